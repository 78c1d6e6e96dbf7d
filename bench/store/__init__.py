"""A run on disk: written as it happens, and readable after a kill at any moment."""

"""The tribometers."""

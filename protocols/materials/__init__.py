"""Tests that load a specimen slowly on an axis."""

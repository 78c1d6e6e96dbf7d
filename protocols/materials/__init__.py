"""Tension, compression and creep: tests that load a specimen slowly on an axis."""

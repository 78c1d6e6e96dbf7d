"""The parts of an axis."""

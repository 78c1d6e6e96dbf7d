"""The parts of the plain regulator."""

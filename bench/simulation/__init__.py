"""What simulators are built from, and the two ways of joining them to the drivers."""

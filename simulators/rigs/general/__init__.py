"""The rigs of the small benches."""

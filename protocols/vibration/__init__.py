"""The vibration stand."""

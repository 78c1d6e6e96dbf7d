"""The one physical constant that several rigs need."""

GRAVITY = 9.80665
"""Standard gravity in m/s², and so the newtons in a kilogram-force."""

"""Emulators, for any rig. They share no code with the drivers, so they cannot share a mistake."""

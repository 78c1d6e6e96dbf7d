"""Seeded cases of faults, judged by what the emulators are really driving at the end."""

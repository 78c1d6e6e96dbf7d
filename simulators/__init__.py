"""Simulated rigs: physics behind emulators that speak the instruments' real bytes."""

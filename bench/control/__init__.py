"""Steering: axes and regulators, built on a run's public view as a protocol is."""

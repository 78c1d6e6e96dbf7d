"""Protocols for any bench."""

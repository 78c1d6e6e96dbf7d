"""Readers and exporters of other programs' formats."""

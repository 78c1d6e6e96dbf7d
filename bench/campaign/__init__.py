"""Designed experiments: many ordinary runs of one plan, and what they show together."""

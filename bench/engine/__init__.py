"""Runs a protocol on a bench. Safe state, recording and verdicts belong here, never to a protocol."""

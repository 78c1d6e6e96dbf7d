"""Bytes on a link: the framing and the dialogues that several instruments share."""

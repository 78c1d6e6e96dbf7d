"""What any protocol may do about an imperfect sensor: its zero and its wild readings."""

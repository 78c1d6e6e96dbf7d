"""What any protocol may do about an imperfect sensor: its zero, its wild readings and its clock."""

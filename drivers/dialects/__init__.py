"""Wire protocols that several instruments share."""

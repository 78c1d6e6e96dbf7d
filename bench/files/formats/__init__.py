"""A reader for each format besides plain tables. `kinds.py` tells them apart."""

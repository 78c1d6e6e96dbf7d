"""One module for each family of protocols. `../draw.py` says what it holds."""

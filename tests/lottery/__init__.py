"""The plant lottery: every protocol on plants drawn from wide ranges. `draw.py` says how to add a family."""

"""The fatigue rigs: from the first specimen to the S-N curve."""

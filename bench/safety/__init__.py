"""What keeps the three promises: the rig stops, no sample is lost silently, and no number is made up."""

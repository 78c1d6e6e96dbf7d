"""What is wired: the bench file, and the drivers and links that it names."""

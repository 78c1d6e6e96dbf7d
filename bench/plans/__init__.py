"""What to do and what was found: protocols, their needs, plans, findings and the verdict."""

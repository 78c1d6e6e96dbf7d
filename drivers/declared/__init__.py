"""What a bench file spells out about an instrument: its commands, printed lines or registers."""

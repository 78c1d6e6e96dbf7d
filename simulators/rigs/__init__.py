"""Plants and emulators wired together."""

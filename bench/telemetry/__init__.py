"""Runs, published over MQTT and watched from elsewhere."""

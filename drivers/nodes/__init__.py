"""The messages of sensor nodes on MQTT."""

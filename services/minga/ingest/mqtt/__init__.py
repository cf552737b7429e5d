"""MQTT: the embedded broker, and the subscriber to an outside one."""

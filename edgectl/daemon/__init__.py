"""The service: loops, clock, store and MQTT interface."""

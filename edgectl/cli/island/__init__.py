"""The commands for an outage."""

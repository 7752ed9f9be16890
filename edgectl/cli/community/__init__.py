"""The commands for a community."""

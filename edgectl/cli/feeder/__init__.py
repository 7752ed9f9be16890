"""The network operator's commands."""

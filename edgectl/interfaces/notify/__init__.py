"""Tells the owner of trouble, by ntfy and webhook, and calls a heartbeat address."""

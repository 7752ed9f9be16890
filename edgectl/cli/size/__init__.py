"""The commands that say what to buy."""

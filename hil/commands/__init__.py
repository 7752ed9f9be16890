"""Commands that this package adds to edgectl by entry point."""

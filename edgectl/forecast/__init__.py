"""History to weighted scenarios."""

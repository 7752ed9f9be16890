"""Problem to Plan: pure, with no clock, socket or file."""

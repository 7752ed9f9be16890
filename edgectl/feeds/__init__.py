"""Prices and weather from outside: services, topics and files."""

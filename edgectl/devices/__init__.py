"""Drivers and their transports."""

"""Simulated devices in front of a house's physics. Shares no code with the controller that it judges."""

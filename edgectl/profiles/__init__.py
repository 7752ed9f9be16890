"""Devices as data: the format of a profile, and the profiles that come with edgectl."""

"""Backups, restores and bundles for bug reports. Nothing here is imported until one is asked for."""

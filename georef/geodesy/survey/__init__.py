"""Surveying computations. They are public, and few are used by a command."""

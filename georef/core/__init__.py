"""Helpers that know nothing of maps: arrays, compilation, progress, and safe reading and writing."""

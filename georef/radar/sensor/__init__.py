"""Radar geometry: the range-Doppler model and its correction."""

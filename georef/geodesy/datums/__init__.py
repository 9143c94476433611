"""Transforming coordinates between CRSs and datums."""

"""Vector files, and carrying their geometries through a model."""

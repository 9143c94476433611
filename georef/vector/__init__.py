"""Reading and writing vector files, and transforming their geometries through a model."""

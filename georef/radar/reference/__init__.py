"""What a scene is matched to: land polygons and fixed objects."""

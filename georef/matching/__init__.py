"""Finding control points by matching an image to a georeferenced reference raster."""

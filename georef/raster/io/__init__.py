"""Reading source pixels and writing output rasters."""

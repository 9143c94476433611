"""Small pictures of a raster, for reports and the editor."""

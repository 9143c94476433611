"""Reading and writing control points in any format, and finding them beside an image."""

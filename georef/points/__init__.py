"""Control points, and the files that hold them."""

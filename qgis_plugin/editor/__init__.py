"""The point editor: the image beside the map, the table of points, and the live preview."""

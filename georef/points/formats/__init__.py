"""One module for each file format of control points."""

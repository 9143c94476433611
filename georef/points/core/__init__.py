"""The `ControlPoints` value, and the image that it refers to."""

"""The tiled, threaded resampling engine."""

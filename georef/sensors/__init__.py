"""Models that come with an image: RPCs and geolocation arrays."""

"""Finding the inner frame of a scanned map sheet."""

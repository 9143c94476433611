"""Finding the neatline, or inner frame, of a scanned map sheet."""

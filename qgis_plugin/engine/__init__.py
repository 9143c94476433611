"""Finding, building and talking to the Python process in which the library runs."""

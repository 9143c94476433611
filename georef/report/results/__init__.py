"""Each kind of result as text, JSON or a `Document`."""

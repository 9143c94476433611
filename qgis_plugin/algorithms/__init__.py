"""The Processing algorithms. Each turns its parameters into one `georef` command for the engine."""

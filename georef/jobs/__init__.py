"""One function for each of the user's tasks: paths and options in, a result value out."""

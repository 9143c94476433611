"""Reading the products of each radar mission."""

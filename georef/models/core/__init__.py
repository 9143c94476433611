"""The `Model` protocol, and what can be said of any model."""

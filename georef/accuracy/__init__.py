"""How wrong a model is, and which model to choose."""

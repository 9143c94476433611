"""Models: everything that places an image on the ground."""

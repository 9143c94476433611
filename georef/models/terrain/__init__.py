"""The surfaces that give a model its heights: the sea, a level, or a DEM."""

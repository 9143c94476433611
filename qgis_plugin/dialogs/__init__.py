"""The dialogs of the Raster menu and of the editor."""

"""What the QGIS plugin's editor asks of the engine."""

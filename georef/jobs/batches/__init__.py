"""One job over many scenes. The process that leads a batch opens no raster, so no scene can crash it."""

UNSUPPORTED_OPTIONS = ("world_file_only", "photo")
"""Options that a batch lacks: a world file belongs beside its source, and a table's row to one photograph."""

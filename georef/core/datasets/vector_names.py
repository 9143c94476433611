"""File names for pyogrio."""

from pathlib import Path

from georef.core.internals import unparsed_by_pyogrio


def ogr_name(path: Path) -> str:
    """Return the name by which pyogrio opens exactly this file, folder or zip archive."""
    name = str(path.absolute())
    is_archive = name.lower().endswith(".zip") and not name.lower().endswith((".gpkg.zip", ".shp.zip"))
    return unparsed_by_pyogrio(f"/vsizip/{name}" if is_archive and path.is_file() else name)

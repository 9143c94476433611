"""Where the sample scan and its points are."""

from __future__ import annotations

from pathlib import Path


def sample_folder() -> Path:
    """Return the sample's folder: inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / "sample_data" if (package / "sample_data").is_dir() else package.parent / "sample_data"

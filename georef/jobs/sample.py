"""The job behind `georef demo --scan`."""

from __future__ import annotations

import shutil
from pathlib import Path

from georef.jobs.fitting import FitOptions
from georef.jobs.warping import OutputOptions, WarpJobResult, run_warp
from georef.outputs import staged, write_failure
from georef.progress import ProgressCallback

_MARKER = ".georef-demo"


def sample_folder() -> Path:
    """Inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "sample_data" if (package / "sample_data").is_dir() else package.parent / "sample_data"


def demo_folder(folder: Path, overwrite: bool) -> bool:
    """Make the folder, and tell whether its files may be replaced: those of an earlier demo may."""
    marker = folder / _MARKER
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            marker.write_text("The next `georef demo` may replace the files that this one wrote here.\n")
    except OSError as error:
        raise write_failure(folder, error) from error
    return overwrite or marker.exists()


def run_sample(
    folder: Path, overwrite: bool = False, progress: ProgressCallback | None = None
) -> WarpJobResult:
    """Copy the sample into `folder` and georeference it there."""
    overwrite = demo_folder(folder, overwrite)
    for name in ("scan.png", "points.csv"):
        sample, copy = sample_folder() / name, folder / name
        if not (copy.is_file() and copy.read_bytes() == sample.read_bytes()):
            with staged(copy, overwrite, [sample]) as scratch:
                shutil.copyfile(sample, scratch)
    return run_warp(
        folder / "scan.png",
        folder / "scan-georeferenced.tif",
        points=folder / "points.csv",
        fitting=FitOptions(robust=True, save_model=folder / "scan-model.json"),
        output=OutputOptions(footprint=folder / "scan-footprint.geojson"),
        overwrite=overwrite,
        progress=progress,
    )

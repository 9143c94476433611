"""What became of a batch, and of each of its scenes."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

DONE, SKIPPED, FAILED = "done", "skipped", "failed"


@dataclass(frozen=True)
class SceneResult:
    """Attributes:
    name: what `{name}` stands for in the scene's outputs.
    status: "done"; "skipped", since it is up to date, with the figures of its last run; or "failed".
    reservation: whether it was written although a radar stage was rejected.
    rmse_m: the radial RMSE in metres, or None if unknown. Never that of residuals.
    evidence: its kind: "checkpoint", "leave-one-out" or "predicted".
    points: how many points or matches it rests on.
    mean_m, variance_m2: of their errors, east and north. None for a predicted RMSE.
    grid_error_m: of a map sheet, the RMS distance of its printed grid lines from their computed places.
    stages: pairs of a radar stage's name and its status.
    crs, transform, size: the output's grid, as in `Grid`.
    attempts: more than 1 if the process that worked on it died.
    datum_changes: the changes of datum that it went through, each with its accuracy.
    """

    name: str
    source: str
    status: str
    reason: str = ""
    output: str | None = None
    reservation: bool = False
    model: str | None = None
    rmse_m: float | None = None
    evidence: str | None = None
    points: int = 0
    mean_m: tuple[float, ...] | None = None
    variance_m2: tuple[float, ...] | None = None
    grid_error_m: float | None = None
    stages: tuple[tuple[str, str], ...] = ()
    crs: str | None = None
    transform: tuple[float, ...] | None = None
    size: tuple[int, int] | None = None
    seconds: float = 0.0
    attempts: int = 1
    warnings: tuple[str, ...] = ()
    datum_changes: tuple[str, ...] = ()


@dataclass(frozen=True)
class BatchResult:
    """Attributes:
    scenes: in the order of the sources.
    workers, threads: how many scenes could run at once, and the most threads that one had.
    files: the summaries and reports that were written.
    errors: why any others were not.
    """

    job: str
    out: Path
    scenes: tuple[SceneResult, ...]
    workers: int
    threads: int
    seconds: float
    warnings: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()
    errors: tuple[str, ...] = ()

    @property
    def failed(self) -> tuple[SceneResult, ...]:
        """The scenes that have no up-to-date output."""
        return tuple(scene for scene in self.scenes if scene.status == FAILED)

    @property
    def stacks(self) -> bool:
        """Whether all the outputs have one CRS and pixel size, and pixel edges that coincide."""
        grids = [(scene.crs, scene.transform) for scene in self.scenes if scene.transform]
        if not grids:
            return False
        crs, (a, b, c, d, e, f) = grids[0]

        def fits(other: tuple[float, ...]) -> bool:
            x, y, area = other[2] - c, other[5] - f, a * e - b * d
            offsets = ((e * x - b * y) / area, (a * y - d * x) / area)
            same_steps = (other[0], other[1], other[3], other[4]) == (a, b, d, e)
            return same_steps and all(abs(pixels - round(pixels)) < 1e-3 for pixels in offsets)

        return all(its_crs == crs and fits(transform) for its_crs, transform in grids)

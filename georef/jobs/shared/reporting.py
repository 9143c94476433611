"""What every job does with an assessment: complete it, write it, and hold it to a limit."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from pathlib import Path

import pyproj
import rasterio

from georef import __version__
from georef.accuracy.assessment import Assessment, cautions_about
from georef.core.arrays import lattice
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84, CrsLike, crs_label, is_on_earth, same_crs
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.pinning import DatumOperation, recorded
from georef.geodesy.datums.transformer import CrsTransformer
from georef.models.core.base import Model
from georef.models.fitting.fitted import FittedModel


@dataclass(frozen=True)
class ReportOptions:
    """`command` is the line that would repeat the run."""

    reports: tuple[Path, ...] = ()
    max_rmse: float | None = None
    confidence: float = 0.95
    command: str | None = None
    _held: list[Assessment] | None = None

    @property
    def wanted(self) -> bool:
        return bool(self.reports) or self.max_rmse is not None

    @contextmanager
    def held(self, overwrite: bool) -> Iterator[ReportOptions]:
        """Options under which a report waits for the block's success.

        So a run that fails leaves no new report beside an earlier run's raster.
        """
        waiting: list[Assessment] = []
        yield replace(self, _held=waiting)
        for assessment in waiting:
            _write(assessment, self, overwrite)

    def facts(
        self,
        inputs: Iterable[PathLike | None],
        model: Model | None,
        output_crs: CrsLike | None = None,
        more: Iterable[tuple[str, str]] = (),
    ) -> tuple[tuple[str, str], ...]:
        """The `provenance`, if a report is to hold it: its checksums read every input."""
        return (*provenance(inputs, model, [output_crs], self.command), *more) if self.reports else ()

    def check(self) -> None:
        if self.reports:
            from georef.report.writing import REPORT_SUFFIXES, check_suffix

            for path in self.reports:
                check_suffix(path, REPORT_SUFFIXES)


def _checksum(path: Path) -> str:
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while block := file.read(2**20):
                digest.update(block)
    except OSError as error:
        raise GeorefError(f"cannot read {path}: {error.strerror}; check the file") from error
    return digest.hexdigest()


def provenance(
    inputs: Iterable[PathLike | None],
    model: Model | None,
    other_crs: Iterable[CrsLike | None],
    command: str | None,
) -> tuple[tuple[str, str], ...]:
    """`other_crs` are those that positions will be converted to. What the enclosing `via` lists is added."""
    facts = [("Command", command)] if command else []
    files = {
        path.resolve(): path for path in (Path(each) for each in inputs if each is not None) if path.is_file()
    }
    facts += [
        ("Input", f"{path.name}, {path.stat().st_size:,} bytes, SHA-256 {_checksum(path)}")
        for path in files.values()
    ]
    if model is not None:
        facts += [
            ("Model", getattr(model, "reason", None) or repr(model).strip("<>")),
            ("CRS", crs_label(model.crs)),
        ]
        if isinstance(model, FittedModel) and not same_crs(model.crs, model.fit_crs):
            facts.append(("Fitted in", model.fit_crs.to_string()))
    operations = dict.fromkeys([*recorded(), *(_operations_of(model, other_crs) if model else ())])
    facts += [
        ("Datum operation", str(each)) for each in operations or ["none: all positions are on one datum"]
    ]
    software = f"georef {__version__}, GDAL {rasterio.__gdal_version__}, PROJ {pyproj.proj_version_str}"
    return (*facts, ("Software", software), ("Made", f"{datetime.now(timezone.utc):%Y-%m-%d %H:%M} UTC"))


def _operations_of(model: Model, other_crs: Iterable[CrsLike | None]) -> Iterator[DatumOperation]:
    """WGS 84 is always among the others, since a report gives each point's longitude and latitude in it."""
    if model.crs.geodetic_crs is None:
        return
    if isinstance(model, FittedModel):
        places = model.points.ground[model.used]
        yield from model.crs_transformer.operations(places)
    else:
        places = model.to_ground(lattice(model.image_box or (0, 0, 1, 1), 3))
    for crs in (*other_crs, WGS84 if is_on_earth(model.crs) else None):
        if crs is not None:
            yield from CrsTransformer(model.crs, parse_crs(crs), own_zones=True).operations(places)


def of_image(assessment: Assessment, image: PathLike | None) -> Assessment:
    if image is None:
        return assessment
    return replace(assessment, subject=Path(image).name, image=os.fspath(image))


def completed(assessment: Assessment, facts: tuple[tuple[str, str], ...], warnings: list[str]) -> Assessment:
    """`warnings` is the list of the enclosing `collect_warnings`."""
    for message in cautions_about(assessment):
        warn(message)
    if assessment.geometry is not None and assessment.geometry.folds:
        warn(assessment.geometry.folds)
    return replace(assessment, provenance=facts, warnings=tuple(warnings))


def _write(assessment: Assessment, options: ReportOptions, overwrite: bool) -> None:
    from georef.report.writing import write_report

    for path in options.reports:
        write_report(assessment, path, overwrite=overwrite)


def deliver(assessment: Assessment, options: ReportOptions, overwrite: bool) -> None:
    """A missed limit is a refusal, but the reports are written, to show why."""
    try:
        if options.max_rmse is not None:
            assessment.require(options.max_rmse)
    except GeorefError:
        _write(assessment, options, overwrite)
        raise
    if options._held is None:
        _write(assessment, options, overwrite)
    else:
        options._held.append(assessment)

"""What every job does with an assessment: complete it, write its reports, and check the RMSE limit."""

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
from georef.accuracy.assessment import Assessment, assessment_warnings
from georef.core.arrays import lattice
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84, CrsLike, crs_label, is_on_earth, same_crs
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.pinning import DatumOperation, recorded_operations
from georef.geodesy.datums.transformer import CrsTransformer
from georef.models.core.base import Model
from georef.models.fitting.fitted import FittedModel


@dataclass(frozen=True)
class ReportOptions:
    """The reports to write and the RMSE limit. `command` is the command line that repeats the run."""

    reports: tuple[Path, ...] = ()
    max_rmse: float | None = None
    confidence: float = 0.95
    command: str | None = None
    title: str | None = None
    author: str | None = None
    reference_note: str | None = None
    _deferred: list[Assessment] | None = None

    @property
    def wanted(self) -> bool:
        return bool(self.reports) or self.max_rmse is not None

    @contextmanager
    def deferred(self, overwrite: bool) -> Iterator[ReportOptions]:
        """Yield options that write reports only if the block succeeds, and so never beside an old raster."""
        waiting: list[Assessment] = []
        yield replace(self, _deferred=waiting)
        for assessment in waiting:
            write_report_files(assessment, self, overwrite)

    def facts(
        self,
        inputs: Iterable[PathLike | None],
        model: Model | None,
        output_crs: CrsLike | None = None,
        more: Iterable[tuple[str, str]] = (),
    ) -> tuple[tuple[str, str], ...]:
        """Return the `provenance`, but only if a report needs it, since its checksums read every input."""
        return (*provenance(inputs, model, [output_crs], self.command), *more) if self.reports else ()

    def check(self) -> None:
        if self.reports:
            from georef.report.writing import REPORT_SUFFIXES, check_suffix

            for path in self.reports:
                check_suffix(path, REPORT_SUFFIXES)


def provenance(
    inputs: Iterable[PathLike | None],
    model: Model | None,
    other_crs: Iterable[CrsLike | None],
    command: str | None,
) -> tuple[tuple[str, str], ...]:
    """Return (label, text) pairs on how a result was made, with an enclosing `via`'s datum operations.

    `other_crs` are the CRSs that positions will be converted to.
    """
    facts = [("Command", command)] if command else []
    paths = (Path(each) for each in inputs if each is not None)
    for path in {path.resolve(): path for path in paths if path.is_file()}.values():
        facts.append(("Input", f"{path.name}, {path.stat().st_size:,} bytes, SHA-256 {_checksum(path)}"))
    if model is not None:
        facts.append(("Model", getattr(model, "reason", None) or repr(model).strip("<>")))
        facts.append(("CRS", crs_label(model.crs)))
        if isinstance(model, FittedModel) and not same_crs(model.crs, model.fit_crs):
            facts.append(("Fitted in", model.fit_crs.to_string()))
    operations = dict.fromkeys([*recorded_operations(), *(_operations_of(model, other_crs) if model else ())])
    for operation in operations or ["none: all positions are on one datum"]:
        facts.append(("Datum operation", str(operation)))
    software = f"georef {__version__}, GDAL {rasterio.__gdal_version__}, PROJ {pyproj.proj_version_str}"
    return (*facts, ("Software", software), ("Made", f"{datetime.now(timezone.utc):%Y-%m-%d %H:%M} UTC"))


def with_image(assessment: Assessment, image: PathLike | None) -> Assessment:
    if image is None:
        return assessment
    return replace(assessment, subject=Path(image).name, image=os.fspath(image))


def finalised(assessment: Assessment, facts: tuple[tuple[str, str], ...], warnings: list[str]) -> Assessment:
    """Add provenance and warnings to an assessment. `warnings` is the enclosing `collect_warnings` list."""
    for message in assessment_warnings(assessment):
        warn(message)
    if assessment.geometry is not None and assessment.geometry.folds:
        warn(assessment.geometry.folds)
    return replace(assessment, provenance=facts, warnings=tuple(warnings))


def write_reports(assessment: Assessment, options: ReportOptions, overwrite: bool) -> None:
    """Write or defer the reports. If `max_rmse` is exceeded, write them at once and raise GeorefError."""
    assessment = replace(assessment, required_rmse_m=options.max_rmse)
    try:
        if options.max_rmse is not None:
            assessment.require(options.max_rmse)
    except GeorefError:
        write_report_files(assessment, options, overwrite)
        raise
    if options._deferred is None:
        write_report_files(assessment, options, overwrite)
    else:
        options._deferred.append(assessment)


def _checksum(path: Path) -> str:
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while block := file.read(2**20):
                digest.update(block)
    except OSError as error:
        raise GeorefError(f"cannot read {path}: {error.strerror}; check the file") from error
    return digest.hexdigest()


def _operations_of(model: Model, other_crs: Iterable[CrsLike | None]) -> Iterator[DatumOperation]:
    """Yield those to `other_crs` and to WGS 84, in which a report gives each point's position."""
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


def write_report_files(assessment: Assessment, options: ReportOptions, overwrite: bool) -> None:
    """Write the reports at once, whether `max_rmse` is met or not."""
    from georef.report.writing import write_report

    for path in options.reports:
        write_report(
            assessment,
            path,
            overwrite=overwrite,
            title=options.title,
            author=options.author,
            reference_note=options.reference_note,
        )

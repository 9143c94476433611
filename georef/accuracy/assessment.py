"""The result of an assessment, from which every form of report is made."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from georef.accuracy.geometry import Geometry
from georef.accuracy.standards import Statement, asprs, count_by_quarter, nssda
from georef.accuracy.summary import Summary, outlier_mask, summarise
from georef.core.arrays import Bools, Floats, lengths
from georef.core.display import Columns, Shown, axes_for, dataframe
from georef.errors import GeorefError, format_number, join_names
from georef.models.core.base import Model

CHECKPOINT, LEAVE_ONE_OUT, RESIDUAL, PREDICTED = "checkpoint", "leave-one-out", "residual", "predicted"


@dataclass(frozen=True, eq=False)
class ErrorSet(Shown):
    """Errors of one kind: "checkpoint", "leave-one-out" or "residual". Kinds are never mixed.

    Attributes:
        kind: which of the three kinds these are.
        ids: the points' names.
        metres: (n, 2) estimate minus reference, east and north.
        pixel: (n, 2) col, row: where each point is in the image.
        expected: (n, 2) col, row: where its reference position falls.
        lonlat: (n, 2) the reference positions in WGS 84.
        accuracies: (n,) their standard errors per axis, in metres.
        flagged: (n,) a mask of known suspects. Without it, `suspects` tests these errors for outliers.
    """

    kind: str
    ids: tuple[str, ...]
    metres: Floats
    pixel: Floats | None = None
    expected: Floats | None = None
    lonlat: Floats | None = None
    accuracies: Floats | None = None
    flagged: Bools | None = None

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(lengths(self.metres) ** 2)))

    def _columns(self) -> Columns:
        count = len(self.ids)
        pixel, lonlat = (
            np.full((count, 2), np.nan) if each is None else each for each in (self.pixel, self.lonlat)
        )
        names = ("east_m", "north_m", "radial_m", "col", "row", "longitude", "latitude", "suspect")
        values = (*self.metres.T, lengths(self.metres), *pixel.T, *lonlat.T, self.suspects)
        return {"id": self.ids, "kind": [self.kind] * count, **dict(zip(names, values, strict=True))}

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with a row for each point, and the columns of a CSV report."""
        return dataframe(self._columns())

    def select(self, which: Bools) -> ErrorSet:
        """Return the errors of the points that a mask picks."""
        arrays = {name: value[which] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        arrays.pop("suspects", None)
        return ErrorSet(self.kind, tuple(np.array(self.ids)[which].tolist()), **arrays)

    @cached_property
    def suspects(self) -> Bools:
        """A mask of the suspected blunders. They are not left out of any statistic."""
        return outlier_mask(self.metres) if self.flagged is None else self.flagged


@dataclass(frozen=True)
class Comparison(Shown):
    """A table whose rows are alternatives, such as models. A cell is None if its value is unknown.

    Attributes:
        title: the table's heading.
        note: a text that explains it.
        columns: the headings of the columns.
        rows: the cells of each row.
    """

    title: str
    note: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str | int | float | None, ...], ...]


@dataclass(frozen=True, eq=False)
class MatchedReference:
    """The raster on which the control points were found.

    `grid` places that raster, and `model` the image. They were compared in pixels `step` of the image's wide.
    """

    path: str
    grid: Model
    model: Model
    step: float


@dataclass(frozen=True, eq=False)
class Assessment(Shown):
    """How wrong a result is, where, and with what confidence.

    Attributes:
        subject: what was assessed.
        rmse_m: the radial RMSE to quote; None if it is unknown. It is never the RMSE of residuals.
        evidence: the kind of RMSE: "checkpoint", "leave-one-out" or "predicted"; None if it is unknown.
        basis: a sentence that says how the RMSE was obtained.
        errors: the sets of errors, the most reliable first.
        confidence: the confidence level of its limits, between 0 and 1.
        geometry: facts about the image as a whole, if known.
        comparisons: tables that compare alternatives, such as models.
        image: the raster that the pixel positions refer to.
        provenance: pairs of a name and a text, with all that is needed to repeat the run.
        warnings: the messages of the warnings that were given.
        orientation: for a photograph, its `georef.aerial.Orientation`.
        grid_error_m: for a map sheet, the RMS distance of its printed grid lines from their computed places.
        required_rmse_m: the limit that a report judges by. It is also the ASPRS accuracy class.
        reference: for a match, the raster that all errors but the checkpoints' are relative to.

    Examples:
        >>> assessment = georef.assess(georef.fit(georef.read_points("points.csv"), robust=True))
        >>> assessment.evidence, assessment.summary.axes.count
        ('checkpoint', 8)
    """

    subject: str
    rmse_m: float | None
    evidence: str | None
    basis: str
    errors: tuple[ErrorSet, ...]
    confidence: float = 0.95
    geometry: Geometry | None = None
    comparisons: tuple[Comparison, ...] = ()
    image: str | None = None
    provenance: tuple[tuple[str, str], ...] = ()
    warnings: tuple[str, ...] = ()
    orientation: Any = None
    grid_error_m: float | None = None
    required_rmse_m: float | None = None
    reference: MatchedReference | None = None

    @cached_property
    def summary(self) -> Summary | None:
        """The statistics of the first set of errors, or None if there are only residuals."""
        if not self.errors or self.errors[0].kind == RESIDUAL:
            return None
        return summarise(self.errors[0].metres, self.confidence)

    @property
    def statements(self) -> dict[str, Statement]:
        """The accuracy statements of two standards, under the keys "NSSDA" and "ASPRS edition 2"."""
        if self.summary is None or self.errors[0].kind != CHECKPOINT:
            none = Statement(None, "No statement: it needs independent checkpoints.")
            return {"NSSDA": none, "ASPRS edition 2": none}
        checks, quarters = self.errors[0], None
        if checks.pixel is not None and self.geometry is not None:
            quarters = count_by_quarter(checks.pixel, self.geometry.box)
        return {
            "NSSDA": nssda(self.summary.axes, checks.accuracies, quarters),
            "ASPRS edition 2": asprs(self.summary.axes, checks.accuracies, quarters, self.required_rmse_m),
        }

    def _columns(self) -> Columns:
        tables = [
            each._columns()
            for each in self.errors or [ErrorSet(RESIDUAL, (), np.empty((0, 2)), flagged=np.empty(0, bool))]
        ]
        return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}

    def to_dataframe(self) -> Any:
        """Return all the `errors` as a pandas DataFrame. Its column kind tells the kinds apart."""
        return dataframe(self._columns())

    def plot(self, ax: Any = None) -> Any:
        """Draw the most reliable errors, east against north, with their RMSE. Return the matplotlib axes."""
        if not self.errors:
            raise GeorefError("this assessment has no points to draw; give checkpoints")
        ax, errors = axes_for(ax), self.errors[0]
        circle = errors.rmse * np.exp(np.linspace(0, 2j * np.pi, 100))
        ax.plot(circle.real, circle.imag, "k--", linewidth=1, label=f"RMSE {format_number(errors.rmse)} m")
        ax.scatter(*errors.metres.T, s=18, c=np.where(errors.suspects, "tab:red", "tab:blue"))
        ax.set(
            xlabel="east, m", ylabel="north, m", aspect="equal", title=f"{errors.kind.capitalize()} errors"
        )
        ax.grid(alpha=0.3)
        ax.legend(fontsize=8)
        return ax

    def require(self, most_metres: float) -> None:
        """Raise GeorefError unless the RMSE is known and at most `most_metres`."""
        if self.rmse_m is None:
            raise GeorefError(
                f"the RMSE is unknown, so --max-rmse {most_metres:g} is not shown to be met; it needs "
                "more control"
            )
        if not self.rmse_m <= most_metres:
            raise GeorefError(
                f"the {self.evidence} RMSE is {self.rmse_m:.3f} m, above --max-rmse {most_metres:g}"
            )


def relative_to(assessment: Assessment, reference: MatchedReference) -> Assessment:
    """Return the assessment of a model whose control points were found on a reference raster."""
    basis = f" The control points were found by matching the image to {Path(reference.path).name}"
    if assessment.evidence == CHECKPOINT:
        basis += "."
    else:
        basis += ", so the errors are relative to that raster and leave out its own."
    return replace(assessment, basis=assessment.basis + basis, reference=reference)


def assessment_warnings(assessment: Assessment) -> list[str]:
    """Return warnings about the RMSE: suspected blunders, bias, or too few points."""
    summary, found = assessment.summary, []
    if summary is None:
        return []
    errors = assessment.errors[0]
    if errors.kind == CHECKPOINT:
        if errors.suspects.any():
            rest = np.sqrt(np.mean(lengths(errors.metres[~errors.suspects]) ** 2))
            names = join_names(np.array(errors.ids)[errors.suspects])
            found.append(
                f"suspected blunders, kept in every figure: point {names}; without them the RMSE would be "
                f"{format_number(rest)} m"
            )
        for axis in np.flatnonzero(summary.is_biased & (np.abs(summary.axes.mean) > 0.01 * errors.rmse)):
            mean = summary.axes.mean[axis]
            towards = (("west", "east"), ("south", "north"))[axis][int(mean > 0)]
            found.append(
                f"the errors are biased: positions lie {format_number(abs(mean))} m too far {towards} on "
                "average"
            )
    if summary.axes.count < 10 and summary.maximum > 1e-3 and assessment.evidence != PREDICTED:
        low, high = summary.rmse_interval
        found.append(
            f"with only {summary.axes.count} points, the true RMSE may be anywhere from "
            f"{format_number(low)} to {format_number(high)} m"
        )
    return found


def compare_sets(
    title: str, note: str, first_column: str, sets: dict[str, ErrorSet], confidence: float
) -> Comparison:
    """Return a table of the statistics of several sets of errors, with one row for each."""
    figures = ("mean, m", "variance, m²", "its std. error", "its upper limit")
    per_axis = (f"{axis} {name}" for axis in ("north", "east") for name in figures)
    columns = (first_column, "points", "RMSE, m", *per_axis)
    rows: list[tuple[str | int | float | None, ...]] = []
    for name, errors in sets.items():
        values: list[float | None] = [None] * 8
        if len(errors.ids) > 1:
            axes = summarise(errors.metres, confidence).axes
            table = np.array([axes.mean, axes.variance, axes.variance_std_error, axes.variance_upper])
            values = table.T[::-1].ravel().tolist()
        rows.append((name, len(errors.ids), errors.rmse, *values))
    return Comparison(title, note, columns, tuple(rows))


def pool_scenes(sets: dict[str, ErrorSet], confidence: float) -> tuple[ErrorSet, tuple[Comparison, ...]]:
    """Return the errors of several scenes of one area as one set, and tables by scene and by object."""

    def stacked(name: str) -> Floats | None:
        columns = [getattr(each, name) for each in sets.values()]
        return None if any(column is None for column in columns) else np.concatenate(columns)

    names = np.array([name for each in sets.values() for name in each.ids])
    metres = np.vstack([each.metres for each in sets.values()])
    ids = tuple(f"{scene}: {name}" for scene, each in sets.items() for name in each.ids)
    pooled = ErrorSet(CHECKPOINT, ids, metres, lonlat=stacked("lonlat"), accuracies=stacked("accuracies"))
    by_object = {
        name: ErrorSet(CHECKPOINT, tuple(names[names == name]), metres[names == name])
        for name in dict.fromkeys(names.tolist())
    }
    hint = "A mean that holds over the scenes points to an error in the object's own coordinates."
    return pooled, (
        compare_sets("By scene", "", "scene", sets | {"all scenes": pooled}, confidence),
        compare_sets("By object", hint, "object", by_object, confidence),
    )

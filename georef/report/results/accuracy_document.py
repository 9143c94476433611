"""What an accuracy report says, and in which order."""

from __future__ import annotations

import numpy as np

from georef.accuracy.assessment import (
    CHECKPOINT,
    LEAVE_ONE_OUT,
    PREDICTED,
    RESIDUAL,
    Assessment,
    Comparison,
    ErrorSet,
)
from georef.accuracy.summary import FEWEST_FOR_SHAPE
from georef.core.arrays import Floats, lengths
from georef.raster.io.source import open_source
from georef.raster.preview.pictures import Previewer
from georef.report.render.document import (
    Cell,
    Document,
    ReportImage,
    ReportTable,
    Section,
    decimals_for,
    metres,
    sentence,
    shown,
    significant,
)
from georef.report.results.verdict import Cover, requirement_figures, signature_section

KIND_NAMES = {CHECKPOINT: "Checkpoint errors", LEAVE_ONE_OUT: "Leave-one-out errors", RESIDUAL: "Residuals"}
_MEANINGS = {
    CHECKPOINT: "at independent checkpoints",
    LEAVE_ONE_OUT: "by leave-one-out",
    PREDICTED: "predicted",
}
_POINTS_FOR_THREE_DIGITS = 2500
_RUNAWAY_METRES = 1e6
_DEFINITIONS = {
    "Error": "The estimated position minus the reference position, in true metres east and north.",
    "Checkpoint error": "At a point that had no part in the georeferencing. It includes the point's own "
    "error.",
    "Leave-one-out error": "At a control point, under a model fitted to all the others.",
    "Residual": "At a control point, under the model fitted to it. The true error is usually larger.",
    "RMSE": "√(Σδ²/n). The radial RMSE joins both axes; its interval is from χ², for independent normal "
    "errors.",
    "Variance D": "Σ(δ − m)²/(n − 1), about the mean m. Its standard error is σ = D√(2/(n − 1)).",
    "Upper limit": "D + tσ, with t the normal quantile, as in the published method. "
    "The χ² interval is exact.",
    "Bias": "A mean that differs from zero at the stated confidence, by Student's t test.",
    "CE90, CE95": "The radius that holds 90 % or 95 % of a normal distribution with these errors' mean and "
    "covariance.",
    "Error ellipse": "Holds the stated share of that distribution, about the mean. The azimuth is of its "
    "major axis.",
    "NSSDA": "2.4477 times the mean of the two axes' RMSEs (FGDC-STD-007.3-1998).",
    "ASPRS edition 2": "The radial RMSE and that of the checkpoints themselves, added in quadrature.",
    "Which 95 % figure to use": "CE95 and NSSDA both estimate the distance within which 95 % of the tested "
    "positions are right; NSSDA is a simpler formula, which assumes no bias. The predicted error is such a "
    "distance for one place in the image, from the control alone. The RMSE's interval is no such distance: "
    "it tells how well the RMSE itself is known.",
    "Predicted error": "The distance within which a position is expected to be right, from the layout and "
    "scatter of the control.",
}


def accuracy_document(assessment: Assessment, extra: list[Section], cover: Cover) -> Document:
    """Return the accuracy report. `extra` sections come before the definitions."""
    from georef.report.figures import plots

    summary, geometry, errors = assessment.summary, assessment.geometry, assessment.errors
    control = next((each for each in errors if each.kind == RESIDUAL), None)
    sections, chips = _picture_sections(assessment, control)
    sections = _reference_sections(assessment) + sections
    if assessment.orientation is not None:
        from georef.report.results.orientation import orientation_sections

        sections = orientation_sections(assessment.orientation) + sections
    if summary is not None:
        title = f"Statistics of the {len(errors[0].ids)} {KIND_NAMES[errors[0].kind].lower()}"
        plot = ReportImage(plots.error_scatter(errors[0], summary), "The errors on the ground.", 0.44)
        sections.append(
            Section(title, images=[plot], tables=[axis_table(assessment)], facts=radial_facts(assessment))
        )
    if geometry is not None:
        caption = "Predicted error. The star is where one more point would help most."
        images = []
        if geometry.predicted is not None:
            images.append(ReportImage(plots.predicted_error_map(geometry, control), caption, 0.52))
        sections.append(Section("Over the whole image", images=images, facts=geometry_facts(assessment)))
    for comparison in assessment.comparisons:
        sections.append(Section(comparison.title, comparison.note, tables=[comparison_table(comparison)]))
    sections += chips
    by_kind = {each.kind: each for each in errors}
    residuals = by_kind.pop(RESIDUAL) if LEAVE_ONE_OUT in by_kind else None
    for kind, each in by_kind.items():
        digits = max(decimals_for(errors[0].rmse), 1)
        table = _points_table(each, residuals if kind == LEAVE_ONE_OUT else None, digits)
        sections.append(Section(f"{KIND_NAMES[kind]}, point by point", tables=[table]))
    sections += [
        *extra,
        Section("Definitions", facts=list(_DEFINITIONS.items())),
        Section("To repeat this run", facts=list(assessment.provenance)),
    ]
    notes = [sentence(each) for each in assessment.warnings]
    return Document(
        cover.title or "Positional accuracy report",
        assessment.subject,
        *headline(assessment),
        _basis(assessment),
        requirement_figures(assessment) + key_figures(assessment),
        notes,
        [signature_section(assessment, cover), *sections],
    )


def headline(assessment: Assessment) -> tuple[str, str]:
    """Return the report's main figure, and what it means."""
    if assessment.rmse_m is None or assessment.evidence is None:
        if assessment.grid_error_m is None:
            return "Accuracy unknown", ""
        return metres(assessment.grid_error_m), "RMS error of the printed grid's lines"
    # An RMSE of n points is uncertain by 1 / (2√n) of itself, so a third digit needs very many.
    count = assessment.summary.axes.count if assessment.summary is not None else 0
    rounded = significant(assessment.rmse_m, 3 if count >= _POINTS_FOR_THREE_DIGITS else 2)
    is_relative = assessment.reference is not None and assessment.evidence != CHECKPOINT
    meaning = _MEANINGS[assessment.evidence] + ", relative to the reference" * is_relative
    return f"{rounded} m", f"radial RMSE, {meaning}"


def key_figures(assessment: Assessment) -> list[tuple[str, str]]:
    """Return the names and values that stand under the headline."""
    summary, figures = assessment.summary, []
    if summary is not None and assessment.evidence != PREDICTED:
        low, high = summary.rmse_interval
        figures.append((f"RMSE, {assessment.confidence * 100:g} % interval", _metre_range(low, high)))
        figures += [("CE95", metres(summary.ce95))] if summary.ce95 is not None else []
        figures.append(("Greatest error", metres(summary.maximum)))
    if assessment.rmse_m is not None and assessment.grid_error_m is not None:
        figures.append(("Printed grid's lines, RMS", metres(assessment.grid_error_m)))
    others = assessment.errors[assessment.evidence not in (None, PREDICTED) :]
    figures += [
        (f"{each.kind.capitalize()} RMSE, {len(each.ids)} points", metres(each.rmse)) for each in others
    ]
    geometry = assessment.geometry
    if geometry is not None and geometry.coverage is not None:
        figures.append(("Image within the control", f"{geometry.coverage:.0%}"))
    return figures


def _statistic(assessment: Assessment, value: float, is_variance: bool = False) -> str:
    """Format a statistic to three digits. Those of a table of errors keep the published method's decimals."""
    assert assessment.summary is not None
    rmse = assessment.summary.axes.rmse_radial
    if assessment.geometry is None:
        return shown(float(value), (2 if rmse > 1 else 6) if is_variance else max(decimals_for(rmse), 2))
    return significant(value, most_decimals=6 if is_variance else 3)


def axis_table(assessment: Assessment) -> ReportTable:
    summary = assessment.summary
    assert summary is not None
    axes, level = summary.axes, f"{summary.axes.confidence * 100:g} %"

    def row(name: str, values: Floats, is_variance: bool = False) -> tuple[str, ...]:
        return (name, *(_statistic(assessment, value, is_variance) for value in values[::-1]))

    intervals = (
        " to ".join(_statistic(assessment, limit, is_variance=True) for limit in limits)
        for limits in summary.variance_interval[::-1]
    )
    name, *means = row("Mean, m", axes.mean)
    tests = zip(summary.is_biased[::-1], summary.bias_p[::-1], strict=True)
    rows = [
        (name, *(mean if mean.startswith("-") else f"+{mean}" for mean in means)),
        row("RMSE, m", axes.rmse),
        row("Variance, m²", axes.variance, is_variance=True),
        row("Its standard error, m²", axes.variance_std_error, is_variance=True),
        row(f"Its upper limit at {level}, m²", axes.variance_upper, is_variance=True),
        (f"Its exact interval at {level}, m²", *intervals),
        ("Bias", *(f"{'yes' if biased else 'none found'} (p = {chance:.3f})" for biased, chance in tests)),
    ]
    return ReportTable(("", "north", "east"), rows)


def radial_facts(assessment: Assessment) -> list[tuple[str, str]]:
    summary, facts = assessment.summary, []
    if summary is not None:
        facts.append(("Radial RMSE", f"{_statistic(assessment, summary.axes.rmse_radial)} m"))
        facts.append(("Greatest error", metres(summary.maximum)))
        if summary.ellipse is None or summary.ce90 is None or summary.ce95 is None:
            facts.append(("CE90, CE95, ellipse", f"Not given: they need {FEWEST_FOR_SHAPE} points."))
        else:
            major, minor, azimuth = summary.ellipse
            facts.append(("CE90, CE95", f"{metres(summary.ce90)}, {metres(summary.ce95)}"))
            semi_axes = f"{metres(major)} by {metres(minor)} (semi-axes)"
            facts.append(("Error ellipse", f"{semi_axes}, azimuth {azimuth:.0f}°"))
    return facts + [(name, statement.text) for name, statement in assessment.statements.items()]


def geometry_facts(assessment: Assessment) -> list[tuple[str, str]]:
    geometry = assessment.geometry
    if geometry is None:
        return []
    facts = [
        ("Pixel size", _metre_range(*geometry.pixel_metres)),
        ("Distortion of angles", f"up to {geometry.angle_degrees:.1f}°"),
        ("Folds", sentence(geometry.folds) if geometry.folds else "none"),
    ]
    if assessment.orientation is not None:  # these would describe the relief, and not the model
        del facts[1:]
    if geometry.predicted is not None and geometry.weakest is not None:
        span = _metre_range(float(np.nanmin(geometry.predicted)), float(np.nanmax(geometry.predicted)))
        facts.append((f"Predicted error at {assessment.confidence * 100:g} %", span))
        col, row = geometry.weakest
        facts.append(("One more point helps most", f"near column {col:.0f}, row {row:.0f}"))
    return facts


def comparison_table(comparison: Comparison) -> ReportTable:
    names = sum(isinstance(cell, str) for cell in comparison.rows[0])
    rows = [tuple(map(_compared, comparison.columns, row)) for row in comparison.rows]
    return ReportTable(comparison.columns, rows, names)


def _compared(column: str, cell: Cell) -> str:
    """Format a cell of a comparison, in which a model that runs away has errors of any size."""
    if isinstance(cell, float) and column.endswith(", m") and 1000 <= cell < np.inf:
        return significant(cell) if cell <= _RUNAWAY_METRES else f"over {_RUNAWAY_METRES / 1000:g} km"
    return shown(cell)


def _points_table(errors: ErrorSet, residuals: ErrorSet | None, digits: int) -> ReportTable:
    """Return one row for each point. `residuals` are of the same points, and get a column of their own."""
    columns = {"point": list(errors.ids)}

    def add(name: str, values: Floats, decimals: int, signed: bool = False) -> None:
        columns[name] = [shown(value, decimals, signed) for value in values.tolist()]

    if errors.pixel is not None:
        add("column", errors.pixel[:, 0], 1)
        add("row", errors.pixel[:, 1], 1)
    if errors.lonlat is not None:
        add("longitude", errors.lonlat[:, 0], 6)
        add("latitude", errors.lonlat[:, 1], 6)
    add("north, m", errors.metres[:, 1], digits, signed=True)
    add("east, m", errors.metres[:, 0], digits, signed=True)
    add("radial, m", lengths(errors.metres), digits)
    if residuals is not None:
        add("residual, m", lengths(residuals.metres), digits)
    if errors.suspects.any():
        columns[""] = ["suspect" if flag else "" for flag in errors.suspects]
    marked = frozenset(np.flatnonzero(errors.suspects).tolist())
    return ReportTable(tuple(columns), list(zip(*columns.values(), strict=True)), 1, marked)


def _reference_sections(assessment: Assessment) -> list[Section]:
    if assessment.reference is None or assessment.image is None:
        return []
    from georef.report.figures.chequerboard import chequerboards

    matched = next(each for each in assessment.errors if each.kind != CHECKPOINT)
    text = "The squares show the two in turn. Where they agree, roads and shores run on without a step."
    images = chequerboards(assessment.image, assessment.reference, matched)
    return [Section("The image and the reference", text, images)]


def _picture_sections(
    assessment: Assessment, control: ErrorSet | None
) -> tuple[list[Section], list[Section]]:
    """Return the section with the error vectors, and the section with the chips. Each list may be empty."""
    from georef.report.figures import chips, plots

    errors, geometry = assessment.errors[0] if assessment.errors else None, assessment.geometry
    if errors is None or errors.pixel is None or geometry is None:
        return [], []
    picture, cut = None, []
    if assessment.image is not None:
        with open_source(assessment.image) as source:
            previewer = Previewer(source.dataset)
            picture, cut = previewer.view(geometry.box, 900), chips.chips_of(errors, previewer)
    # The control needs marks of its own only if the arrows start elsewhere.
    marks = control.pixel if control is not None and errors.kind == CHECKPOINT else None
    data, magnification = plots.error_vectors(errors, marks, geometry, picture)
    size = "at their true size" if magnification == 1 else f"drawn {magnification:g} times their size"
    caption = f"{KIND_NAMES[errors.kind]}, {size}."
    caption += " Triangles are control points." * (marks is not None)
    caption += " The dashed line encloses the control." * (geometry.hull is not None)
    caption += " Suspected blunders are red." * bool(errors.suspects.any())
    text = f"{chips.SIDE} pixels round each point. "
    text += "The cross is where it was seen, and the ring where its reference position falls."
    text += f" Only the {len(cut)} greatest errors are shown." * (len(cut) < len(errors.ids))
    vectors = Section("Where the errors are", images=[ReportImage(data, caption)])
    return [vectors], [Section("The points in the image", text, chips=cut)] if cut else []


def _metre_range(least: float, greatest: float) -> str:
    low, high = metres(least), metres(greatest)
    return low if low == high else f"{low.removesuffix(' m')} to {high}"


def _basis(assessment: Assessment) -> str:
    if assessment.rmse_m is None and assessment.grid_error_m is not None:
        return (
            "The sheet is placed by the four corners of its frame. Its printed kilometre grid had no part in "
            "the fit, so the lines' distance from their computed places is an independent check. It is "
            "measured across the lines that were found within about 1 mm of paper, and is no radial RMSE. It "
            "shows neither the map's own errors nor a wrong datum or zone: those need checkpoints."
        )
    return assessment.basis

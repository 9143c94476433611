"""The text and JSON of a fit, inside the result of another command."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from georef.jobs.commands.fit import FitResult


def fitted_record(fit: FitResult | None) -> dict[str, Any]:
    from georef.report.results.fit import fit_record
    from georef.report.results.match import match_record
    from georef.report.results.sheet import scan_record

    scan, matches = (fit.scan, fit.matches) if fit else (None, None)
    return {
        "fit": fit and fit_record(fit.model, fit.residuals, fit.suspects),
        "sheet": scan and scan_record(scan),
        "match": matches and match_record(matches),
    }


def fitted_lines(fit: FitResult) -> list[str]:
    from georef.report.results.fit import brief_lines, checkpoint_lines
    from georef.report.results.match import match_lines
    from georef.report.results.sheet import scan_lines

    if fit.scan is None:
        return [*match_lines(fit.matches), *brief_lines(fit.model, fit.residuals)]
    return [*scan_lines(fit.scan), *checkpoint_lines(fit.residuals)]  # four corners' residuals say nothing

"""The part of an accuracy report that is signed: pass or fail, what it rests on, and who says so."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timezone

from georef.accuracy.assessment import CHECKPOINT, PREDICTED, Assessment
from georef.report.render.document import Section, metres

_BLANK = "_" * 44  # to be filled in with a pen


@dataclass(frozen=True)
class Cover:
    """What the author adds to a report's first page."""

    title: str | None = None
    author: str | None = None
    reference_note: str | None = None


def requirement_figures(assessment: Assessment) -> list[tuple[str, str]]:
    """Return pass or fail as a name and a value, or an empty list if nothing is required."""
    if (max_rmse := assessment.required_rmse_m) is None:
        return []
    name, rmse, summary = f"Required: RMSE at most {max_rmse:g} m", assessment.rmse_m, assessment.summary
    if rmse is None:
        return [(name, "FAIL: the RMSE is unknown")]
    if not rmse <= max_rmse:
        return [(name, f"FAIL, by {metres(rmse - max_rmse)}")]
    doubts = []
    if assessment.evidence != CHECKPOINT:
        doubts.append("without independent checkpoints")
    if summary is not None and assessment.evidence != PREDICTED and summary.rmse_interval[1] > max_rmse:
        doubts.append("the RMSE's interval reaches above the limit")
    return [(name, f"PASS ({'; '.join(doubts)})" if doubts else "PASS")]


def signature_section(assessment: Assessment, cover: Cover) -> Section:
    facts = [(name, text) for name, text in assessment.provenance if name == "CRS"]
    facts += [
        ("Source of the reference points", cover.reference_note or "Not stated."),
        ("Author", cover.author or _BLANK),
        ("Date", f"{datetime.now(timezone.utc):%Y-%m-%d} (UTC)"),
        ("Signature", _BLANK),
    ]
    return Section("Reference and author", facts=facts)

"""What the editor says: the next step, and how good the fit is."""

from __future__ import annotations

from html import escape

from ..compat import tr
from ..engine.child import Record
from ..wording import metres
from .markers import arrow_scale
from .session import IMAGE, Session


def next_step(session: Session) -> str:
    pending = session.pending
    if session.work is None:
        return tr("Open the image that you want to place, or drop it here.")
    if pending is not None:
        if pending.side == IMAGE:
            step = tr("Now click the same place on the map, or press T to type its coordinates.")
        else:
            step = tr("Now click the same place in the image.")
        return (
            step
            + " "
            + (tr("The ring shows where the model expects it.") if pending.proposal else tr("Esc cancels."))
        )
    if any(point.proposed and point.id in session.selected for point in session.points):
        return tr("A proposed point only repeats the model. Drag it to its true place to make it count.")
    if session.review is not None and session.review["suspects"]:
        return tr("The red points look like blunders. Correct or untick them. Arrows are not to scale.")
    if session.review is not None and session.review["loo_rmse"] and not session.notices:
        return tr("Press Run when the preview fits the map. Click to add a point; drag one to move it.")
    return tr("Click a place in the image, then the same place on the map. Drag to pan, scroll to zoom.")


def _rmse(figures: Record) -> str:
    return tr("{0} ({1:.2f} px)").format(metres(figures["metres"]), figures["pixels"])


def summary(session: Session) -> str:
    """Return the model and its errors, as HTML."""
    review, lines = session.review, []
    if review is not None and session.work is not None and session.work.hand_corners():
        lines.append(f"<b>{tr('The image is roughly placed, and its error is unknown.')}</b>")
        lines.append(tr("Add points, or press Find points."))
    elif review is not None:
        left_out = _rmse(review["loo_rmse"]) if review["loo_rmse"] else tr("unknown, add points")
        figures = [f"<b>{review['model']}: {tr('left-out RMSE')} {left_out}</b>"]
        for key, label in (("check_rmse", tr("checkpoints")), ("rmse", tr("residuals"))):
            if review[key]:
                figures.append(f"{label} {_rmse(review[key])}")
        lines.append(" · ".join(figure.replace(" ", "\N{NO-BREAK SPACE}") for figure in figures))
        suggested = review["suggested"]
        is_sheet = session.work is not None and session.work.sheet  # whose model follows from its frame
        if suggested and suggested["model"] != review["model"] and not is_sheet:
            lines.append(
                tr("These points are best served by {0}.").format(f"<b>{suggested['model']}</b>")
                + f' <a href="model:{suggested["model"]}">{tr("Use it")}</a>'
            )
    lines += [f"⚠ {escape(notice)}" for notice in session.notices]
    return "<br>".join(lines)


def details(session: Session) -> str:
    """Return the details of the fit, as HTML for a tooltip."""
    if session.review is None:
        return ""
    arrows = tr(
        "Arrows show left-out errors; an error of one image pixel is drawn {0:.3g} screen pixels long."
    )
    reason = (session.review["suggested"] or {}).get("reason") or ""
    return f"<p>{escape(reason)}</p><p>{arrows.format(arrow_scale(session))}</p>"

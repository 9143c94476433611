"""The state of the editor: the work and its history, the engine's review of it, and a pending point."""

from __future__ import annotations

from dataclasses import dataclass, replace

from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..compat import tr
from ..engine.child import Record
from ..engine.service import Service
from ..wording import plain
from . import work as works
from .work import Point, Work

Pair = tuple[float, float]
IMAGE, MAP = "image", "map"
_MOST_UNDONE = 500


@dataclass(frozen=True)
class PendingPoint:
    """The first click of a new point, and the model's proposal for the other."""

    side: str
    position: Pair
    proposal: Pair | None = None


def _coordinates(side: str, position: Pair) -> Record:
    return dict(zip(("col", "row") if side == IMAGE else ("x", "y"), position))


class Session(QObject):
    edited = pyqtSignal()
    output_chosen = pyqtSignal()
    reviewed = pyqtSignal()
    picked = pyqtSignal()
    proposed = pyqtSignal()
    problem_found = pyqtSignal(str)

    def __init__(self, engine: Service, parent: QObject) -> None:
        super().__init__(parent)
        self.engine = engine
        self.work: Work | None = None
        self.pending: PendingPoint | None = None
        self.selected: list[str] = []
        self.review: Record | None = None
        self.errors: dict[str, Record] = {}
        self.notices: list[str] = []
        self.settled: Record | None = None  # the reviewed work with its choices made, which refits quickly
        self.is_current = True
        self.past: list[Work] = []
        self.future: list[Work] = []

    @property
    def points(self) -> tuple[Point, ...]:
        return self.work.points if self.work else ()

    def begin(self, work: Work, replaced: Work | None) -> None:
        """Start work on an image. Undo then leads back to any earlier work that was `replaced`."""
        self.past = [replaced] if replaced is not None and replaced.points != work.points else []
        self.future, self.pending, self.selected = [], None, []
        self.work, self.review, self.errors, self.settled, self.notices = None, None, {}, None, []
        self._become(work, keep=False)
        self.reviewed.emit()

    def end(self) -> None:
        self.past, self.future, self.pending, self.selected, self.is_current = [], [], None, [], True
        self.work, self.review, self.errors, self.settled, self.notices = None, None, {}, None, []
        for signal in (self.edited, self.picked, self.reviewed):
            signal.emit()

    def edit(self, work: Work) -> None:
        if self.work is not None and work != self.work:
            self.past, self.future = [*self.past[-_MOST_UNDONE:], self.work], []
            self._become(work)

    def set(self, **changes: object) -> None:
        if self.work is not None:
            self.edit(replace(self.work, **changes))  # type: ignore[arg-type]

    def change(self, names: list[str], **changes: object) -> None:
        if self.work is not None:
            self.edit(self.work.changed(names, **changes))

    def keep_output(self, path: str, output: Record) -> None:
        """Save the Run dialog's choices with the work, without adding a step to undo."""
        if self.work is not None and self.work.path == path:
            self.work = replace(self.work, output=output)
            self._keep(self.work)
            self.output_chosen.emit()

    def undo(self) -> None:
        if self.pending is not None:
            self.drop_pending()
        else:
            self._step(self.past, self.future)

    def redo(self) -> None:
        self._step(self.future, self.past)

    def _step(self, source: list[Work], target: list[Work]) -> None:
        if self.work is not None and source:
            target.append(self.work)
            self._become(replace(source.pop(), output=self.work.output))

    def select(self, names: list[str]) -> None:
        if names != self.selected:
            self.selected = names
            self.picked.emit()

    def click(self, side: str, position: Pair) -> None:
        if self.pending is not None and self.pending.side != side:
            self._complete(self.pending, position)
            return
        self.pending = pending = PendingPoint(side, position)
        self.picked.emit()

        def on_proposal(reply: Record) -> None:
            if self.pending is pending and reply.get("result"):
                self.pending = replace(pending, proposal=tuple(reply["result"]))
                self.picked.emit()
                self.proposed.emit()

        if self.settled is not None and self.work is not None and self.settled["crs"] == self.work.crs:
            given = {"pixel" if side == IMAGE else "ground": position}
            self.engine.call("propose", {"work": self.settled, **given}, on_proposal, latest=True)

    def accept_proposal(self) -> None:
        if self.pending is not None and self.pending.proposal is not None:
            self._complete(self.pending, self.pending.proposal, enabled=False, proposed=True)

    def _complete(self, pending: PendingPoint, other: Pair, **more: bool) -> None:
        if self.work is not None:
            other_side = MAP if pending.side == IMAGE else IMAGE
            values = {
                **_coordinates(pending.side, pending.position),
                **_coordinates(other_side, other),
                **more,
            }
            point = Point(self.work.free_id(), **values)
            self.pending, self.selected = None, [point.id]
            self.set(points=(*self.points, point))

    def drop_pending(self) -> None:
        self.pending = None
        self.picked.emit()

    def move(self, name: str, side: str, position: Pair) -> None:
        point = self.work.point(name) if self.work else None
        if point is not None:
            enabled = point.enabled or point.proposed
            self.change([name], **_coordinates(side, position), enabled=enabled, proposed=False)

    def delete_selected(self) -> None:
        self.set(points=tuple(point for point in self.points if point.id not in self.selected))

    def toggle_enabled(self) -> None:
        chosen = [point for point in self.points if point.id in self.selected]
        self.change(self.selected, enabled=not all(point.enabled for point in chosen), proposed=False)

    def toggle_check(self) -> None:
        all_checks = all(point.role == "check" for point in self.points if point.id in self.selected)
        self.change(self.selected, role="control" if all_checks else "check")

    def status_of(self, point: Point) -> str:
        """Return control, check, disabled, blunder (left out of the fit) or suspect (still in it)."""
        if not point.enabled or point.role == "check":
            return point.role if point.enabled else "disabled"
        if self.review is not None and point.id in self.review["suspects"]:
            return "suspect"
        return "blunder" if self.review is not None and point.id in self.review["blunders"] else "control"

    def _become(self, work: Work, keep: bool = True) -> None:
        if self.pending is not None and self.work is not None and work.crs != self.work.crs:
            self.pending = (
                self.pending if self.pending.side == IMAGE and self.pending.proposal is None else None
            )
        before, self.work, self.is_current = self.work, work, False
        self.selected = [point.id for point in work.points if point.id in self.selected]
        asked = work.for_engine()
        self.engine.call("review", {"work": asked}, lambda reply: self._on_review(asked, reply), latest=True)
        if before is not None and before.loses_points_in(work):
            self._keep(before, replaced=True)
        if keep:
            self._keep(work)
        self.edited.emit()
        self.picked.emit()

    def _keep(self, work: Work, replaced: bool = False) -> None:
        try:
            works.save(work, replaced)
        except OSError as error:
            self.problem_found.emit(
                tr("Your work cannot be saved as you go ({0}). Use Save points.").format(error)
            )

    def _on_review(self, asked: Record, reply: Record) -> None:
        if self.work is None or asked != self.work.for_engine():
            return
        self.review, self.is_current = reply.get("result"), True
        if self.review is None:
            self.errors, self.settled = {}, None
            self.notices = [plain(reply["error"])] if self.points else []
        else:
            self.errors = {point["id"]: point for point in self.review["points"]}
            self.notices = [plain(warning) for warning in reply["warnings"]]
            sound = self.work.changed(self.review["blunders"], enabled=False)
            plane = self.review["fit_crs"] if self.review["fit_crs"] != self.review["crs"] else ""
            choices = {"model": self.review["model"], "fit_crs": sound.fit_crs or plane, "robust": False}
            self.settled = replace(sound, **choices).for_engine()
            if self.work.hand_corners():
                self.notices, self.settled = [], asked
        self.reviewed.emit()

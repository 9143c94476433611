"""The sortable table of points and their errors."""

from __future__ import annotations

import html
import math
from typing import Any

from qgis.PyQt.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QSortFilterProxyModel,
    Qt,
)
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ..compat import crs_from, tr
from .session import Session
from .work import Point

Role = Qt.ItemDataRole
_ERRORS = ("loo_pixels", "loo_metres", "residual_pixels", "residual_metres")
_TYPED = ("id", "col", "row", "x", "y", "z", "accuracy")
COLUMNS = ("id", "status", *_ERRORS, *_TYPED[1:])
_SUSPECT = QColor(213, 0, 0, 45)


def _headings() -> dict[str, tuple[str, str]]:
    left_out = tr("The point's error under a model fitted to all the others. This shows blunders.")
    residual = tr("The point's error under the model. At a control point the true error is usually larger.")
    return {
        "id": (tr("Point"), tr("Untick a point to keep it out of the fit.")),
        "status": (tr("Role"), tr("Checkpoints test the fit and have no part in it.")),
        "loo_pixels": (tr("Left out\npx"), left_out),
        "loo_metres": (tr("Left out\nm"), left_out),
        "residual_pixels": (tr("Residual\npx"), residual),
        "residual_metres": (tr("Residual\nm"), residual),
        "col": (tr("Column"), tr("Pixels from the image's left edge.")),
        "row": (tr("Row"), tr("Pixels from the image's top edge.")),
        "x": (tr("x (east)"), tr("Easting or longitude, in the CRS of the points.")),
        "y": (tr("y (north)"), tr("Northing or latitude, in the CRS of the points.")),
        "z": (tr("Height\nm"), tr("Kept with the point. These models do not use it.")),
        "accuracy": (tr("Accuracy\nm"), tr("Standard error per axis, which weights the point.")),
    }


class PointsModel(QAbstractTableModel):
    def __init__(self, session: Session, parent: Any) -> None:
        super().__init__(parent)
        self._session, self._headings = session, _headings()
        self._statuses = {
            "control": tr("control"),
            "check": tr("check"),
            "disabled": tr("disabled"),
            "suspect": tr("suspect"),
            "blunder": tr("left out"),
            "proposed": tr("proposed"),
        }
        self.points: tuple[Point, ...] = ()
        self._crs, self._decimals = "", 2

    def refresh(self) -> None:
        work, points = self._session.work, self._session.points
        if work is not None and work.crs != self._crs:
            self._crs, self._decimals = work.crs, 7 if crs_from(work.crs).isGeographic() else 2
        if [each.id for each in points] != [each.id for each in self.points]:
            self.beginResetModel()
            self.points = points
            self.endResetModel()
        elif points:
            self.points = points
            self.dataChanged.emit(self.index(0, 0), self.index(len(points) - 1, len(COLUMNS) - 1))

    def rowCount(self, parent: Any = QModelIndex()) -> int:  # noqa: B008
        return 0 if parent.isValid() else len(self.points)

    def columnCount(self, parent: Any = None) -> int:
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Any, role: Any = Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Horizontal and role in (Role.DisplayRole, Role.ToolTipRole):
            return self._headings[COLUMNS[section]][role == Role.ToolTipRole]
        return None

    def flags(self, index: Any) -> Any:
        flags = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
        if COLUMNS[index.column()] in _TYPED:
            flags |= Qt.ItemFlag.ItemIsEditable
        return flags | Qt.ItemFlag.ItemIsUserCheckable if index.column() == 0 else flags

    def value(self, point: Point, column: str) -> Any:
        if column == "status":
            return self._statuses["proposed" if point.proposed else self._session.status_of(point)]
        if column in _ERRORS:
            pair = self._session.errors.get(point.id, {}).get(column)
            return pair and math.hypot(*pair)
        return getattr(point, column)

    def data(self, index: Any, role: Any = Role.DisplayRole) -> Any:
        point, column = self.points[index.row()], COLUMNS[index.column()]
        if role in (Role.DisplayRole, Role.EditRole):
            value = self.value(point, column)
            if value is None or isinstance(value, str):
                return value or ""
            decimals = self._decimals if column in ("x", "y") else 2
            return repr(value) if role == Role.EditRole else f"{value:.{decimals}f}"
        if role == Role.TextAlignmentRole and index.column() > 1:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == Role.CheckStateRole and column == "id":
            return Qt.CheckState.Checked if point.enabled else Qt.CheckState.Unchecked
        if role == Role.BackgroundRole and self._session.status_of(point) in ("suspect", "blunder"):
            return _SUSPECT
        if role == Role.ForegroundRole and not point.enabled:
            return QColor("gray")
        if role == Role.ToolTipRole and column == "id":
            return f"<p>{html.escape(point.id)}</p>"
        return None

    def setData(self, index: Any, value: Any, role: Any = Role.EditRole) -> bool:
        point, column = self.points[index.row()], COLUMNS[index.column()]
        if role == Role.CheckStateRole:
            self._session.change([point.id], enabled=not point.enabled, proposed=False)
            return True
        try:
            self._session.change([point.id], **{column: self._parsed(point, column, str(value).strip())})
        except ValueError as error:
            self._session.problem_found.emit(str(error))
            return False
        return True

    def _parsed(self, point: Point, column: str, text: str) -> Any:
        if column == "id":
            if not text or any(each.id == text and each is not point for each in self.points):
                raise ValueError(tr("Each point needs a name of its own."))
            return text
        if not text and column in ("z", "accuracy"):
            return None
        try:
            number = float("".join(text.split()).replace(",", ".").replace("−", "-"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise ValueError(
                tr("“{0}” is no number. For degrees and minutes, use Type coordinates.").format(text)
            )
        return number


class _Sorted(QSortFilterProxyModel):
    """Sorts numbers by value, with unknown ones first, and names as people count: 2 before 10."""

    def lessThan(self, left: Any, right: Any) -> bool:
        model, column = self.sourceModel(), COLUMNS[left.column()]
        first, second = (model.value(model.points[each.row()], column) for each in (left, right))
        if isinstance(first, str):
            return (len(first), first) < (len(second), second) if column == "id" else first < second
        return bool((-math.inf if first is None else first) < (-math.inf if second is None else second))


class PointsTable(QTableView):
    def __init__(self, session: Session, parent: Any) -> None:
        super().__init__(parent)
        self._session, self._is_following = session, False
        self.points_model, self._sorted = PointsModel(session, self), _Sorted(self)
        self._sorted.setSourceModel(self.points_model)
        self.setModel(self._sorted)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setEditTriggers(
            QAbstractItemView.EditTrigger.DoubleClicked | QAbstractItemView.EditTrigger.EditKeyPressed
        )
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.horizontalHeader().setResizeContentsPrecision(10)
        self.setSortingEnabled(True)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.selectionModel().selectionChanged.connect(self._on_selection)
        session.edited.connect(self._refresh)
        session.reviewed.connect(self._refresh)
        session.picked.connect(self._follow)

    def _refresh(self) -> None:
        before, self._is_following = self.points_model.points, True
        scrolled = self.verticalScrollBar().value()
        self.points_model.refresh()
        self.verticalScrollBar().setValue(scrolled)
        self._is_following = False
        now = self.points_model.points
        if not before or (now is not before and len(set(now) - set(before)) > 1):  # new ones may be wider
            self.resizeColumnsToContents()
            narrow = self.fontMetrics().horizontalAdvance("0") * 9
            for column in _ERRORS:  # their headings' room for a sort arrow would push the coordinates out
                self.setColumnWidth(COLUMNS.index(column), narrow)
            self.setColumnWidth(COLUMNS.index("status"), narrow + 10)
        self.updateGeometries()  # a scroll bar that is about to appear would cover the last row
        self._follow()

    def _chosen(self) -> list[str]:
        rows = sorted(self._sorted.mapToSource(index).row() for index in self.selectionModel().selectedRows())
        return [self.points_model.points[row].id for row in rows]

    def _on_selection(self) -> None:
        if not self._is_following:
            self._session.select(self._chosen())

    def _follow(self) -> None:
        wanted = set(self._session.selected)
        if set(self._chosen()) == wanted:
            return
        selection, flags = QItemSelection(), QItemSelectionModel.SelectionFlag
        for row, point in enumerate(self.points_model.points):
            if point.id in wanted:
                index = self._sorted.mapFromSource(self.points_model.index(row, 0))
                selection.select(index, index)
                self.scrollTo(index)
        self._is_following = True
        self.selectionModel().select(selection, flags.ClearAndSelect | flags.Rows)
        self._is_following = False

"""How results show themselves: a short `repr`, a table in Jupyter, a DataFrame and a plot."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sized
from dataclasses import fields, is_dataclass
from html import escape
from typing import Any

import numpy as np

from georef.core.arrays import Floats, finite_rows, lengths
from georef.errors import GeorefError, format_number

Columns = Mapping[str, Any]
_LONGEST, _MOST_ROWS = 60, 20
_COLOURS = {"control": "tab:blue", "check": "tab:green", "blunder": "tab:red", "disabled": "tab:gray"}


def is_a(value: Any, module: str, name: str) -> bool:
    """Return whether the value is of a class of an optional package, without importing that."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def dataframe(columns: Columns) -> Any:
    try:
        import pandas
    except ImportError as error:
        raise GeorefError("a DataFrame needs the package pandas; install it with pip") from error
    return pandas.DataFrame(dict(columns))


def brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if hasattr(value, "to_wkt") and hasattr(value, "name"):
        return repr(value.name)
    if isinstance(value, np.ndarray) and value.size > 4:
        return f"<array {' x '.join(map(str, value.shape))}>"
    if isinstance(value, tuple | list) and len(value) <= 6 and all(isinstance(each, float) for each in value):
        return f"({', '.join(f'{each:.10g}' for each in value)})"
    if isinstance(value, tuple | list | dict) and len(value) > 8:
        return f"<{len(value)} items>"
    if len(text := " ".join(repr(value).split())) <= _LONGEST:
        return text
    if isinstance(value, str):
        return f"{text[: _LONGEST - 2]}…{text[-1]}"
    if isinstance(value, Sized) and not is_dataclass(value):
        return f"<{len(value)} item{'s' * (len(value) != 1)}>"
    return f"<{type(value).__name__}>"


class Shown:
    """A dataclass whose `repr` leaves out what is long or empty, and which is a table in Jupyter."""

    def __init_subclass__(cls) -> None:
        if "__repr__" not in vars(cls):  # or `dataclass` would write its own
            cls.__repr__ = Shown.__repr__  # type: ignore[method-assign]

    def _shown_fields(self) -> dict[str, Any]:
        names = (each.name for each in fields(self) if each.repr and not each.name.startswith("_"))  # type: ignore[arg-type]
        values = {name: getattr(self, name) for name in names}
        return {
            name: value
            for name, value in values.items()
            if value is not None and not (isinstance(value, tuple | str) and not value)
        }

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={brief(value)}" for name, value in self._shown_fields().items())
        return f"{type(self).__name__}({listed})"

    def _columns(self) -> Columns:
        """Return a table with a row for each point or part, if the result has any."""
        return {}

    def _repr_html_(self) -> str:
        columns = self._columns()
        count = len(next(iter(columns.values()), ()))
        facts = [
            (name, value if isinstance(value, str) else brief(value))
            for name, value in self._shown_fields().items()
            if not (count and isinstance(value, np.ndarray | tuple) and len(value) == count)
        ]
        rows = zip(*(values[:_MOST_ROWS] for values in columns.values()), strict=True)
        table = _row(columns, "th") + "".join(_row(row, "td") for row in rows)
        more = f"<p>and {count - _MOST_ROWS} more rows</p>" * (count > _MOST_ROWS)
        html = (
            f"<p><b>{type(self).__name__}</b></p><table>{''.join(_row(each, 'td') for each in facts)}</table>"
        )
        return html + f"<table>{table}</table>{more}" * bool(count)


def _row(cells: Any, tag: str) -> str:
    def text(cell: Any) -> str:
        return ("" if np.isnan(cell) else f"{cell:.9g}") if isinstance(cell, float) else escape(str(cell))

    return f"<tr>{''.join(f'<{tag} style=text-align:left>{text(cell)}</{tag}>' for cell in cells)}</tr>"


def axes_for(ax: Any) -> Any:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="compressed")[1]  # which leaves room for a legend beside them


def plot_points(ax: Any, pixel: Floats, ids: tuple[str, ...], kinds: Any) -> Any:
    """Draw points where they lie in the image, in a colour for each kind."""
    ax, kinds = axes_for(ax), np.asarray(kinds)
    for kind in dict.fromkeys(kinds.tolist()):
        ax.scatter(*pixel[kinds == kind].T, s=18, label=kind, color=_COLOURS[kind], zorder=3)
    for name, place in zip(ids, pixel, strict=True) if len(ids) <= 60 else ():
        ax.annotate(name, place, xytext=(4, 4), textcoords="offset points", fontsize=8, parse_math=False)
    ax.set(xlabel="column", ylabel="row", aspect="equal")
    ax.margins(0.12)
    ax.yaxis.set_inverted(True)
    ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_arrows(ax: Any, pixel: Floats, errors: Floats, title: str) -> None:
    """Draw errors in pixels, enlarged so that the longest but for blunders is a tenth of the extent."""
    known = finite_rows(errors)
    if (sizes := lengths(errors[known])).any():
        longest = float(min(sizes.max(), 3 * np.median(sizes[sizes > 0])))
        scale = longest / max(0.1 * np.ptp(pixel, axis=0).max(), longest)
        ax.quiver(*pixel[known].T, *errors[known].T, angles="xy", scale_units="xy", scale=scale, width=0.004)
        title += f", drawn {format_number(1 / scale)} times as long"
    ax.set_title(title, fontsize=10)

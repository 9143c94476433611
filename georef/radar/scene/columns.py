"""Dataclasses whose fields are all columns: arrays with one row for each thing."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from georef.core.arrays import Bools, Ints

_Table = TypeVar("_Table")


def selected(table: _Table, which: Bools | Ints) -> _Table:
    return type(table)(**{name: column[which] for name, column in vars(table).items()})


def joined(*tables: _Table) -> _Table:
    columns = [vars(table) for table in tables]
    return type(tables[0])(**{name: np.concatenate([each[name] for each in columns]) for name in columns[0]})

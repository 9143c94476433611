"""Selecting and joining the rows of dataclasses whose fields are all arrays of one length."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from georef.core.arrays import Bools, Ints

_Table = TypeVar("_Table")


def select_rows(table: _Table, which: Bools | Ints) -> _Table:
    return type(table)(**{name: column[which] for name, column in vars(table).items()})


def join_rows(*tables: _Table) -> _Table:
    columns = [vars(table) for table in tables]
    return type(tables[0])(**{name: np.concatenate([each[name] for each in columns]) for name in columns[0]})

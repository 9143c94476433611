"""How a stage can end without a result."""

from __future__ import annotations


class NotApplied(Exception):
    """The message is the reason that the user sees."""

    status = ""


class Skipped(NotApplied):
    """There was nothing to try."""

    status = "skipped"


class Rejected(NotApplied):
    """It was tried, and the result cannot be trusted."""

    status = "rejected"

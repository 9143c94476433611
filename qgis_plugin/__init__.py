"""The georef plugin for QGIS. It shows and asks; the library computes, in a child process."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)

"""The project's layers that show the editor's image itself. They are no reference: they only confirm it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProject

from .work import Work

_IMAGE = "georef/image"


def mark_as_own(layer: Any, image: str) -> None:
    """Note, also in the saved project, that a layer of another file shows this image."""
    layer.setCustomProperty(_IMAGE, image)


def is_own(layer: Any, work: Work) -> bool:
    files = {Path(work.path), Path(work.output.get("path") or work.path)}
    return Path(layer.source()) in files or layer.customProperty(_IMAGE) == work.path


def hide_own(work: Work) -> list[str]:
    """Untick those that are shown, and return their names."""
    nodes = QgsProject.instance().layerTreeRoot().findLayers()
    shown = [node for node in nodes if node.isVisible() and node.layer() and is_own(node.layer(), work)]
    for node in shown:
        node.setItemVisibilityChecked(False)
    return [node.name() for node in shown]

"""Choosing a layer of the project."""

from __future__ import annotations

from typing import Any

from qgis.gui import QgsMapLayerComboBox


def layer_combo(filters: Any, nothing: str | None = None) -> Any:
    """Return a list of layers. With `nothing`, its first entry has that name and means no layer."""
    combo = QgsMapLayerComboBox()
    combo.setFilters(filters)
    if nothing is not None:
        combo.setAllowEmptyLayer(True, nothing)
        combo.setCurrentIndex(0)
    return combo

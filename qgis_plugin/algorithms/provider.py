"""The entry in the Processing toolbox."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..storage import PLUGIN
from .assess import Assess
from .georeference import Georeference
from .install import Install
from .measure import Measure
from .radar import Radar

_ALGORITHMS = (Georeference, Radar, Assess, Measure, Install)


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "georef"

    def name(self) -> str:
        return "georef"

    def icon(self) -> Any:
        return QIcon(str(PLUGIN / "icon.svg"))

    def loadAlgorithms(self) -> None:
        for algorithm in _ALGORITHMS:
            self.addAlgorithm(algorithm())

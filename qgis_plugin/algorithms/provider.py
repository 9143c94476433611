"""The entry in the Processing toolbox."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..storage import PLUGIN
from .aerial import Orthorectify, Resect
from .assess import Assess
from .convert import ConvertPoints
from .coords import Coords
from .georeference import Georeference, Match
from .install import Install
from .measure import Measure, Slicks
from .radar import Radar
from .sheets import GeoreferenceSheet, SheetOutline
from .vectors import Vectors

_ALGORITHMS = (
    Georeference,
    Match,
    Vectors,
    Radar,
    Assess,
    Measure,
    Slicks,
    ConvertPoints,
    Coords,
    SheetOutline,
    GeoreferenceSheet,
    Resect,
    Orthorectify,
    Install,
)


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

"""Install the engine."""

from __future__ import annotations

from qgis.core import QgsProcessingOutputString

from ..compat import tr
from ..engine.building import build_engine
from ..engine.child import Record
from .base import Algorithm
from .run import Run


class Install(Algorithm):
    NAME = "install"
    GROUP = "setup"
    PAGE = "qgis#installing"

    def displayName(self) -> str:
        return tr("Install the engine")

    def shortHelpString(self) -> str:
        return tr(
            "georef computes in a Python environment of its own. This downloads about 200 MB of packages "
            "with pip, and installs them in a folder of your QGIS profile, where they take about 600 MB. "
            "QGIS's own packages are not changed. It is needed once for each version of the plugin."
        )

    def declare(self) -> None:
        self.file("PYTHON", tr("Build it with this Python, 3.10 or later"), advanced=True)
        self.flag("EVERYTHING", tr("Also get the world shoreline and the vector formats now"))
        self.addOutput(QgsProcessingOutputString("ENGINE", tr("The engine's interpreter")))

    def process(self, run: Run) -> tuple[Record, Record]:
        python = build_engine(run.file("PYTHON") or "", run.flag("EVERYTHING"), run.feedback)
        return {"ENGINE": python}, {"engine": python}

"""What QGIS loads. Without a desktop, as in qgis_process, only the Processing provider is made."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .algorithms.provider import Provider
from .compat import end_idle_task_threads


class Plugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Any = None
        self.menu: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        from .menu import Menu

        self.initProcessing()
        self.menu = Menu(self._iface)

    def unload(self) -> None:
        if self.menu is not None:
            self.menu.close()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
        self.menu = self._provider = None
        end_idle_task_threads()

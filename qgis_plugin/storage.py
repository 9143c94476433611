"""Where the plugin keeps things: its settings, and its folder in the QGIS profile."""

from __future__ import annotations

import configparser
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsSettings
from qgis.PyQt.QtCore import QUrl

PLUGIN = Path(__file__).parent


def version() -> str:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read(PLUGIN / "metadata.txt", "utf-8")
    return metadata["general"]["version"]


def help_url(page: str) -> Any:
    """Return the address of a page of the manual that the plugin carries, such as "qgis#processing"."""
    name, _, heading = page.partition("#")
    url = QUrl.fromLocalFile(str(PLUGIN / "help" / f"{name}.html"))
    url.setFragment(heading or None)
    return url


def setting(name: str) -> str:
    return str(QgsSettings().value(f"georef/{name}", "") or "")


def remember(name: str, value: str) -> None:
    settings = QgsSettings()
    settings.setValue(f"georef/{name}", value)
    settings.sync()  # a crash must not lose it


def own_folder(name: str) -> Path:
    """Return a folder in the QGIS profile, which outlives an upgrade of the plugin."""
    folder = Path(QgsApplication.qgisSettingsDirPath()) / "georef" / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder

"""The engine's messages, put for people who see a dialog and no command line."""

from __future__ import annotations

import re
from typing import Any

from .compat import tr


def metres(value: float) -> str:
    return tr("{0} m").format(f"{value:.0f}" if value >= 100 else f"{value:.3g}" if value >= 0.001 else "0")


def datum_sentence(operation: dict[str, Any]) -> str:
    accuracy = operation["accuracy_m"]
    stated = tr("accuracy not stated") if accuracy is None else tr("accurate to {0:g} m").format(accuracy)
    return tr("Datum operation: {0} ({1}).").format(operation["name"], stated)


def plain(message: str) -> str:
    """Return an engine's message with the dialog's controls in place of the command's options."""
    controls = {
        "--robust": tr("Leave out blunders"),
        "--fit-crs local": tr("Fit in a local plane"),
        "--model": tr("Model"),
        "--points-crs": tr("CRS of the points"),
        "--crs": tr("Output CRS"),
        "--res": tr("Pixel size"),
        "--dst-nodata": tr("No-data value of the output"),
        "--src-nodata": tr("No-data value of the image"),
        "--objects": tr("Fixed objects"),
        "--shoreline": tr("Land polygons"),
        "--polarisation": tr("Polarisation"),
        "--columns": tr("Columns"),
        "--dem": tr("DEM"),
        "--height": tr("Height of level ground"),
        "--dem-ellipsoidal": tr("The DEM's heights are above the ellipsoid"),
        "--camera-ellipsoidal": tr("The camera's heights are above the ellipsoid"),
        "--from": tr("Their CRS"),
        "--radius": tr("List targets within this many km"),
        "SRC": tr("Image"),
        "--via": tr("Datum operation"),
        "--map": tr("Map"),
        "--image": tr("Image"),
        "--focal-length": tr("Focal length"),
        "--pixel-size": tr("Size of the sensor's pixels"),
    }
    for option, label in controls.items():
        message = re.sub(rf"(?<![\w-]){option}(?![\w-])", f"“{label}”", message)
    message = re.sub(r" \([^()]* in Python\)", "", message)
    first = message.partition(" ")[0]
    is_word = first.isalpha() and first not in ("georef", "tps", "tin")
    message = message[:1].upper() + message[1:] if is_word else message
    return message if message.endswith((".", "?")) else f"{message}."

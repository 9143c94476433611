"""The models, kernels and point formats that the engine offers.

scripts/build_plugin.py writes choices.json from the library's registries, since Processing needs the lists
before any engine is installed.
"""

from __future__ import annotations

import json
from pathlib import Path

from .compat import tr

_CHOICES = json.loads(Path(__file__).with_suffix(".json").read_text("utf-8"))
MODELS = ("auto", *_CHOICES["models"])
RESAMPLINGS = ("auto", *_CHOICES["kernels"])
POINT_FILE_FILTERS = ";;".join(
    f"{label} (*{suffix})" for label, suffix in _CHOICES["written_formats"].items()
)


def model_titles() -> dict[str, str]:
    """Return the text that a list shows for each model."""
    titles = {"auto": "as the points allow", **_CHOICES["models"]}
    titles["similarity"] += " (Helmert)"  # as the QGIS Georeferencer calls it
    return {name: name if title == name else f"{name}: {tr(title)}" for name, title in titles.items()}

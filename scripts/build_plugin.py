"""Build the QGIS plugin's zip: the plugin, and the library source from which it builds its engine."""

from __future__ import annotations

import argparse
import configparser
import hashlib
import io
import json
import re
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = "georef_qgis"
_LIBRARY = ("pyproject.toml", "README.md", "LICENSE")
_PUBLISHER_KEYS = ("email", "homepage", "repository", "tracker")


def _tree(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)


def _metadata(publisher: dict[str, str]) -> bytes:
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.optionxform = str  # QGIS's keys are in camel case
    metadata.read(ROOT / "qgis_plugin" / "metadata.txt", "utf-8")
    metadata["general"].update(publisher)
    library = re.findall(
        r'^__version__ = "(.+)"', (ROOT / "georef" / "__init__.py").read_text("utf-8"), re.M
    )[0]
    if metadata["general"]["version"] != library:
        sys.exit(f"error: the library's version is {library}; put the same in qgis_plugin/metadata.txt")
    if missing := [key for key in _PUBLISHER_KEYS if not metadata["general"].get(key)]:
        print(f"note: the zip installs, but an upload to the plugin repository needs: {', '.join(missing)}")
    text = io.StringIO()
    metadata.write(text, space_around_delimiters=False)
    return text.getvalue().encode()


def choices() -> dict[str, object]:
    """Return what the library's registries offer, as qgis_plugin/choices.py reads it."""
    from georef import POINT_FORMATS
    from georef.models.transforms.registry import TRANSFORMS
    from georef.raster.kernels.registry import KERNELS

    return {
        "models": {name: spec.title for name, spec in TRANSFORMS.items()},
        "kernels": list(KERNELS),
        "written_formats": {each.label: each.suffixes[0] for each in POINT_FORMATS if each.writable},
    }


def _renew_choices() -> None:
    """A Python without the library's dependencies can still build the plugin, with the lists as they are."""
    sys.path.insert(0, str(ROOT))
    path = ROOT / "qgis_plugin" / "choices.json"
    with suppress(ImportError):
        text = json.dumps(choices(), indent=2) + "\n"
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")


def build(target: Path, publisher: dict[str, str]) -> None:
    _renew_choices()
    sources = [*(ROOT / name for name in _LIBRARY), *_tree(ROOT / "sample_data"), *_tree(ROOT / "georef")]
    files = {f"library/{path.relative_to(ROOT).as_posix()}": path.read_bytes() for path in sources}
    fingerprint = hashlib.sha256(b"".join(name.encode() + data for name, data in files.items()))
    files["library/FINGERPRINT"] = fingerprint.hexdigest()[:8].encode()  # short, for Windows' limit on paths
    plugin = ROOT / "qgis_plugin"
    files |= {path.relative_to(plugin).as_posix(): path.read_bytes() for path in _tree(plugin)}
    files |= {"LICENSE": files["library/LICENSE"], "metadata.txt": _metadata(publisher)}
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(target, "w") as archive:
        for name, data in sorted(files.items()):
            entry = zipfile.ZipInfo(f"{FOLDER}/{name}")  # with a fixed date, so that builds are repeatable
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    print(f"Wrote {target}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("dist") / f"{FOLDER}.zip")
    parser.add_argument("--email", help="where the publisher is reached")
    parser.add_argument("--repository", help="the address of the public source, also taken as its homepage")
    parser.add_argument("--tracker", help="default: REPOSITORY/issues")
    given = parser.parse_args()
    tracker = given.tracker or (given.repository and f"{given.repository.rstrip('/')}/issues")
    values = (given.email, given.repository, given.repository, tracker)
    build(given.out, {key: value for key, value in zip(_PUBLISHER_KEYS, values, strict=True) if value})


if __name__ == "__main__":
    main()

"""Build the QGIS plugin's zip: the plugin, and the library source from which it builds its engine."""

from __future__ import annotations

import argparse
import ast
import configparser
import hashlib
import html
import io
import json
import re
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = "georef_qgis"
_SAMPLES = ("scan.png", "points.csv", "reference.tif")
_LATER = ("pyogrio", "roaring-landmask")  # about 100 MB each, and fetched when first needed
_OPTIONAL = ("pi-heif",)  # which has no wheel for some systems
_STYLE = """body {font: 16px/1.5 sans-serif; max-width: 52em; margin: auto; padding: 1em}
table {border-collapse: collapse} td, th {border: 1px solid #ccc; padding: .2em .5em}
img {max-width: 100%} pre {white-space: pre-wrap}"""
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


def _requirements() -> dict[str, object]:
    """Return the library's dependencies, as qgis_plugin/engine/building.py installs them."""
    text = (ROOT / "pyproject.toml").read_text("utf-8")
    lists = re.findall(r"^(?:dependencies|shoreline|heic) = (\[.*?\])$", text, re.M | re.S)
    named = {re.split("[<>=]", each)[0]: each for found in lists for each in ast.literal_eval(found)}
    later = {name.replace("-", "_"): named.pop(name) for name in _LATER}
    return {"later": later, "optional": [named.pop(name) for name in _OPTIONAL], "first": [*named.values()]}


def _help() -> dict[str, bytes]:
    """Return the manual as pages for a browser. Without the package markdown, they show its plain text."""
    docs, files = ROOT / "docs", {}
    for path in _tree(docs):
        name = f"help/{path.relative_to(docs).as_posix()}"
        if path.suffix in (".png", ".jpg"):
            files[name] = path.read_bytes()
        elif path.suffix == ".md" and not path.stem.startswith("reference"):
            text = path.read_text("utf-8")
            body = f"<pre>{html.escape(text)}</pre>"
            with suppress(ImportError):
                from markdown import markdown

                linked = re.sub(r"(\]\([\w/.-]+)\.md\b", r"\1.html", text)
                body = markdown(linked, extensions=["tables", "fenced_code", "toc"])
            page = f'<!doctype html><meta charset="utf-8"><title>georef</title><style>{_STYLE}</style>{body}'
            files[name.removesuffix(".md") + ".html"] = page.encode()
    return files


def build(target: Path, publisher: dict[str, str]) -> None:
    _renew_choices()
    files = {
        f"library/{path.relative_to(ROOT).as_posix()}": path.read_bytes() for path in _tree(ROOT / "georef")
    }
    for name in _SAMPLES:
        files[f"library/georef/sample_data/{name}"] = (ROOT / "sample_data" / name).read_bytes()
    files["library/requirements.json"] = json.dumps(_requirements()).encode()
    fingerprint = hashlib.sha256(b"".join(name.encode() + data for name, data in files.items()))
    files["library/FINGERPRINT"] = fingerprint.hexdigest()[:8].encode()  # short, for Windows' limit on paths
    plugin = ROOT / "qgis_plugin"
    files |= {path.relative_to(plugin).as_posix(): path.read_bytes() for path in _tree(plugin)}
    files |= {"LICENSE": (ROOT / "LICENSE").read_bytes(), "metadata.txt": _metadata(publisher), **_help()}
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

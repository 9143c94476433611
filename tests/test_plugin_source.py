"""What can be checked of the QGIS plugin without QGIS: its zip, and that its source suits Qt 6."""

import ast
import configparser
import importlib
import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from georef import POINT_FORMATS, worker
from georef.models.transforms.registry import TRANSFORMS
from georef.raster.kernels.registry import KERNELS

ROOT = Path(__file__).parents[1]
SOURCES = {
    path: ast.parse(path.read_text("utf-8"), feature_version=(3, 9))
    for path in (ROOT / "qgis_plugin").rglob("*.py")
}


def constant(module, name):
    assignments = [
        node for node in SOURCES[ROOT / "qgis_plugin" / module].body if isinstance(node, ast.Assign)
    ]
    return next(ast.literal_eval(node.value) for node in assignments if ast.unparse(node.targets[0]) == name)


def test_the_plugin_offers_what_the_library_has(archive):
    offered = json.loads(archive.read("georef_qgis/choices.json"))
    assert list(offered["models"]) == list(TRANSFORMS)
    assert offered["kernels"] == list(KERNELS)
    assert list(offered["written_formats"]) == [each.label for each in POINT_FORMATS if each.writable]
    assert constant("engine/finding.py", "PROTOCOL") == worker.PROTOCOL


def test_it_imports_only_qgis_and_the_standard_library():
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and not node.level):
                name = getattr(node, "module", None) or node.names[0].name
                assert name.split(".")[0] in {"qgis", "osgeo", "processing", *sys.stdlib_module_names}, path


def qt6_stub(module):
    """The classes of a PyQt6 module by its type stub, which needs no Qt library."""
    package = Path(importlib.util.find_spec("PyQt6").submodule_search_locations[0])
    tree = ast.parse((package / f"{module}.pyi").read_text("utf-8"))
    return {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}


def members(node, classes):
    own = {
        getattr(each, "name", None) or ast.unparse(each).split(" ")[0].rstrip(":"): each for each in node.body
    }
    bases = [classes.get(ast.unparse(base).split(".")[-1]) for base in node.bases]
    return {name: each for base in bases if base for name, each in members(base, classes).items()} | own


def test_every_qt_class_enum_and_static_method_exists_in_qt6():
    modules = {name: qt6_stub(name) for name in ("QtCore", "QtGui", "QtWidgets")}
    classes = {name: node for module in modules.values() for name, node in module.items()}
    modules["QtWidgets"] |= {name: classes[name] for name in ("QAction", "QShortcut")}  # as qgis.PyQt does
    checked = 0
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and (
                module := modules.get(str(node.module).removeprefix("qgis.PyQt."))
            ):
                assert {each.name for each in node.names} <= {*module, "pyqtSignal"}, path
            elif isinstance(node, ast.Attribute) and re.fullmatch(
                r"Q\w+(\.\w+)+", dotted := ast.unparse(node)
            ):
                first, *rest = dotted.replace("Role.", "Qt.ItemDataRole.", dotted.startswith("Role.")).split(
                    "."
                )
                found = classes.get(first) if first != "QVariant" else None  # which compat.py keeps to Qt 5
                for part in rest if found else ():
                    assert part in members(found, classes), f"{path.name}: {dotted}"
                    found, checked = members(found, classes)[part], checked + 1
    assert checked > 100


def test_it_calls_nothing_that_qt6_removed():
    for path in SOURCES:
        assert not re.search(
            r"\.exec_\(|QRegExp|qApp|[mM]etrics\(\)\.width|\.globalPos\(|\.setMargin\(",
            path.read_text("utf-8"),
        ), path


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("plugin") / "plugin.zip"
    publisher = ["--email", "georef@example.org", "--repository", "https://example.org/georef"]
    subprocess.run([sys.executable, ROOT / "scripts/build_plugin.py", "--out", path, *publisher], check=True)
    with zipfile.ZipFile(path) as opened:
        yield opened


def test_the_zip_meets_the_plugin_repositorys_rules(archive):
    (folder,) = {name.split("/")[0] for name in archive.namelist()}
    assert folder.isidentifier()
    assert {f"{folder}/{name}" for name in ("__init__.py", "metadata.txt", "LICENSE")} <= set(
        archive.namelist()
    )
    assert Path(archive.filename).stat().st_size < 25e6
    assert not [
        name for name in archive.namelist() if re.search(r"/\.|__pycache__|\.(pyc|so|dll|exe|nb[ic])$", name)
    ]
    metadata = configparser.ConfigParser(interpolation=None)
    metadata.read_string(archive.read(f"{folder}/metadata.txt").decode())
    required = "name description version qgisMinimumVersion author email about tracker repository homepage"
    assert all(metadata["general"][key] for key in required.split())
    assert f"{folder}/{metadata['general']['icon']}" in archive.namelist()

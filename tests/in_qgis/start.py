"""QGIS runs this at its start: pytest in the live desktop, and then an ordinary exit."""

import os
import sys
from pathlib import Path

import pytest
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QTimer
from qgis.utils import iface


def run_tests():
    project, scratch = (Path(os.environ[f"GEOREF_TEST_{name}"]) for name in ("PROJECT", "SCRATCH"))
    os.dup2(7, 1)  # the launcher keeps what QGIS prints apart from the results
    sys.dont_write_bytecode = True
    os.chdir(project)
    here = project / "tests" / "in_qgis"
    options = ["-c", here / "pytest.ini", "--confcutdir", here, "--basetemp", scratch / "дані тестів"]
    try:
        status = pytest.main([*map(str, options), *(scratch / "arguments").read_text().splitlines()])
        (scratch / "status").write_text(str(int(status)))
    finally:
        sys.stdout.flush()
        QgsProject.instance().setDirty(False)
        iface.actionExit().trigger()


QTimer.singleShot(0, run_tests)

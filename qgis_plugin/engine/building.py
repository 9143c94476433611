"""Building the private environment from the library source that the plugin carries. These calls block."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QLockFile, QProcess

from ..compat import tr
from ..storage import remember
from .child import Cancelled, EngineError, is_running, python_process
from .finding import LIBRARY, private_folder, python_in, start_checked, system_pythons

_LEAST_PYTHON = (3, 10)
_USUAL_PACKAGES = 35
_OFFLINE = re.compile(
    r"NewConnectionError|ConnectTimeout|ReadTimeout|ProxyError|SSLError|name resolution|from versions: none"
)


def _run(
    python: str, arguments: list[str], feedback: Any, on_line: Callable[[str], object] = bool
) -> tuple[bool, str]:
    """Run a program. Return whether it succeeded, and all that it printed."""
    process = python_process(python, arguments)
    process.setProcessChannelMode(QProcess.ProcessChannelMode.MergedChannels)
    process.start()
    if not process.waitForStarted():
        return False, process.errorString()
    process.closeWriteChannel()
    lines = []
    while is_running(process) or process.canReadLine():
        if feedback.isCanceled():
            process.kill()
            process.waitForFinished()
            raise Cancelled(tr("Cancelled."))
        if process.canReadLine():
            lines.append(bytes(process.readLine()).decode(errors="replace").rstrip())
            on_line(lines[-1])
        else:
            process.waitForReadyRead(100)
    ended_well = process.exitStatus() == QProcess.ExitStatus.NormalExit and process.exitCode() == 0
    return ended_well, "\n".join(lines)


def _create(folder: Path, candidates: list[str], feedback: Any) -> list[str]:
    """Make the empty environment, and return the command of a pip that installs into it."""
    python = str(python_in(folder))
    is_new_enough = f"import sys; sys.exit(sys.version_info < {_LEAST_PYTHON})"
    usable = [base for base in candidates if _run(base, ["-c", is_new_enough], feedback)[0]]
    if not usable:
        raise EngineError(
            tr(
                "No Python 3.10 or later was found. Install one from python.org or with your system's "
                "package manager, and try again."
            )
        )
    for base in usable:
        made, printed = _run(base, ["-m", "venv", "--clear", str(folder)], feedback)
        if made:
            return [python, "-m", "pip"]
    for base in usable:  # Debian and Ubuntu ship the venv module without its pip
        pip = ["-m", "pip", "--python", python]
        bare = ["-m", "venv", "--clear", "--without-pip", str(folder)]
        if _run(base, bare, feedback)[0] and _run(base, [*pip, "--version"], feedback)[0]:
            return [base, *pip]
    feedback.pushConsoleInfo(printed)
    raise EngineError(
        tr(
            "{0} cannot make an environment, since its venv module is missing or incomplete. On Debian and "
            "Ubuntu, install the package python3-venv with the software manager, and try again."
        ).format(usable[0])
    )


def _install(pip: list[str], feedback: Any) -> None:
    collected: set[str] = set()

    def show(line: str) -> None:
        feedback.pushConsoleInfo(line)
        if found := re.match(r"Collecting ([\w.-]+)", line):
            collected.add(found[1])
            feedback.setProgressText(tr("Downloading {0}").format(found[1]))
            feedback.setProgress(10 + 55 * min(1, len(collected) / _USUAL_PACKAGES))
        elif line.startswith("Installing collected packages"):
            feedback.setProgressText(tr("Installing the packages"))
            feedback.setProgress(70)

    # Wheels only: a user without a compiler would wait long for a build that fails.
    options = ["install", "--only-binary=:all:", "--no-input", "--retries=2", "--no-user", "--no-compile"]
    done, printed = _run(pip[0], [*pip[1:], *options, f"{LIBRARY}[shoreline,heic]"], feedback, show)
    if not done and "roaring-landmask" in printed.rpartition("ERROR")[2]:
        feedback.pushWarning(tr("The world shoreline has no package for this system, and is left out."))
        done, printed = _run(pip[0], [*pip[1:], *options, str(LIBRARY)], feedback, show)
    if done:
        return
    if "No space left" in printed:
        raise EngineError(tr("The disk is full. The engine needs 1 GB in your QGIS profile."))
    if _OFFLINE.search(printed):
        raise EngineError(
            tr(
                "The packages could not be downloaded. Check the internet connection, and any proxy under "
                "Settings > Options > Network, and try again. On a computer that stays offline, choose a "
                "Python that has georef installed."
            )
        )
    raise EngineError(
        tr("The packages could not be installed: {0} Try another Python; 3.12 is a safe choice.").format(
            printed.strip().rpartition("\n")[2]
        )
    )


def _try_out(python: str, feedback: Any) -> None:
    """Warp the sample, which also compiles the kernels before the user's first job."""
    child = start_checked(python, feedback.isCanceled)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            arguments = ["demo", "--scan", "--out", scratch]
            child.wait_for("command", {"arguments": arguments}, is_cancelled=feedback.isCanceled)
    finally:
        child.stop()


def build_engine(base_python: str, feedback: Any) -> str:
    """Build the environment and return its Python. A failed build leaves the earlier one as it was."""
    if not (LIBRARY / "pyproject.toml").exists():
        raise EngineError(
            tr("This copy of the plugin has no library source. Install the plugin from its zip.")
        )
    folder = private_folder()
    lock = QLockFile(str(folder.parent / "building.lock"))
    lock.setStaleLockTime(0)  # only the death of its owner frees it
    if not lock.tryLock(0):
        raise EngineError(tr("The engine is being installed already. Wait until that has finished."))
    try:
        feedback.setProgressText(tr("Making the environment"))
        pip = _create(folder, [base_python] if base_python else system_pythons(), feedback)
        feedback.setProgress(10)
        _install(pip, feedback)
        feedback.setProgressText(tr("Trying the engine"))
        feedback.setProgress(85)
        _try_out(str(python_in(folder)), feedback)
        (folder / "ready").touch()
        remember("python", "")
        for earlier in folder.parent.glob("*/pyvenv.cfg"):
            if earlier.parent != folder:
                shutil.rmtree(earlier.parent, ignore_errors=True)
    finally:
        if not (folder / "ready").exists():
            shutil.rmtree(folder, ignore_errors=True)
        lock.unlock()
    return str(python_in(folder))

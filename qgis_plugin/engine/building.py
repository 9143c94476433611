"""Building the private environment from the library source that the plugin carries. These calls block."""

from __future__ import annotations

import json
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QLockFile, QProcess

from ..compat import tr
from ..storage import own_folder, remember
from . import pythons
from .child import Cancelled, EngineError, is_running, python_process
from .finding import LIBRARY, private_folder, start_checked
from .pythons import python_in, system_pythons

_USUAL_PACKAGES = 40
_OFFLINE = re.compile(
    r"NewConnectionError|ConnectTimeout|ReadTimeout|ProxyError|SSLError|name resolution|from versions: none"
)


def log_file() -> Path:
    """Return the file with all that the last installation printed."""
    return own_folder("engines") / "install-log.txt"


def later_packages() -> dict[str, str]:
    """Return the large packages that a first warp does not need: each requirement, by its module's name."""
    return dict(_requirements()["later"])


def _requirements() -> Any:
    if not (LIBRARY / "requirements.json").exists():
        raise EngineError(
            tr("This copy of the plugin has no library source. Install the plugin from its zip.")
        )
    return json.loads((LIBRARY / "requirements.json").read_bytes())


def _run(command: list[str], feedback: Any, on_line: Callable[[str], object] = bool) -> tuple[bool, str]:
    """Run a program. Return whether it succeeded, and all that it printed."""
    process = python_process(command[0], command[1:])
    process.setProcessChannelMode(QProcess.ProcessChannelMode.MergedChannels)
    process.start()
    has_started = process.waitForStarted()
    process.closeWriteChannel()
    lines = [] if has_started else [process.errorString()]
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
    with log_file().open("a", encoding="utf-8") as log:
        print(">", *command, "\n" + "\n".join(lines), file=log)
    ended_well = process.exitStatus() == QProcess.ExitStatus.NormalExit and process.exitCode() == 0
    return has_started and ended_well, "\n".join(lines)


def _last_line(printed: str) -> str:
    return printed.strip().rpartition("\n")[2]


def _create(folder: Path, candidates: list[str], feedback: Any) -> list[str]:
    """Make an empty environment that works, and return the command of a pip that installs into it."""
    python, faults = str(python_in(folder)), []
    for base in candidates:
        made, printed = _run([base, pythons.__file__, str(folder)], feedback)
        if not made:
            if printed.strip() and pythons.TOO_OLD not in printed:
                faults.append(tr("{0} cannot make an environment ({1}).").format(base, _last_line(printed)))
            continue
        works, printed = _run([python, "-c", pythons.TRIAL], feedback)
        if not works:
            faults.append(tr("An environment of {0} does not work ({1}).").format(base, _last_line(printed)))
            continue
        if _run([python, "-m", "ensurepip"], feedback)[0]:
            return [python, "-m", "pip"]
        pip = [base, "-m", "pip", "--python", python]  # Debian and Ubuntu ship no ensurepip
        if _run([*pip, "--version"], feedback)[0]:
            return pip
        faults.append(tr("{0} has no pip.").format(base))
    remedy = tr(
        "Install Python 3.12 from python.org, and try again. On Debian and Ubuntu, install the package "
        "python3-venv instead."
    )
    raise EngineError(" ".join([*(faults[:2] or [tr("No Python 3.10 or later was found.")]), remedy]))


def _install(pip: list[str], requirements: Iterable[str], feedback: Any) -> None:
    """Download the packages into a folder that outlives a failure, and install them from there."""
    collected: set[str] = set()

    def show(line: str) -> None:
        feedback.pushConsoleInfo(line)
        if found := re.match(r"Collecting ([\w.-]+)", line):
            collected.add(found[1])
            feedback.setProgressText(tr("Downloading {0}").format(found[1]))
            feedback.setProgress(10 + 55 * min(1, len(collected) / _USUAL_PACKAGES))

    # Wheels only: a user without a compiler would wait long for a build that fails.
    wheels, wanted = str(_downloads()), ["--only-binary=:all:", "--no-input", *requirements]
    cache = f"--cache-dir={_downloads() / 'cache'}"  # pip saves no wheel until it has them all
    done, printed = _run([*pip, "download", "--retries=2", cache, "--dest", wheels, *wanted], feedback, show)
    if done:
        feedback.setProgressText(tr("Installing the packages"))
        feedback.setProgress(70)
        options = ["--no-index", "--find-links", Path(wheels).as_uri(), "--no-user", "--no-compile"]
        done, printed = _run([*pip, "install", *options, *wanted], feedback)
    if done:
        return
    if "No space left" in printed or "not enough space" in printed:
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
            _last_line(printed)
        )
    )


def _downloads() -> Path:
    return own_folder("engines") / "downloads"


def _try_out(python: str, feedback: Any) -> None:
    """Warp the sample, which also compiles the kernels before the user's first job."""
    child = start_checked(python, feedback.isCanceled)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            arguments = ["demo", "--scan", "--out", scratch]
            child.wait_for("command", {"arguments": arguments}, is_cancelled=feedback.isCanceled)
    finally:
        child.stop()


@contextmanager
def _installing() -> Iterator[Path]:
    """Yield the environment's folder, which no other installation may touch meanwhile."""
    lock = QLockFile(str(own_folder("engines") / "building.lock"))
    lock.setStaleLockTime(0)  # only the death of its owner frees it
    if not lock.tryLock(0):
        raise EngineError(tr("The engine is being installed already. Wait until that has finished."))
    try:
        log_file().write_bytes(b"")
        yield private_folder()
        shutil.rmtree(_downloads(), ignore_errors=True)
    except EngineError as error:
        with log_file().open("a", encoding="utf-8") as log:
            print(error, file=log)
        raise
    finally:
        lock.unlock()


def build_engine(base_python: str, everything: bool, feedback: Any) -> str:
    """Build the environment and return its Python. A failed build leaves that of an earlier version."""
    requirements = _requirements()
    with _installing() as folder:
        try:
            feedback.setProgressText(tr("Making the environment"))
            pip = _create(folder, [base_python] if base_python else system_pythons(), feedback)
            feedback.setProgress(10)
            _install(pip, requirements["first"], feedback)
            for requirement in [
                *requirements["optional"],
                *(later_packages().values() if everything else ()),
            ]:
                try:
                    _install(pip, [requirement], feedback)
                except Cancelled:
                    raise
                except EngineError as error:
                    feedback.pushWarning(tr("{0} is left out. {1}").format(requirement, error))
            packages = next(folder.glob("[Ll]ib/**/site-packages"))
            shutil.copytree(LIBRARY / "georef", packages / "georef", ignore=shutil.ignore_patterns("__py*"))
            feedback.setProgressText(tr("Trying the engine"))
            feedback.setProgress(85)
            _try_out(str(python_in(folder)), feedback)
            (folder / "ready").write_text(json.dumps(pip), "utf-8")
        finally:
            if not (folder / "ready").exists():
                shutil.rmtree(folder, ignore_errors=True)
        remember("python", "")
        for earlier in folder.parent.glob("*/pyvenv.cfg"):
            if earlier.parent != folder:
                shutil.rmtree(earlier.parent, ignore_errors=True)
    return str(python_in(folder))


def add_package(python: str, module: str, feedback: Any) -> bool:
    """Install one of the `later_packages`. Return False if it is there, or the engine is not our own."""
    folder = private_folder()
    if python != str(python_in(folder)) or module not in later_packages():
        return False
    if any(folder.glob(f"[Ll]ib/**/site-packages/{module}")):
        return False
    with _installing():
        _install(json.loads((folder / "ready").read_bytes()), [later_packages()[module]], feedback)
    return True

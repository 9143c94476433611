"""Finding an interpreter that has the library in the plugin's own version. These calls block."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from ..compat import tr
from ..storage import PLUGIN, own_folder, setting, version
from .child import Cancelled, EngineError, EngineProcess
from .pythons import python_in, system_pythons

PROTOCOL = 2
LIBRARY = PLUGIN / "library"


def chosen_python() -> str:
    """Return the interpreter that the user named, if any."""
    return os.environ.get("GEOREF_PYTHON") or setting("python")


def private_folder() -> Path:
    """Return the environment's folder, named after the bundled source so that no old one is reused."""
    stamp = LIBRARY / "FINGERPRINT"
    return own_folder("engines") / (stamp.read_text().strip() if stamp.exists() else version())


def start_checked(python: str, is_cancelled: Callable[[], bool] = bool) -> EngineProcess:
    """Start an engine and check its version. Raises EngineError if this interpreter cannot serve."""
    child = EngineProcess(python)
    try:
        hello = child.wait_for("hello", {}, is_cancelled=is_cancelled)["result"]
    except Cancelled:
        raise
    except EngineError as error:
        child.stop()
        raise EngineError(tr("{0} does not run the georef library. {1}").format(python, error)) from error
    if (hello["version"], hello["protocol"]) != (version(), PROTOCOL):
        child.stop()
        raise OtherVersion(
            tr("{0} has georef {1}, but this plugin needs {2}.").format(python, hello["version"], version())
        )
    return child


class OtherVersion(EngineError):
    pass


def start_engine(is_cancelled: Callable[[], bool] = bool) -> EngineProcess:
    """Start the engine in the user's chosen Python, or else in the private one or any that serves."""
    if chosen := chosen_python():
        return start_checked(chosen, is_cancelled)
    private = private_folder()
    if (private / "ready").exists():
        return start_checked(str(python_in(private)), is_cancelled)
    outdated = any(private.parent.glob("*/ready"))
    reason = tr("The engine is that of another version of the plugin.") if outdated else ""
    for python in system_pythons():
        try:
            return start_checked(python, is_cancelled)
        except Cancelled:
            raise
        except EngineError as error:
            reason = reason or (str(error) if isinstance(error, OtherVersion) else "")
    raise EngineError(reason or tr("No engine is installed yet."))

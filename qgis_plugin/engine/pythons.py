"""Finding the Pythons of a computer, and making an environment from one. It needs nothing of QGIS.

Run as a program, with a folder as its argument, it makes an empty environment from the Python that runs it.
"""

from __future__ import annotations

import os
import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path

TOO_OLD = "georef needs a 64-bit Python 3.10 or later"
TRIAL = "import bz2, ctypes, lzma, sqlite3, ssl, sys, zlib; sys.exit(sys.prefix == sys.base_prefix)"
"""What an environment must be able to run before anything is downloaded into it."""

_NAMES = ("python3", *(f"python3.{minor}" for minor in range(14, 9, -1)), "python", "py")
# A program that is started from the Finder has none of these on its PATH.
_ON_MACOS = ("opt/homebrew/bin", "usr/local/bin", "Library/Frameworks/Python.framework/Versions/3.*/bin")


def python_in(environment: Path) -> Path:
    return environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def system_pythons() -> list[str]:
    """Return the interpreters to try, QGIS's own first. `sys.executable` may be QGIS itself."""
    prefix, program = Path(sys.base_prefix), Path(sys.executable)
    beside = [prefix / "python.exe", prefix / "bin" / "python3", *(program.parent / name for name in _NAMES)]
    found = [*map(str, beside), *filter(None, map(shutil.which, _NAMES)), *_installed_elsewhere()]
    # One of a folder's several names for a program is enough; but the same program in a venv is another.
    distinct = {
        (Path(path).parent.resolve(), Path(path).resolve()): path for path in found if Path(path).is_file()
    }
    return [path for path in distinct.values() if "WindowsApps" not in path]  # those only open the Store


def _installed_elsewhere() -> list[str]:
    """Return the Pythons that are not on the PATH, which QGIS resets on Windows."""
    found: list[str] = []
    if sys.platform == "darwin":
        found += (str(path) for folder in _ON_MACOS for path in Path("/").glob(f"{folder}/python3"))
    if sys.platform == "win32":
        import winreg

        for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):  # as PEP 514 lays it out
            with suppress(OSError), winreg.OpenKey(hive, r"Software\Python\PythonCore") as versions:
                for index in reversed(range(winreg.QueryInfoKey(versions)[0])):
                    with suppress(OSError):
                        folder = winreg.QueryValue(
                            versions, winreg.EnumKey(versions, index) + r"\InstallPath"
                        )
                        found.append(str(Path(folder) / "python.exe"))
    return found


def make_environment(folder: Path) -> None:
    """Make an environment without pip, and give it what this Python needs to start."""
    if sys.hexversion < 0x030A0000 or sys.maxsize < 2**32:
        sys.exit(TOO_OLD)
    import venv

    venv.create(folder, clear=True, symlinks=os.name != "nt")
    # OSGeo4W's Python finds its libraries only through its sitecustomize, which an environment skips.
    if os.name == "nt" and (customs := getattr(sys.modules.get("sitecustomize"), "__file__", None)):
        line = f"import runpy; runpy.run_path({customs!a})\n"
        (folder / "Lib" / "site-packages" / "georef_base.pth").write_text(line, "ascii")
    # The Python of the macOS bundle starts only through a script that sets its home.
    if os.name != "nt" and (home := os.environ.get("PYTHONHOME")):
        script, real = python_in(folder), folder / "bin" / "base-python"
        real.symlink_to(script.resolve())
        script.unlink()
        command = f'PYTHONHOME={shlex.quote(home)} exec {shlex.quote(str(real))} "$@"'
        script.write_text(f"#!/bin/sh\n{command}\n", "utf-8")
        script.chmod(0o700)


if __name__ == "__main__":
    make_environment(Path(sys.argv[1]).absolute())

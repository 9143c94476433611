"""The plugin's environments, on mocks of the Pythons that QGIS ships for Windows and macOS."""

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "qgis_plugin" / "engine" / "pythons.py"
PYTHONS = runpy.run_path(str(SCRIPT))
BASE = Path(sys.base_prefix)


def works(*command, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    return (
        subprocess.run(command, env=environment | variables, input=b"", capture_output=True).returncode == 0
    )


def check_environments(python, **variables):
    """A plain venv must fail, or the mock shows nothing."""
    plain, ours = (PYTHONS["python_in"](Path(name).absolute()) for name in ("plain", "наш engine"))
    assert works(python, "-m", "venv", "--without-pip", "plain", **variables)
    assert not works(plain, "-c", PYTHONS["TRIAL"], **variables)
    assert works(python, SCRIPT, "наш engine", **variables)
    assert works(ours, "-c", PYTHONS["TRIAL"], **variables)
    assert works(ours, "-m", "ensurepip", **variables)
    assert list(Path("наш engine").glob("[Ll]ib/**/site-packages/pip"))


@pytest.mark.skipif(os.name != "nt", reason="runs on Windows, or with make test-windows")
def test_osgeo4w():
    """Its libraries lie in bin, which sitecustomize finds on the PATH (jef-n/OSGeo4W, src/python3)."""
    root = Path("OSGeo4W").absolute()
    home, programs = root / "apps" / "Python312", root / "bin"
    skipped = shutil.ignore_patterns("site-packages", "Library", "test", "idlelib", "tkinter", "*.pdb")
    shutil.copytree(BASE, home, ignore=skipped)
    programs.mkdir()
    for library in [
        *BASE.glob("Library/bin/*.dll"),
        *home.glob("DLLs/sqlite3.dll"),
        *home.glob("DLLs/lib*.dll"),
    ]:
        shutil.copy(library, programs)
        (home / "DLLs" / library.name).unlink(missing_ok=True)
    (home / "Lib" / "site-packages").mkdir()
    (home / "Lib" / "site-packages" / "sitecustomize.py").write_text(
        "import os\n[os.add_dll_directory(p) for p in os.environ['PATH'].split(';') if os.path.isdir(p)]\n"
    )
    check_environments(home / "python.exe", PATH=f"{programs};{os.environ['SYSTEMROOT']}\\system32")


@pytest.mark.skipif(os.name != "nt", reason="runs on Windows, or with make test-windows")
def test_a_python_is_found_in_the_registry(monkeypatch):
    import winreg

    Path("python.exe").touch()
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("NoDefaultCurrentDirectoryInExePath", "1")
    version = r"Software\Python\PythonCore\3.99-georef-test"
    winreg.SetValue(winreg.HKEY_CURRENT_USER, rf"{version}\InstallPath", winreg.REG_SZ, str(Path.cwd()))
    try:
        assert str(Path("python.exe").absolute()) in PYTHONS["system_pythons"]()
    finally:
        for key in (rf"{version}\InstallPath", version):
            winreg.DeleteKey(winreg.HKEY_CURRENT_USER, key)


@pytest.mark.skipif(sys.platform != "linux", reason="the mock is made from a Linux Python")
def test_the_macos_bundle():
    """Its Python finds its library only through a script (qgis/QGIS, platform/macos/python.in)."""
    contents = Path("QGIS final.app/Contents").absolute()
    programs, library = contents / "MacOS", Path(os.__file__).parent
    programs.mkdir(parents=True)
    (contents / "Frameworks" / "lib").mkdir(parents=True)
    (contents / "Frameworks" / "lib" / library.name).symlink_to(library)
    # The folder that it was built for is gone, as on a user's Mac.
    built, gone = os.fsencode(BASE) + b"\0", b"/" + b"x" * (len(os.fsencode(BASE)) - 1) + b"\0"
    for file in (Path(sys.executable).resolve(), *BASE.glob("lib/libpython3.*.so.*")):
        (programs / file.name).write_bytes(file.read_bytes().replace(b"\0" + built, b"\0" + gone))
        (programs / file.name).chmod(0o700)
    real = programs / Path(sys.executable).resolve().name
    script = programs / "wrapper"
    script.write_text(f'#!/bin/sh\nexport PYTHONHOME="{contents}/Frameworks"\nexec "{real}" "$@"\n')
    script.chmod(0o700)
    preloaded = " ".join(path.name for path in programs.glob("libpython*"))
    if works(real, "-c", "", LD_LIBRARY_PATH=str(programs), LD_PRELOAD=preloaded):
        pytest.skip("this Python cannot be made to forget its home")
    check_environments(script, LD_LIBRARY_PATH=str(programs), LD_PRELOAD=preloaded)

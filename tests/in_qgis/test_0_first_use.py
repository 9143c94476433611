"""Named to run first, while the profile has no engine."""

import os
import socket
import stat
from pathlib import Path

import pytest
from desktop import dialog, finish, menu, menu_entries
from qgis.core import QgsApplication, QgsSettings


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(path.stat().st_mode | stat.S_IXUSR)
    return str(path)


def environments():
    return list(Path(QgsApplication.qgisSettingsDirPath()).glob("georef/engines/*/pyvenv.cfg"))


@pytest.fixture
def offer(monkeypatch):
    monkeypatch.delenv("GEOREF_PYTHON", raising=False)
    menu_entries()["Open sample"].trigger()
    return dialog("The georef engine")


def test_nothing_is_installed_without_consent(offer):
    assert "No engine is installed yet" in offer.introduction.text()
    offer.stop.click()
    assert not environments()
    assert menu().editor is None


def test_offline_it_says_what_to_do(offer, monkeypatch):
    with socket.socket() as unheard:  # our own port, on which nothing listens
        unheard.bind(("127.0.0.1", 0))
        for name in [name for name in os.environ if name.startswith("PIP_")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
        monkeypatch.setenv("PIP_INDEX_URL", f"http://127.0.0.1:{unheard.getsockname()[1]}/")
        assert "Check the internet connection" in finish(offer)
    assert not environments()


def test_the_proxy_of_qgis_is_handed_to_pip():
    from georef_qgis.engine.child import python_process

    chosen = {"Enabled": True, "Type": "HttpProxy", "Host": "proxy.invalid", "Port": "3128", "User": "a@b"}
    for name, value in chosen.items():
        QgsSettings().setValue(f"proxy/proxy{name}", value)
    try:
        environment = python_process("python", []).processEnvironment()  # it is never started
    finally:
        QgsSettings().remove("proxy")
    assert environment.value("https_proxy") == "http://a%40b@proxy.invalid:3128"


@pytest.mark.parametrize(
    ("program", "remedy"),
    [
        ("exit 1", "No Python 3.10 or later was found"),
        ("echo No module named venv; exit 1", "(No module named venv). Install Python"),
    ],
)
def test_a_python_that_cannot_serve_is_explained(offer, tmp_path, program, remedy):
    offer.python.setFilePath(script(tmp_path / "python", program))
    assert remedy in finish(offer)
    assert offer.log.isVisible()
    assert remedy in next(Path(QgsApplication.qgisSettingsDirPath()).glob("georef/engines/*.txt")).read_text()


def test_an_engine_of_another_version_is_noticed(monkeypatch, tmp_path):
    monkeypatch.delenv("GEOREF_PYTHON", raising=False)
    hello = '{"id": 1, "result": {"version": "0.0.1", "protocol": 1}, "warnings": []}'
    QgsSettings().setValue(
        "georef/python", script(tmp_path / "python", f"read line; echo '{hello}'; read line")
    )
    menu_entries()["Georeference…"].trigger()
    assert "has georef 0.0.1, but this plugin needs" in dialog("The georef engine").introduction.text()


def test_the_engine_is_built_in_the_profile_and_never_loaded_into_qgis(engine):
    import sys

    assert engine == os.environ.get("GEOREF_PYTHON") or Path(engine).parents[1] == environments()[0].parent
    if environments():
        assert not list(environments()[0].parent.glob("lib/*/site-packages/roaring_landmask"))
    assert not {"georef", "rasterio", "numba"} & set(sys.modules)

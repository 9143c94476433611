import errno
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from georef import GeorefError
from georef.core.outputs import scratch as scratch_module
from georef.core.outputs import staged, write_text
from tests.support import listing


def write_then(action, **options):
    with staged("out.txt", **options) as scratch:
        scratch.write_text("new")
        action()


def test_a_failure_keeps_the_earlier_file():
    Path("out.txt").write_text("old")
    before = listing()
    with pytest.raises(ZeroDivisionError):
        write_then(lambda: 1 / 0, overwrite=True)
    assert listing() == before


def test_a_file_that_appears_meanwhile_is_not_replaced():
    with pytest.raises(GeorefError, match="exists already"):
        write_then(lambda: Path("out.txt").write_text("theirs"), overwrite=False)
    assert Path("out.txt").read_text() == "theirs"


@pytest.mark.skipif(os.name == "nt", reason="Windows allows few users a symbolic link")
def test_an_input_is_recognised_through_a_link():
    Path("input.txt").write_text("precious")
    Path("link.txt").symlink_to("input.txt")
    with pytest.raises(GeorefError, match="one of the inputs"):
        write_text("link.txt", "new", overwrite=True, inputs=["input.txt"])


WRITER = """
import sys
from georef.core.outputs import staged
with staged(sys.argv[1], True) as scratch:
    scratch.write_text("new")
    print(flush=True)
    sys.stdin.read()
"""


def writer(name):
    """Another process, in the middle of a write that ends when its input does."""
    process = subprocess.Popen(
        [sys.executable, "-c", WRITER, name], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    process.stdout.readline()
    return process


def leftovers():
    return sorted(Path().glob(".georef-*"))


def age(folder, days):
    for path in (*folder.iterdir(), folder):
        os.utime(path, (time.time() - days * 86400,) * 2)


def test_the_next_run_clears_a_killed_run_and_never_a_live_one():
    Path("dead.txt").write_text("old")
    with writer("live.txt") as live:
        (kept,) = leftovers()
        age(kept, 30)
        with writer("dead.txt") as dead:
            dead.kill()
        assert len(leftovers()) == 2
        write_text("other.txt", "text", False)
        assert leftovers() == [kept]
    assert live.returncode == 0
    assert listing() == {Path("dead.txt"): b"old", Path("live.txt"): b"new", Path("other.txt"): b"text"}


@pytest.mark.parametrize("lock", [b"1", b"", None], ids=["another machine", "not locked yet", "no lock"])
def test_a_folder_whose_lock_proves_nothing_stays_until_it_is_long_silent(lock):
    folder = Path(f"{'.georef-elsewhere-' if lock else scratch_module._machine_prefix()}x.partial")
    folder.mkdir()
    if lock is not None:
        (folder / ".georef-lock").write_bytes(lock)
    age(folder, 3)
    (folder / "out.tif").touch()
    write_text("a.txt", "", False)
    assert leftovers() == [folder]
    age(folder, 3)
    write_text("b.txt", "", False)
    assert leftovers() == []


@pytest.mark.skipif(os.name == "nt", reason="Windows allows few users a symbolic link")
def test_clearing_follows_no_link():
    Path("mine").mkdir()
    Path("mine/data").touch()
    age(Path("mine"), 9)
    Path(".georef-x.partial").symlink_to("mine")
    os.utime(".georef-x.partial", (0, 0), follow_symlinks=False)
    write_text("a.txt", "", False)
    assert Path("mine/data").exists()


def write_pair(text, overwrite, ready=lambda: None):
    try:
        with staged("a.png", overwrite, sidecars=[Path("a.pgw"), Path("a.ovr")]) as scratch:
            scratch.write_text(text)
            scratch.with_suffix(".pgw").write_text(text)
            ready()
    except GeorefError:
        return None
    return text


@pytest.mark.parametrize("overwrite", [False, True])
def test_runs_that_end_together_never_mix_an_image_and_a_world_file(overwrite, monkeypatch):
    replace, together = Path.replace, threading.Barrier(4)
    monkeypatch.setattr(Path, "replace", lambda *paths: (time.sleep(0.005), replace(*paths)))
    with ThreadPoolExecutor(4) as pool:
        won = set(pool.map(lambda text: write_pair(text, overwrite, together.wait), "abcd")) - {None}
    assert len(won) == (4 if overwrite else 1)
    assert Path("a.png").read_text() == Path("a.pgw").read_text()
    assert Path("a.png").read_text() in won
    assert leftovers() == []


@pytest.mark.parametrize("failing", range(5))
def test_a_rename_that_fails_restores_the_earlier_set(failing, monkeypatch):
    """As on Windows, when a viewer has one of the files open."""
    for name in ("a.png", "a.pgw", "a.ovr"):
        Path(name).write_text("old")
    before, replace, calls = listing(), Path.replace, iter(range(99))

    def sometimes(*paths):
        if Path("a.png").exists():
            assert Path("a.png").read_text() == Path("a.pgw").read_text()
        if next(calls) == failing:
            raise PermissionError(errno.EACCES, "in use")
        replace(*paths)

    monkeypatch.setattr(Path, "replace", sometimes)
    assert write_pair("new", True) is None
    assert listing() == before


KILLED = """
import os, sys
from pathlib import Path
from georef.core.outputs import staged
replace, calls = Path.replace, iter(range(99))
Path.replace = lambda *paths: os._exit(9) if next(calls) == int(sys.argv[1]) else replace(*paths)
with staged("a.png", True, sidecars=[Path("a.pgw"), Path("a.ovr")]) as scratch:
    scratch.write_text("new")
    scratch.with_suffix(".pgw").write_text("new")
"""


@pytest.mark.parametrize("fatal", range(4))
def test_the_next_run_restores_a_set_whose_replacement_was_killed(fatal):
    for name in ("a.png", "a.ovr"):
        Path(name).write_text("old")
    before = listing()
    assert subprocess.run([sys.executable, "-c", KILLED, str(fatal)], check=False).returncode == 9
    write_text("other.txt", "", False)
    assert {path: data for path, data in listing().items() if data} == before

"""Bad input and bad luck: one `error:` line, exit 1, nothing left behind, the input untouched."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import georef
from tests.support import (
    UTM,
    command,
    grid,
    listing,
    read,
    run,
    run_process,
    scattered,
    turned,
    write_csv,
    write_raster,
)

IMAGE = np.random.default_rng(0).integers(1, 256, (600, 600), "uint8")
CORNERS = grid(600, 600, 2)
POINTS = ("--points", "p.csv", "--points-crs", UTM)
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture(autouse=True)
def _inputs(_work_in_a_scratch_folder):
    write_raster("in.tif", IMAGE)
    write_csv("p.csv", CORNERS, turned(CORNERS, 10))


def assert_refused(words, *arguments, in_process=False, **options):
    """A process of its own is slower, but also shows what GDAL and libtiff print."""
    before = listing()
    result = run(*arguments) if in_process else run_process(*arguments, **options)
    status = result.exit_code if in_process else result.returncode
    lines = [line for line in result.stderr.splitlines() if not line.startswith("note: compiling")]
    assert (status, result.stdout, len(lines)) == (1, "", 1), result.stderr
    assert lines[0].startswith("error: ")
    assert words in lines[0]
    assert listing() == before


@pytest.mark.parametrize(
    ("words", "pixel", "ground"),
    [
        ("too few", CORNERS[:2], turned(CORNERS[:2])),
        ("duplicate", CORNERS, turned(CORNERS[[0, 1, 2, 2]])),
        ("collinear", [[0, 0], [5, 5], [9, 9]], turned([[0, 0], [5, 5], [9, 9]])),
        ("not a finite number", CORNERS, turned(CORNERS) * [1, np.inf]),
    ],
)
def test_bad_points(words, pixel, ground):
    write_csv("p.csv", pixel, ground)
    assert_refused(words, "warp", "in.tif", "out.tif", *POINTS, "--model", "poly1", in_process=True)


@pytest.mark.parametrize(
    ("words", "arguments"),
    [
        ("no CRS", ["in.tif", "out.tif", "--points", "p.csv"]),
        ("unknown CRS", ["in.tif", "out.tif", *POINTS, "--crs", "EPSG:99999"]),
        ("no control points", ["in.tif", "out.tif"]),
        ("does not exist", ["missing.tif", "out.tif", *POINTS]),
        ("absurdly large", ["in.tif", "out.tif", *POINTS, "--res", "1e-6"]),
        ("one of the inputs", ["in.tif", "out.tif", *POINTS, "--save-points", "p.csv", "--overwrite"]),
        ("two outputs", ["in.tif", "out.tif", *POINTS, "--footprint", "out.tif"]),
        ("cannot write", ["in.tif", "p.csv/out.tif", *POINTS]),
        ("not UTF-8", ["in.tif", "caf\udce9.tif", *POINTS]),
        ("cannot write", ["in.tif", "x" * 300 + ".tif", *POINTS]),
    ],
)
def test_bad_options(words, arguments):
    assert_refused(words, "warp", *arguments, in_process=words not in ("unknown CRS", "not UTF-8"))


@pytest.mark.parametrize(
    ("words", "arguments"),
    [
        ("check the path", ["x" * 300, "--pixel", 1, 1]),
        ("beyond the model's reach", ["m.json", "--pixel", 1e12, 1]),
        ("confidence", ["m.json", "--pixel", 1, 1, "--confidence", "nan"]),
    ],
)
def test_what_cannot_be_located(words, arguments):
    georef.fit(georef.read_points("p.csv", crs=UTM), "poly1").save("m.json")
    assert_refused(words, "locate", *arguments, in_process=True)


@pytest.mark.parametrize(
    "profile",
    [
        {},
        {"blockysize": 512},
        {"tiled": True},
        {"compress": "lzw"},
        {"driver": "PNG"},
        {"driver": "JPEG"},
        {"driver": "ENVI"},
    ],
)
@pytest.mark.parametrize("kept", [0.5, 0.98])
def test_a_truncated_raster(profile, kept):
    path = Path(write_raster("cut.img", IMAGE[:512, :512], **profile))
    os.truncate(path, int(path.stat().st_size * kept))
    assert_refused("truncated", "warp", path, "out.tif", *POINTS, in_process=kept > 0.5)


@posix_only
@pytest.mark.parametrize(
    "output", [["out.tif"], ["out.tif", "--co", "COMPRESS=LZW"], ["out.tif", "--format", "cog"], ["out.png"]]
)
@pytest.mark.parametrize("share", [0.3, 0.999])
def test_a_disk_that_fills_up_spares_the_earlier_output(output, share):
    import resource

    arguments = ("warp", "in.tif", *output, *POINTS, "--overwrite")
    assert run(*arguments).exit_code == 0
    limit = int(Path(output[0]).stat().st_size * share)
    assert_refused(
        "free some space",
        *arguments,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_nothing_behind(number):
    write_raster("in.tif", IMAGE, scattered(6, size=600))
    before = listing()
    slow = command("warp", "in.tif", "out.tif", "--res", 0.25, "--resampling", "lanczos", "--threads", 1)
    as_in_a_terminal = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(slow, stderr=subprocess.PIPE, text=True, **as_in_a_terminal) as process:
        while process.poll() is None and not any(Path().glob(".georef-*/*.tif")):
            time.sleep(0.01)
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert listing() == before


@posix_only
def test_a_kill_spares_the_earlier_output_and_the_next_run_clears_up_but_only_after_the_dead():
    Path("out.tif").write_text("earlier")
    slow = ("warp", "in.tif", "out.tif", *POINTS, "--res", 0.25, "--threads", 1, "--overwrite")
    with subprocess.Popen(command(*slow)) as process:
        try:
            while process.poll() is None and not any(Path().glob(".georef-*/*.tif")):
                time.sleep(0.01)
            process.send_signal(signal.SIGSTOP)
            assert Path("out.tif").read_text() == "earlier"
            assert run("warp", "in.tif", "out.tif", *POINTS, "--overwrite").exit_code == 0  # a rival run
            rivals = Path("out.tif").read_bytes()
            assert any(Path().glob(".georef-*/*.tif"))
        finally:
            process.kill()
    assert Path("out.tif").read_bytes() == rivals
    assert run("warp", "in.tif", "next.tif", *POINTS).exit_code == 0
    assert sorted(map(str, listing())) == ["in.tif", "next.tif", "out.tif", "p.csv"]


def obey_permissions():
    """Even as root, by giving up Linux's CAP_DAC_OVERRIDE."""
    if os.geteuid() == 0:
        ctypes.CDLL(None).prctl(24, 1, 0, 0, 0)


@posix_only
def test_a_read_only_install_and_home_still_warp_and_a_read_only_folder_is_refused():
    shutil.copytree(Path(georef.__file__).parent, "locked/georef", ignore=shutil.ignore_patterns("*.nb?"))
    Path("locked/out.tif").write_text("earlier")
    locked = Path("locked").absolute()
    folders = [locked, *(path for path in locked.rglob("*") if path.is_dir())]
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "PYTHONPATH"), str(locked))
    script = """if True:
        import sys, georef.cli
        assert "locked" in georef.__file__
        georef.cli.cli(["warp", "in.tif", "out.tif", *sys.argv[1:]], standalone_mode=False)
        georef.cli.cli(["warp", "in.tif", "locked/out.tif", "--overwrite", *sys.argv[1:]])"""
    try:
        for folder in folders:
            folder.chmod(0o555)
        if (
            subprocess.run(["mkdir", "locked/x"], preexec_fn=obey_permissions, capture_output=True).returncode
            == 0
        ):
            pytest.skip("permissions do not bind this user")
        result = subprocess.run(
            [sys.executable, "-c", script, *POINTS, "--resampling", "nearest"],
            env=os.environ | homes,
            preexec_fn=obey_permissions,
            capture_output=True,
            text=True,
        )
    finally:
        for folder in folders:
            folder.chmod(0o755)
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith("error: cannot write locked/out.tif: Permission denied")
    assert Path("locked/out.tif").read_text() == "earlier"
    assert read("out.tif").mean() == pytest.approx(IMAGE.mean(), abs=0.2)
    assert list(locked.rglob("*.nb?")) == []

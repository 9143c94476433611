"""Batches in real processes: local ones, and a scheduler with two workers on the loopback interface."""

import logging
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import georef
from georef.core.progress import usable_cores
from georef.jobs.batches import processes
from georef.jobs.batches.interface import batch
from tests.jobs.batches.scenes import grey_and_km, statuses, write_scene
from tests.support import run_json

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# Every process loads this. The first that is about to publish victim.tif is killed, perhaps with its parent.
SABOTAGE = """
import os, pathlib
def replace(origin, destination):
    if str(destination).endswith("victim.tif") and not os.path.exists("killed"):
        pathlib.Path("killed").write_text(str(os.getppid()))
        if "KILL_THE_PARENT" in os.environ:
            os.kill(os.getppid(), 9)
        os.kill(os.getpid(), 9)
    os.replace(origin, destination)
pathlib.Path.replace = replace
"""
SCRIPT = """
from georef.jobs.batches.interface import batch
print("the script ran")
for scene in batch("in", "out", workers=1).scenes:
    print(scene.name, scene.status, scene.attempts)
"""
# Stands in for the jobs, whose imports take most of a process's time.
STUB = """
import os, pathlib, sys, time, types
def run_scene(task, progress):
    from georef.jobs.batches.tasks import Outcome, SceneResult
    with open("started", "a") as log:
        print(task.name, file=log)
    if task.name == "crash":
        print("last words", flush=True)
        os.kill(os.getpid(), 9)
    while task.name == "endless" and progress(None):
        time.sleep(0.01)
    pathlib.Path("ended").touch()
    return Outcome(SceneResult(task.name, task.source, "done", os.environ["OMP_NUM_THREADS"]))
sys.modules["georef.jobs.batches.scene"] = types.SimpleNamespace(run_scene=run_scene)
"""


@pytest.fixture
def sabotaged():
    for grey, name in enumerate(["a", "b", "victim"], 1):
        write_scene(f"in/{name}.tif", grey)
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(SABOTAGE)
    return os.environ | {"PYTHONPATH": f"{Path('site').absolute()}:{Path(georef.__file__).parents[1]}"}


def assert_all_written():
    assert [grey_and_km(path) for path in sorted(Path("out").glob("*.tif"))] == [(1, 1), (2, 2), (3, 3)]
    assert list(Path("out").rglob("*.partial")) == []


def test_a_plain_script_outlives_a_worker_that_is_killed_while_writing(sabotaged):
    Path("script.py").write_text(SCRIPT)
    printed = subprocess.check_output([sys.executable, "script.py"], env=sabotaged, text=True)
    assert printed.splitlines() == ["the script ran", "a done 1", "b done 1", "victim done 2"]
    assert_all_written()


def test_a_scene_that_always_crashes_or_never_ends_is_reported_and_the_batch_ends(monkeypatch):
    monkeypatch.setattr(processes, "_START", STUB + processes._START)
    monkeypatch.setenv("OMP_NUM_THREADS", "64")
    crash, good = batch(["crash.tif", "good.tif"], "out", workers=2).scenes
    assert (crash.status, good.status, good.reason) == ("failed", "done", "1")
    assert "died 3 times (signal 9, Killed" in crash.reason
    assert "last words" in crash.reason
    assert sorted(Path("started").read_text().split()) == ["crash", "crash", "crash", "good"]
    (endless,) = batch("endless.tif", "out", timeout=0.2).failed
    assert ("stopped after 0.2 s" in endless.reason, endless.attempts) == (True, 1)


def test_cancelling_reaches_the_scene_in_hand(monkeypatch):
    monkeypatch.setattr(processes, "_START", STUB + processes._START)
    with pytest.raises(georef.Cancelled):
        batch("endless.tif", "out", progress=lambda _: not Path("started").exists())
    assert (Path("ended").exists(), Path("started").read_text()) == (True, "endless\n")


def test_a_scheduler_and_two_workers_of_which_one_is_killed(sabotaged):
    distributed = pytest.importorskip("distributed")
    from georef.jobs.batches.cluster import ClusterRunner

    with ExitStack() as stack:
        cluster = distributed.LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=50,
        )
        address = stack.enter_context(cluster).scheduler_address
        start = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
        start += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        start += ["--local-directory", "dask"]
        workers = []
        for _ in range(2):
            worker = subprocess.Popen(
                start, env=sabotaged | {"KILL_THE_PARENT": "1"}, stderr=subprocess.DEVNULL
            )
            workers.append(stack.enter_context(worker))
            stack.callback(worker.kill)
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        Path("in/broken.tif").write_text("not an image")
        record = run_json("batch", "in", "--out", "out", "--scheduler", address, status=1)
        assert statuses(record) == {"a": "done", "b": "done", "broken": "failed", "victim": "done"}
        assert (record["workers"], record["threads"]) == (min(2, usable_cores()), 1)
        assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
        assert_all_written()

        blind = ClusterRunner(address, Path("on another disk/records/marker").absolute(), 1, None)
        stack.callback(blind.close)
        with pytest.raises(georef.GeorefError, match=r"does not see .*on another disk"):
            blind.has_room()


def test_a_lost_scheduler_is_one_error_and_no_traceback(caplog):
    pytest.importorskip("distributed")
    start = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--port", "0"]
    start += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(start, stderr=subprocess.PIPE, text=True) as scheduler, ExitStack() as stack:
        stack.callback(scheduler.kill)
        address = next(line for line in scheduler.stderr if "Scheduler at:" in line).split()[-1]
        for log in map(logging.getLogger, ("distributed.client", "distributed.batched")):
            log.addHandler(caplog.handler)
            stack.callback(log.removeHandler, caplog.handler)

        def kill_once_connected(progress):
            if progress.stage == "0 of 1 scenes":
                scheduler.kill()

        with pytest.raises(georef.GeorefError, match="lost the scheduler"):
            batch("a.tif", "out", scheduler=address, progress=kill_once_connected)
        assert [record.message for record in caplog.records if record.exc_info] == []

"""A real Dask scheduler and worker processes, all on loopback."""

import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import distributed
import pytest

import avpack
from avpack.workers.cluster import shortcomings
from avpack.workers.tasks import Needs
from scripts import media
from tests.helpers import SMALL, codes


@pytest.fixture
def cluster(tmp_path):
    local = distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False}
    )
    with local, ExitStack() as stack:

        def add_workers(count, **environment):
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                local.scheduler_address,
                "--host",
                "127.0.0.1",
            ]
            command += [
                "--nthreads",
                "1",
                "--no-nanny",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
                "--local-directory",
                tmp_path,
            ]
            wanted = len(local.scheduler.workers) + count
            workers = [
                subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.DEVNULL)
                for _ in range(count)
            ]
            for worker in workers:
                stack.enter_context(worker)
                stack.callback(worker.kill)
            while len(local.scheduler.workers) < wanted:
                assert all(worker.poll() is None for worker in workers)
                time.sleep(0.1)
            return workers

        yield local.scheduler_address, add_workers


def test_every_item_is_stored_once_though_a_worker_is_killed(cluster, drive, tmp_path, rules):
    address, add_workers = cluster
    master = media.ffv1(tmp_path / "m.mkv", media.scene("192x144", media.NTSC, 3), media.tone(3))
    for number in range(1, 5):
        (folder := drive / f"SC0001_20190614_SMITH_VHS_0{number}").mkdir()
        shutil.copy(master, folder / f"{folder.name}.mkv")
    media.at_rest(drive)
    out = tmp_path / "out"
    with pytest.raises(avpack.AvpackError, match="no workers"):
        avpack.run(drive, out, options=avpack.Options(scheduler=address))
    workers, started, killed = add_workers(2), set(), threading.Event()

    def progress(step):
        started.update([step.item] * bool(step.item))
        if step.step == "Decoding" and len(started) == 2 and not killed.is_set():
            workers[0].kill()
            killed.set()

    result = avpack.run(drive, out, options=rules(SMALL, scheduler=address, progress=progress))
    assert killed.is_set() and [item.status for item in result.items] == ["ok"] * 4, result.to_json()
    assert len(list(out.rglob("pointer.*.xml"))) == 4 and not list(out.glob("store/.avpack/staging/*"))
    options = rules(SMALL, scheduler=address)
    for there, here in (
        (avpack.verify(out, options=options), avpack.verify(out)),
        (avpack.check_quality(drive, options=options), avpack.check_quality(drive, options=rules(SMALL))),
    ):
        assert there.ok and there.items == here.items

    add_workers(1, AVPACK_FFMPEG="absent")
    with pytest.raises(avpack.AvpackError, match="lacks FFmpeg") as refusal:
        avpack.run(drive, tmp_path / "second", options=options)
    assert (
        not codes(avpack.Result(findings=refusal.value.related))
        and not (tmp_path / "second" / "packages").exists()
    )


def test_a_worker_that_sees_other_files_is_named(tmp_path):
    seen = {str(tmp_path): ["Chicago"], str(tmp_path / "gone.mkv"): ["5"]}
    assert ["cannot see" in problem for problem in shortcomings(seen, Needs(), avpack.__version__)] == [
        True,
        True,
    ]

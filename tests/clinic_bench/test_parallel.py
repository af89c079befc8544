import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from clinic_bench import Workers, compare
from clinic_env import InputError, Replay, load_clinic, sample_demand

from cases import ROOT, heed_ctrl_c, posix_only

pytestmark = pytest.mark.slow

# The first process to find the file `die` removes it and ends outright, in the middle of an episode.
FRAGILE = """
import contextlib, os, pathlib

class Fragile:
    booking = "on_arrival"
    def act(self, state):
        if state.day == 6:
            with contextlib.suppress(FileNotFoundError):
                pathlib.Path(__file__).with_name("die").unlink()
                os._exit(9)
        return int(state.free_slots.argmax() + 1) if state.free_slots.any() else 0
"""


@pytest.fixture(params=["warm", "cold"])
def scheduler(request, tmp_path):
    """A scheduler and two worker processes on loopback. Cold workers start together on an empty numba cache."""
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", processes=True) as cluster:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--host",
            "127.0.0.1",
        ]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--local-directory", str(tmp_path)]
        cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cold")} if request.param == "cold" else {}
        workers = [subprocess.Popen(command, env=os.environ | cache) for _ in range(2)]
        try:
            with Client(cluster, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            yield cluster.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_serial_joblib_and_dask_agree_even_when_a_worker_is_killed(tmp_path, monkeypatch, scheduler):
    address, processes = scheduler
    monkeypatch.chdir(tmp_path)
    module = f"fragile_{tmp_path.name}"  # joblib's processes outlive a test, and keep the modules that they imported
    Path(f"{module}.py").write_text(FRAGILE)
    replay = Replay(sample_demand(load_clinic("tiny"), 110))
    replay.paths.flags.writeable = False

    def study(**where):
        with Workers(**where) as workers:
            return compare("tiny", ["policy3", f"{module}:Fragile", "random"], demand=replay, workers=workers).summary()

    serial = study(jobs=1)
    for where in ({"jobs": 2}, {"scheduler": address}):
        Path("die").touch()
        assert study(**where) == serial
        assert not Path("die").exists()
    assert sorted(process.poll() or 0 for process in processes) == [0, 9]


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("clinic_bench.running.parallel.CONNECT_SECONDS", 1)
    with socket.socket() as ours:  # bound and not listening, so nobody else can answer there
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            Workers(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


@pytest.mark.parametrize("stop", [pytest.param("interrupt", marks=posix_only), "kill"])
def test_a_stopped_study_goes_on_from_its_finished_parts(tmp_path, stop):
    command = [sys.executable, "-m", "clinic_bench", "compare", "tiny", "--policies", "rolling-lp", "--episodes", "400"]
    command += ["--jobs", "1", "--json"]
    parts = Path(os.environ["XDG_CACHE_HOME"], "clinic-env", "parts")
    first = subprocess.Popen(
        command,
        cwd=ROOT,
        stdout=subprocess.DEVNULL,
        preexec_fn=heed_ctrl_c if stop == "interrupt" else None,
    )
    while len(list(parts.glob("[!.]*"))) < 2 and first.poll() is None:
        time.sleep(0.02)
    first.send_signal(signal.SIGINT) if stop == "interrupt" else first.kill()
    assert first.wait() == 130 if stop == "interrupt" else first.wait() != 0

    second = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "going on from" in second.stderr
    costs = json.loads(second.stdout)["policies"]["rolling-lp"]["episode_costs"]
    np.testing.assert_array_equal(
        costs[:75], compare("tiny", ["rolling-lp"], 75).summary()["policies"]["rolling-lp"]["episode_costs"]
    )
    assert not list(parts.glob("[!.]*"))

"""Real schedulers and workers, on loopback, some of which are killed."""

import operator
import os
import signal
import subprocess
import sys
import threading
import uuid
from contextlib import ExitStack
from functools import partial

import dask
import psutil
import pytest
import xarray as xr

import calib
from calib.parallel import cluster, devices, runner
from calib.parallel.runner import run_tasks
from calib.parallel.tasks import Task
from forward import InputError
from tests.helpers.waiting import HANG_S

RECIPE = """
preset = "paper"
hearts = 2
simulations = 130
spacing_mm = 4
keep = ["ecg"]
[variation]
noise_mv = 0.001
qrs_ms = 3
"""

# A run that kills a worker after its first chunk, and itself after its fourth.
DOOMED_CLIENT = """
import os, signal, sys
import calib
recipe, out, address, worker = sys.argv[1:]
victims = iter([int(worker), None, None, os.getpid()])
def progress(count):
    if victim := next(victims):
        os.kill(victim, signal.SIGKILL)
calib.generate(calib.read_recipe(recipe), out, scheduler=address, progress=progress)
"""


@pytest.fixture(scope="module")
def client():
    """The product's own local cluster. A killed worker is restarted by its nanny."""
    with cluster.local(2, []) as own:
        yield own


def test_local_workers_listen_on_loopback_only(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    sockets = [each for p in processes for each in p.net_connections() if each.status == "LISTEN"]
    assert len(processes) == 3 and {each.laddr.ip for each in sockets} == {"127.0.0.1"}


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.slow
def test_killing_a_worker_and_the_client_changes_no_row(client, tmp_path):
    path, out, address = tmp_path / "recipe.toml", tmp_path / "set.nc", client.scheduler.address
    path.write_text(RECIPE)
    recipe, worker = calib.read_recipe(path), min(client.run(os.getpid).values())
    calib.generate(recipe, tmp_path / "undisturbed.nc", workers=1)

    arguments = [sys.executable, "-c", DOOMED_CLIENT, path, out, address, str(worker)]
    assert subprocess.run(arguments, timeout=HANG_S).returncode == -signal.SIGKILL
    assert not out.exists() and not psutil.pid_exists(worker)
    counts, notes = [], []
    calib.generate(recipe, out, scheduler=address, progress=counts.append, notify=notes.append)
    assert sum(counts) == 130 and len(counts) == 1 + 8 - 4
    assert notes == [f"Resuming with {counts[0]} of 130 rows done."]
    with xr.open_datatree(out) as found, xr.open_datatree(tmp_path / "undisturbed.nc") as expected:
        xr.testing.assert_identical(found, expected)


@pytest.mark.parametrize("remote", [False, True])
def test_preparation_is_shared_and_failures_stay_their_own(client, remote):
    first, second, broken = partial(uuid.uuid4), partial(uuid.uuid4), partial(int, "x")
    tasks = [
        *(Task(("first", index), str, first) for index in range(12)),
        Task("unprepared", str, broken),
        Task("failed", partial(operator.truediv, 1, 0)),
        *(Task(("second", index), str, second) for index in range(12)),
    ]
    where = {"scheduler": client.scheduler.address} if remote else {"workers": 1}
    found = list(run_tasks(tasks, **where))
    outcomes = dict(found)
    assert len(found) == len(outcomes) == len(tasks)
    assert outcomes.pop("unprepared").error.startswith("ValueError")
    assert outcomes.pop("failed").error == "ZeroDivisionError: division by zero"
    assert len({outcome.value for outcome in outcomes.values()} - {None}) == 2


def test_a_task_can_write_netcdf_as_the_patient_cache_does(client):
    task = Task(0, len, partial(xr.Dataset({"a": ("x", [1.0])}).to_netcdf, engine="h5netcdf"))
    ((_, outcome),) = run_tasks([task], scheduler=client.scheduler.address)
    assert outcome.error is None and outcome.value > 0


def test_tasks_are_read_only_a_little_ahead(client):
    numbers = iter(range(10**9))
    run = run_tasks((Task(n, int) for n in numbers), scheduler=client.scheduler.address)
    for _ in range(30):
        next(run)
    run.close()
    assert next(numbers) <= 30 + 8


@pytest.mark.slow
def test_a_task_that_kills_its_workers_fails_alone(client):
    tasks = [Task("crash", partial(os._exit, 1)), *(Task(n, partial(abs, -n)) for n in range(6))]
    client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    outcomes = dict(run_tasks(tasks, scheduler=client.scheduler.address))
    assert "died" in outcomes.pop("crash").error
    assert {key: each.value for key, each in outcomes.items()} == {n: n for n in range(6)}


def test_a_scheduler_that_goes_away_is_one_clear_error(monkeypatch):
    clients, connect = [], cluster.remote
    monkeypatch.setattr(cluster, "remote", lambda to: clients.append(connect(to)) or clients[-1])
    with cluster.local(0, []) as empty, ExitStack() as stack:

        def shut_down(_):
            # From here on no connection can be made, however long it is given.
            clients[0]._timeout = 1
            stack.enter_context(dask.config.set({"distributed.comm.timeouts.connect": 1}))
            empty.shutdown()

        address = empty.scheduler.address
        with pytest.raises(InputError, match="was lost"):
            list(run_tasks([Task(0, int)], scheduler=address, notify=shut_down))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            list(run_tasks([], scheduler=address))


def test_each_worker_gets_a_gpu(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5")
    monkeypatch.setattr(devices, "jax_plugins", lambda: ("xla_cuda12",))
    two, three = (devices.worker_environments(count, devices.visible_gpus()) for count in (2, 3))
    assert two == [{"CUDA_VISIBLE_DEVICES": "2"}, {"CUDA_VISIBLE_DEVICES": "5"}]
    assert three[2] == {"CUDA_VISIBLE_DEVICES": "2", "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}


def test_the_cores_prepare_while_one_gpu_simulates(monkeypatch):
    """The first task ends only once the second one's preparation has run."""
    monkeypatch.setattr(runner, "visible_gpus", lambda: ["0"])
    monkeypatch.setattr(runner, "thread_count", lambda: 2)
    prepared = threading.Event()
    tasks = [Task("busy", lambda _: prepared.wait(HANG_S), int), Task("next", str, prepared.set)]
    assert {key: each.value for key, each in run_tasks(tasks)} == {"busy": True, "next": "None"}


@pytest.mark.parametrize("address", ["", "foo://127.0.0.1:1", "127.0.0.1:port"])
def test_a_malformed_address_leaves_nothing_behind(address, tmp_path):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        calib.generate(calib.Recipe(9, 1), tmp_path / "set.nc", scheduler=address)
    assert not list(tmp_path.iterdir())

"""A real Dask scheduler and two workers on loopback, each in a folder of its own."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from helpers import TINY, compare, follow_the_gap, wait_for

from woodroofe_gym import Loop, SettingError
from woodroofe_gym.harness import experiment
from woodroofe_gym.harness.execution import executors
from woodroofe_gym.harness.loading.entry import Portable

# A worker whose folder holds a file called "hold" stalls in its first job, to be killed there.
AGENT = """
import pathlib, time
from cluster_neighbour import Base

class Agent(Base):
    def start(self, facts):
        super().start(facts)
        if pathlib.Path("hold").exists():
            pathlib.Path("holding").touch()
            time.sleep(600)
"""
NEIGHBOUR = "from woodroofe_agents import Thompson\nclass Base(Thompson): pass\n"
WORKER = """
import asyncio, sys, distributed
async def serve():
    async with distributed.Worker(
        sys.argv[1], host="127.0.0.1", nthreads=1, dashboard_address="127.0.0.1:0"
    ) as worker:
        open("ready", "w").close()
        await worker.finished()
asyncio.run(serve())
"""
SCHEDULER = """
import asyncio, distributed
async def serve():
    async with distributed.Scheduler(
        host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0", scheduler_file="address.json"
    ) as scheduler:
        open("ready", "w").close()
        await scheduler.finished()
asyncio.run(serve())
"""


@pytest.fixture
def cluster(tmp_path_factory):
    processes = {}

    def start(code, *arguments):
        folder = tmp_path_factory.mktemp("node")
        processes[folder] = subprocess.Popen([sys.executable, "-c", code, *arguments], cwd=folder)
        wait_for((folder / "ready").exists)
        return folder

    try:
        address = json.loads((start(SCHEDULER) / "address.json").read_text())["address"]
        start(WORKER, address)
        doomed = start(WORKER, address)
        yield address, doomed, processes[doomed]
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(cluster, monkeypatch):
    address, folder, worker = cluster
    monkeypatch.setattr(experiment, "BATCH_RUNS", 8)
    Path("mine.py").write_text(AGENT)
    Path("cluster_neighbour.py").write_text(NEIGHBOUR)
    (folder / "hold").touch()

    def kill_midway():
        try:
            wait_for((folder / "holding").exists)
        finally:
            worker.kill()

    agents = ["mine.py:Agent", "myopic", TINY["ppo"]]
    with ThreadPoolExecutor() as pool:
        killed = pool.submit(kill_midway)
        remote = compare(agents, runs=40, train_seeds=2, scheduler=address, out="remote")
        killed.result()
    compare(agents, runs=40, train_seeds=2, out="local")
    assert remote.failures == {}
    assert Path("remote/runs.csv").read_bytes() == Path("local/runs.csv").read_bytes()


@pytest.mark.slow
def test_a_table_goes_to_the_cluster_once(client, monkeypatch):
    client.cluster.scale(1)
    rows = np.random.default_rng(0).normal(size=(30_000, 4))
    table = {"covariates": rows, "outcomes": rows[:, 0], "order": "shuffle", "split": "auto"}
    table["parts"] = np.resize(["train", "validation", "test"], len(rows))
    agents = ["ridge-thompson", "dqn", f"{TINY['a2c']},mode=pretrained,checkpoints=1"]
    sent, uploads, submit, register = [], [], client.submit, client.register_plugin
    monkeypatch.setattr(client, "submit", lambda *a, **k: sent.append(a) or submit(*a, **k))
    monkeypatch.setattr(client, "register_plugin", lambda p, **k: uploads.append(register(p, **k)))
    options = {"train_seeds": 1}
    remote = compare(agents, "Woodroofe-v0", 20, 3, table, scheduler=client, **options)
    local = compare(agents, "Woodroofe-v0", 20, 3, table, **options)
    assert remote.runs.equals(local.runs)
    assert remote.yardsticks.equals(local.yardsticks)
    assert len(uploads) == 1
    assert max(len(job) for _, job, _ in sent) < rows.nbytes / 3


def grow(megabytes):
    vars(sys).setdefault("grown", []).append(b"x" * (megabytes * 10**6))
    time.sleep(1.1 * bool(megabytes))  # loky looks at the memory once a second.
    return os.getpid()


@pytest.mark.slow
def test_a_worker_that_grows_is_not_replaced():
    with executors._pool(1) as pool:
        workers = {pool.submit(Portable(partial(grow, size))).result() for size in (0, 350, 0)}
    assert len(workers) == 1


def test_workers_and_a_scheduler_exclude_each_other():
    with pytest.raises(SettingError, match="not both"):
        compare(["myopic"], workers=2, scheduler="unused")


@pytest.fixture
def client():
    from distributed import Client

    local = {
        "processes": False,
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
    }
    with Client(n_workers=0, threads_per_worker=1, **local) as client:
        yield client


@pytest.mark.slow
def test_a_client_may_stand_for_the_scheduler_and_stays_open(client):
    client.cluster.scale(1)
    client.wait_for_workers(1)
    agents = {"thompson": "thompson", "loop": Loop(follow_the_gap, observation="summary")}
    assert compare(agents, scheduler=client).runs.equals(compare(agents).runs)
    assert client.status == "running"


def test_a_cluster_without_workers_is_not_waited_for_in_silence(client, monkeypatch):
    monkeypatch.setattr("woodroofe_gym.harness.execution.cluster.PATIENCE_SECONDS", 0.3)
    with (
        pytest.warns(UserWarning, match="waiting"),
        pytest.raises(RuntimeError, match="no workers"),
    ):
        compare(["myopic"], scheduler=client)

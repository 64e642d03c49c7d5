"""Whatever runs the blocks, the result is that of our own threads."""

import logging
import multiprocessing
import os
import signal
import socket
import sys
from concurrent.futures import Executor, Future, ProcessPoolExecutor

import pytest
from distributed import Client, LocalCluster

import symcheck as sc
from numeric.estimators import workers
from numeric.estimators.runner import IN_FLIGHT
from symcheck.cli import cluster as connection

RUNS = [{"steps": 3, "boost": 3, "samples": 1e6}, {"steps": 4, "boost": 2, "tolerance": 1e-4, "method": "mc"}]


@pytest.fixture(scope="module")
def threaded():
    return [sc.estimate("cir-nv", threads=2, **options) for options in RUNS]


def failure(**options):
    with pytest.raises(sc.InputError, match="takes the logarithm") as error:
        sc.estimate("cir-nv", "log(x - 0.3)", steps=4, samples=1e7, **options)
    return str(error.value)


def test_a_process_pool(threaded):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert [sc.estimate("cir-nv", executor=pool, **options) for options in RUNS] == threaded
        study = {"steps": [2, 3, 4], "samples": 1e5}
        assert sc.verify("cir-nv", executor=pool, **study).convergence == sc.converge("cir-nv", threads=1, **study)
        assert failure(executor=pool) == failure(threads=1)


def test_dask_with_one_worker_with_two_and_with_one_killed(threaded, run):
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its health routes would listen everywhere
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster) as client,
    ):
        for count in (1, 2):
            cluster.scale(count)
            client.wait_for_workers(count)
            assert [sc.estimate("cir-nv", executor=client, **options) for options in RUNS] == threaded
        assert failure(executor=client) == failure(threads=1)
        command = ["estimate", "cir-nv", "--steps", 4, "--json"]
        several = ["cir-nv", ["x", "exp(-x)"]]
        assert sc.estimate(*several, executor=client, **RUNS[1]) == sc.estimate(*several, **RUNS[1])
        assert run(*command, "--scheduler", cluster.scheduler_address).json == run(*command).json

        victims = [min(client.run(os.getpid).values())]

        def kill(done, planned):
            if victims and done < planned / 2:
                os.kill(victims.pop(), signal.SIGKILL)

        long = {"steps": 8, "samples": 3e7, "method": "mc"}
        assert sc.estimate("cir-nv", executor=client, progress=kill, **long) == sc.estimate("cir-nv", **long)
        assert not victims


class Lazy(Executor):
    """Runs a task when its result is asked for."""

    _max_workers = 3

    def __init__(self):
        self.flying, self.sizes = [], []

    def submit(self, function, *args):
        future = Future()
        future.result = lambda: function(*args)
        self.flying.append(future)
        self.sizes.append(len(args[1]))
        return future


def test_tasks_are_few_and_small():
    def stop(done, planned):
        raise KeyboardInterrupt

    executor = Lazy()
    with pytest.raises(KeyboardInterrupt):
        sc.estimate("cir-nv", steps=10, samples=1e13, executor=executor, progress=stop)
    assert len(executor.flying) == 3 * IN_FLIGHT and max(executor.sizes) < 10_000
    assert all(future.cancelled() for future in executor.flying[1:])


def test_a_worker_of_another_release_is_refused(monkeypatch):
    digests = iter(["ours", "theirs"])
    monkeypatch.setattr(workers, "source_digest", lambda: next(digests))
    with pytest.raises(sc.InputError, match="another release"):
        sc.estimate("cir-nv", steps=2, samples=100, method="mc", executor=Lazy())


def test_an_executor_that_cannot_serve():
    pool = ProcessPoolExecutor(1)
    pool.shutdown()
    for executor, message in ((pool, "the executor failed"), ("four", "must be a concurrent")):
        with pytest.raises(sc.InputError, match=message):
            sc.estimate("cir-nv", steps=2, executor=executor)


def test_a_silent_scheduler_and_a_missing_extra(run, monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        command = ["estimate", "cir-nv", "--steps", 2, "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}"]
        result = run(*command)
        assert result.status == 2 and "no Dask scheduler answers" in result.err and result.err.count("\n") == 1
        monkeypatch.setitem(sys.modules, "distributed", None)
        result = run(*command)
        assert result.status == 2 and "pip install distributed" in result.err

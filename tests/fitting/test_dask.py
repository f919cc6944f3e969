"""The same results from a cluster of separate processes on loopback."""

import os
import signal
import sys
import threading
from concurrent.futures import Future
from contextlib import contextmanager

import joblib
import pytest

from glocaldp import GLocalDP, simulate
from glocaldp._base import dask_tasks
from glocaldp._base.workers import Monitor
from glocaldp._mcmc import running
from glocaldp.studies import replicate

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")
pytestmark = [pytest.mark.heavy, pytest.mark.filterwarnings("ignore::glocaldp.ConvergenceWarning")]
VARIATIONAL = {"method": "variational", "restarts": 1, "seed": 1, "progress": False}


@contextmanager
def cluster_of(workers):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # any free port
    with (
        distributed.LocalCluster(n_workers=workers, processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with cluster_of(2) as client:
        yield client


@pytest.fixture
def fragile():
    """One worker with one thread, whose death is not forgiven."""
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), cluster_of(1) as client:
        yield client


def unless_it_hangs(call):
    """The outcome of `call`. The limit is no measure of speed: it turns a hang into a failure."""
    outcome = Future()

    def attempt():
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    return outcome.result(timeout=150)


def test_chains_restarts_and_replicates(client):
    data, run = simulate(seed=0).data, {"iterations": 60, "seed": 1, "progress": False}
    assert (
        GLocalDP().fit(data, client=client, **run).trace.equals(GLocalDP().fit(data, **run).trace)
    )

    with joblib.parallel_config("dask", client=client):
        there = GLocalDP().fit(data, **VARIATIONAL | {"restarts": 2})
    assert there.bound.equals(GLocalDP().fit(data, **VARIATIONAL | {"restarts": 2}).bound)

    def experiment(seed):
        return {"x": simulate(seed=seed).frame.x1.mean(), "process": os.getpid()}

    remote, local = replicate(experiment, 4, client=client), replicate(experiment, 4, cores=1)
    assert remote.x.equals(local.x) and set(remote.process) <= set(client.run(os.getpid).values())


@pytest.fixture(scope="module")
def here():
    data = simulate(
        sizes=[20_000] * 3, local_clusters=[3] * 3, shared_columns=4, lambda_local=0.01, seed=0
    ).data
    return GLocalDP(8, 6).fit(data, **VARIATIONAL)


@pytest.mark.parametrize("kill", [False, True])
def test_rows_on_the_workers(client, here, monkeypatch, kill):
    passes, before = [], client.run(os.getpid)

    def tick(self, sweeps=None):
        if sweeps:  # the pilot run, which stays in the caller
            return
        passes.append(None)
        if kill and len(passes) == 8:
            holder = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
            os.kill(before[holder], signal.SIGKILL)

    monkeypatch.setattr(Monitor, "tick", tick)
    there = GLocalDP(8, 6).fit(here.data, client=client, **VARIATIONAL)
    assert len(passes) > 8 and (client.run(os.getpid) != before) == kill
    assert there.bound.equals(here.bound) and there.labels().equals(here.labels())


def test_a_killed_worker_ends_the_fit_and_the_checkpoint_resumes(fragile, tmp_path, monkeypatch):
    data, path = simulate(seed=0).data, tmp_path / "run.npz"
    run = {"iterations": 400, "chains": 2, "seed": 1, "progress": False}
    advance = running.advance

    def fatal_after_a_checkpoint(*arguments, **named):
        if path.exists():
            os.kill(os.getpid(), signal.SIGKILL)
        return advance(*arguments, **named)

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="worker died") as raised:
        patch.setattr(running, "advance", fatal_after_a_checkpoint)
        unless_it_hangs(lambda: GLocalDP().fit(data, client=fragile, checkpoint=path, **run))
    assert "is kept" in raised.value.__notes__[0]
    resumed = GLocalDP().fit(data, checkpoint=path, **run)
    assert resumed.trace.equals(GLocalDP().fit(data, **run).trace)


def test_a_worker_that_lacks_the_library(fragile):
    def uninstall():
        for name in [name for name in sys.modules if name.startswith("glocaldp")]:
            del sys.modules[name]
        sys.modules["glocaldp"] = None

    def under_joblib():
        with joblib.parallel_config("dask", client=fragile):
            GLocalDP().fit(data, **sampling)

    data, sampling = simulate(seed=0).data, {"iterations": 50, "progress": False}
    fragile.run(uninstall)
    for call in [
        lambda: GLocalDP().fit(data, client=fragile, **sampling),
        lambda: GLocalDP().fit(data, client=fragile, **VARIATIONAL),
        lambda: replicate(lambda seed: {"rows": len(simulate().data)}, 3, client=fragile),
        under_joblib,
    ]:
        with pytest.raises(RuntimeError, match="worker could not import 'glocaldp"):
            unless_it_hangs(call)


def test_one_thread_is_used_and_replicates_report_failures(fragile):
    def study(experiment):
        return unless_it_hangs(lambda: replicate(experiment, 2, cores=1, client=fragile))

    def nested(seed):
        inner = replicate(lambda seed: {"x": 1}, 2, client=distributed.get_client())
        return {"x": inner.x.sum()}

    processes = set(study(lambda seed: {"process": os.getpid()}).process)
    assert processes == set(fragile.run(os.getpid).values())
    assert study(nested).x.tolist() == [2, 2]
    with pytest.raises(ZeroDivisionError):
        study(lambda seed: {"x": seed / 0})
    with pytest.raises(RuntimeError, match="worker died"):
        study(lambda seed: os.kill(os.getpid(), signal.SIGKILL))


def test_a_cluster_with_no_worker(monkeypatch):
    monkeypatch.setattr(dask_tasks, "NO_WORKER_SECONDS", 0.5)
    with cluster_of(0) as client, pytest.raises(RuntimeError, match="no worker for 0.5 seconds"):
        unless_it_hangs(lambda: replicate(lambda seed: {}, 2, client=client))

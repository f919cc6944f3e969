"""The same results from a cluster of separate processes on loopback."""

import os
import signal

import pytest

from glocaldp import GLocalDP, simulate
from glocaldp._base.workers import Watch
from glocaldp.studies import replicate

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::glocaldp.ConvergenceWarning")
VARIATIONAL = {"method": "variational", "restarts": 1, "seed": 1, "progress": False}


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_chains_restarts_and_replicates(client):
    data, run = simulate(seed=0).data, {"iterations": 300, "seed": 1, "progress": False}
    assert (
        GLocalDP().fit(data, client=client, **run).trace.equals(GLocalDP().fit(data, **run).trace)
    )

    import joblib

    with joblib.parallel_config("dask"):
        there = GLocalDP().fit(data, **VARIATIONAL | {"restarts": 2})
    assert there.bound.equals(GLocalDP().fit(data, **VARIATIONAL | {"restarts": 2}).bound)

    def experiment(seed):
        return {"x": simulate(seed=seed).frame.x1.mean(), "process": os.getpid()}

    remote, local = replicate(experiment, 4, client=client), replicate(experiment, 4, cores=1)
    assert remote.x.equals(local.x) and set(remote.process) <= set(client.run(os.getpid).values())


@pytest.mark.parametrize("kill", [False, True])
def test_rows_on_the_workers(client, monkeypatch, kill):
    data = simulate(
        sizes=[20_000] * 3, local_clusters=[3] * 3, shared_columns=4, lambda_local=0.01, seed=0
    ).data
    model = GLocalDP(8, 6)
    here, passes, before = model.fit(data, **VARIATIONAL), [], client.run(os.getpid)

    def tick(self):
        passes.append(None)
        if kill and len(passes) == 8:
            holder = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
            os.kill(before[holder], signal.SIGKILL)

    monkeypatch.setattr(Watch, "tick", tick)
    there = model.fit(data, client=client, **VARIATIONAL)
    assert len(passes) > 8 and (client.run(os.getpid) != before) == kill
    assert there.bound.equals(here.bound) and there.labels().equals(here.labels())

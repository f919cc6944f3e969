"""Real clusters survive resampling, and forced ones do not."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest

from glocaldp import GLocalDP, GroupedData, load
from glocaldp._base.workers import ONE_CORE
from glocaldp._fitting import adapting, stability

pytestmark = [
    pytest.mark.long,
    pytest.mark.filterwarnings(
        "ignore::glocaldp.ConvergenceWarning", "ignore:Column", "ignore:Group"
    ),
]
RUN = {"iterations": 200, "seed": 1, "progress": False}


def test_real_clusters_are_stable_and_their_border_is_not(tmp_path, monkeypatch):
    rng, side = np.random.default_rng(0), np.arange(300) % 2
    frame = pd.DataFrame({"x": rng.normal(4.5 * side), "y": rng.normal(size=300), "group": "a"})
    frame.loc[0, "group"], frame.index = "alone", frame.index[::-1]
    fit = GLocalDP().fit(GroupedData.from_frame(frame, "group", ["x", "y"]), **RUN)
    sizes, adapt = [], adapting.adapt
    monkeypatch.setattr(
        adapting, "adapt", lambda data, *rest: sizes.append(len(data)) or adapt(data, *rest)
    )
    clusters, rows = fit.stability(progress=False), fit.stability("row")
    assert len(sizes) == 10 and set(sizes) <= {240, 241}  # each refit learns its own model, once
    assert (clusters.jaccard > 0.9).all() and not clusters.dissolved.any()
    assert rows.index.equals(frame.index) and (rows.consensus[abs(frame.x - 2.25) > 1] == 1).all()
    fit.save(tmp_path / "fit")
    assert load(tmp_path / "fit").stability("row").equals(rows) and len(sizes) == 10


def test_a_forced_cut_of_a_round_cloud_is_unstable_on_any_number_of_cores(monkeypatch):
    data = GroupedData.from_arrays([np.random.default_rng(0).normal(size=(200, 3))])
    fit = GLocalDP().fit(data, **RUN)
    cut, subsamples = fit.cut(3), stability._subsamples
    assert (cut.stability(cores=2, progress=False).jaccard < 0.75).all()
    monkeypatch.setattr(stability, "_subsamples", lambda *a: islice(subsamples(*a), 2))
    assert np.array_equal(stability.refits_of(cut._saved, ONE_CORE), cut._saved.refits[:2])

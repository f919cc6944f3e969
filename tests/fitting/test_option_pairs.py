"""Every pair of the options that describe a table, on tables whose answer is known."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from option_tables import EACH, OPTIONS, SHIFT, misplaced, option_table

from glocaldp import GLocalDP, GroupedData
from glocaldp._adapt.pilot_state import binned_measurements
from glocaldp._adapt.transforms import choose_transforms

pytestmark = pytest.mark.long
DESIGN = [  # a covering design: any two options meet in one of these tables
    "categorical limits counts local missing adjust",
    "categorical counts size local missing adjust",
    "batch counts size ordinal local adjust",
    "log ordinal local missing adjust",
    "log batch limits counts size missing",
    "categorical log batch limits ordinal",
]


def test_the_design_holds_every_pair():
    tables = [sorted(line.split()) for line in DESIGN]
    options = sorted({option for table in tables for option in table})
    assert options == sorted(OPTIONS)
    assert {p for table in tables for p in combinations(table, 2)} == {*combinations(options, 2)}


def check_the_largest_cluster(fit):
    """Its latent variables have mean 0, though most of its cells may be censored."""
    lines = fit.profiles().query("global_cluster == 1").drop_duplicates("variable", keep="last")
    lines = lines.set_index("variable")
    truths = pd.Series({"plain": 0, "below": 0, "above": 0, "log": 1, "code": 0.2})
    for name, truth in truths.filter(lines.index).items():
        error = (lines.upper[name] - lines.lower[name]) / (2 * 1.96)
        assert lines.estimate[name] == pytest.approx(truth, abs=4 * error), name


def check_the_shifts(shifts):
    """At worst, only one cluster shows a column's shift, with half of its rows in each batch."""
    means = shifts.groupby(["variable", "batch"])["shift"].mean().unstack()
    latent = {"plain": 1, "below": 1, "above": -1, "log": 2, "counts": 2, "ordinal": 1.5}
    for name, found in (means[1] - means[0]).items():
        if unit := latent.get(name.removeprefix("own_")):
            assert unit * found == pytest.approx(SHIFT, abs=4 * np.sqrt(4 / EACH)), name


@pytest.mark.parametrize("line", DESIGN)
def test_the_clusters_their_means_and_the_shifts_are_found(line):
    table = option_table(options := line.split(), seed=DESIGN.index(line))
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", category=RuntimeWarning)
        warnings.filterwarnings("error", ".*[Bb]atch")
        data = GroupedData.from_frame(table.frame, "site", **table.roles)
        fit = GLocalDP().fit(data, seed=1, iterations=200, chains=2, progress=False)
    labels = fit.labels()
    assert labels.global_cluster.max() == table.truth.nunique()
    assert misplaced(labels.global_cluster, table.truth) < 0.01
    check_the_largest_cluster(fit)
    if "local" in options:
        assert misplaced(labels.local_cluster, table.local_truth) < 0.01
    if "batch" in options:
        check_the_shifts(fit.shifts())
    if {"batch", "local"} <= {*options}:
        check_the_shifts(fit.shifts("local"))


@pytest.mark.parametrize("kind", ["below", "above", "counts", "ordinal"])
def test_a_heap_that_is_moved_unevenly_gets_no_steep_transform(kind):
    """A correction gives each row a slightly different shift, and so a different limit."""
    rng = np.random.default_rng(0)
    cluster = rng.integers(3, size=300)
    z = rng.normal(3 * cluster)
    x, roles = {
        "below": (z, {"limits": {"x": (0.5, None)}}),
        "above": (-z, {"limits": {"x": (None, -0.5)}}),
        "counts": (rng.poisson((0.6 + z / 2) ** 2), {"counts": ["x"]}),
        "ordinal": (np.digitize(z, [0.5, 2, 3.5, 5]), {"ordinal": ["x"]}),
    }[kind]
    block = GroupedData.from_frame(pd.DataFrame({"x": x}), shared=["x"], **roles)._blocks[0]
    shifts = rng.normal(0.01 * rng.integers(2, size=300), 1e-4)[:, None]
    values = block.values - shifts * ("limits" in roles)
    moved = block._replace(values=values, bounds=block.bounds - shifts)
    assert choose_transforms(binned_measurements(moved), cluster).sign == 0


def test_a_cluster_that_one_batch_has_is_not_split_at_its_limit():
    rng = np.random.default_rng(0)
    truth = rng.integers(3, size=240)
    run = np.where(truth == 1, rng.integers(2, size=240), truth // 2)
    x = np.array([[0, 0, 0], [8, 0, 3], [0, 8, 6]])[truth] + rng.normal(size=(240, 3))
    frame = pd.DataFrame(x + np.outer(run, [2, 0, 2]), columns=["a", "b", "c"]).assign(run=run)
    data = GroupedData.from_frame(
        frame, shared=["a", "b", "c"], batch="run", limits={"c": (0.5, None)}
    )
    fit = GLocalDP().fit(data, seed=1, iterations=200, chains=2, progress=False)
    assert misplaced(fit.labels().global_cluster, pd.Series(truth)) == 0

"""Every public object can be pickled, and works afterwards."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from cases import CASES, data_of

import glocaldp
from glocaldp import GLocalDP, Prior, simulate
from glocaldp.finite_mixture import prior_cluster_counts
from glocaldp.stick_breaking import draw_glocal_dp

pytestmark = pytest.mark.filterwarnings(
    "ignore::glocaldp.ConvergenceWarning", "ignore::glocaldp.TruncationWarning"
)
QUIET = {"seed": 1, "progress": False}


def copied(value):
    return pickle.loads(pickle.dumps(value))


def answers(fit):
    longer = fit.extend(20, progress=False)
    rows = fit.data.to_frame().head(7)
    return [fit.labels(), fit.profiles(), fit.membership(rows), fit.log_density(rows), longer.trace]


def assert_alike(first, second):
    assert all(a.equals(b) for a, b in zip(first, second, strict=True))


@pytest.mark.parametrize("case", ["spherical", "known variance", "categorical", "scaled, tied"])
def test_a_fit_of_each_family_answers_alike_after_pickling(case):
    fit = CASES[case][2].fit(data_of(case), iterations=40, chains=2, **QUIET)
    fresh = copied(fit)
    expected = answers(fit)
    assert_alike(answers(fresh), expected)
    assert_alike(answers(copied(fit)), expected)  # now with all that it has cached


def test_joblib_can_map_a_fit_read_only(tmp_path):
    fit = CASES["full"][2].fit(data_of("full"), iterations=40, **QUIET)
    joblib.dump(fit, tmp_path / "fit")
    assert_alike(answers(joblib.load(tmp_path / "fit", mmap_mode="r")), answers(fit))


def test_the_other_public_objects(uncertain):
    model = GLocalDP(5, 4, "full", Prior.paper())
    assert copied(model) == model
    pd.testing.assert_frame_equal(copied(data_of("diag")).to_frame(), data_of("diag").to_frame())
    for record in [
        simulate(seed=1),
        uncertain.credible_ball(),
        draw_glocal_dp(1, 1, lambda rng, size: rng.normal(size=size), [None], seed=1),
        prior_cluster_counts([5, 5], 1, 1),
    ]:
        with np.printoptions(threshold=10**6):
            assert type(copied(record)) is type(record) and repr(copied(record)) == repr(record)
    for name in glocaldp.__all__:
        assert copied(getattr(glocaldp, name)) is getattr(glocaldp, name)

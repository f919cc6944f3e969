"""Whole fits of tables with batches, censored cells, counts and ratings."""

import warnings
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from option_tables import misplaced
from scipy import stats

from glocaldp import GLocalDP, GroupedData, Prior, load, plots
from glocaldp._adapt.batch_matching import find_clouds, match_clouds
from glocaldp.studies import adjusted_rand_index

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning",
    "ignore::glocaldp.ConvergenceWarning",
    "ignore::glocaldp.TruncationWarning",
)
SHORT = {"seed": 1, "progress": False, "iterations": 100, "chains": 2}
CENTRES = np.array([[0, 0, 0], [9, 1, 2], [2, 9, -3], [5, 4, 10], [-7, 7, 6]])
COLUMNS = ["x", "y", "z"]


def sites(present, shift=3.0, rows=120, seed=0):
    """A table whose batches hold the clusters listed in `present`; and the true shifts."""
    rng = np.random.default_rng(seed)
    site = np.repeat(range(len(present)), rows)
    truth = np.concatenate(
        [rng.choice(own, rows, p=rng.dirichlet([9] * len(own))) for own in present]
    )
    shifts = shift * rng.normal(size=(len(present), 3))
    x = CENTRES[truth] + shifts[site] + rng.normal(size=(len(site), 3))
    return pd.DataFrame(x, columns=COLUMNS).assign(site=site, truth=truth), shifts


def fit_of(frame, model=None, group="site", run=SHORT, **roles):
    data = GroupedData.from_frame(frame, group, roles.pop("shared", COLUMNS), **roles)
    return (model or GLocalDP()).fit(data, **run)


def ari(fit, frame):
    return adjusted_rand_index(fit.labels().global_cluster, frame.truth)


UNEVEN = [[0, 1, 2, 4], [1, 2, 3], [0, 2, 3], [0, 1, 3]]


@pytest.fixture(scope="module")
def corrected():
    frame, shifts = sites(UNEVEN)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*[Bb]atch")
        return frame, shifts, fit_of(frame, batch="site")


def test_shifts_are_found_and_a_private_cluster_survives(corrected):
    frame, shifts, fit = corrected
    assert ari(fit, frame) > 0.98 and fit.labels().global_cluster.max() == 5
    found = (frame[COLUMNS] - fit.corrected()[COLUMNS]).groupby(frame.site).mean().to_numpy()
    assert np.abs((found - found[0]) - (shifts - shifts[0])).max() < 4 * np.sqrt(2 / 50)
    table = fit.shifts().set_index(["batch", "global_cluster", "variable"])["shift"]
    rows = (frame.site == 1) & (fit.labels().global_cluster == fit.labels().global_cluster[120])
    expected = (frame.x - fit.corrected().x)[rows].mean()
    assert table[1, fit.labels().global_cluster[120], "x"] == pytest.approx(expected)
    pd.testing.assert_frame_equal(fit.data.to_frame()[COLUMNS], frame[COLUMNS])


def test_new_rows_are_corrected_and_a_new_batch_is_named(corrected):
    frame, _, fit = corrected
    assert (fit.predict(frame).global_cluster == fit.labels().global_cluster).mean() > 0.99
    assert fit.log_density(frame).mean() == pytest.approx(fit.loo().elpd.mean(), abs=0.5)
    with pytest.warns(UserWarning, match="Group 9"), pytest.warns(UserWarning, match="Batch 9"):
        fit.predict(frame[:2].assign(site=9))


def test_order_and_units_do_not_change_the_correction(corrected):
    frame, _, fit = corrected
    other = frame.sample(frac=1, random_state=0).assign(x=lambda f: 1000 * f.x - 7)
    again = fit_of(other, shared=COLUMNS[::-1], batch="site").corrected().sort_index()
    np.testing.assert_allclose((again.x + 7) / 1000, fit.corrected().x, atol=1e-5)


def test_a_table_without_batch_effects_is_hardly_moved():
    frame, _ = sites(UNEVEN, shift=0)
    moved = fit_of(frame, batch="site").corrected()[COLUMNS] - frame[COLUMNS]
    assert moved.abs().max().max() < 3 / np.sqrt(120)


@pytest.mark.parametrize("present", [[[0], [1]], [[0, 1], [2, 3]]])
def test_batches_that_share_no_cluster_are_left_and_named(present):
    frame, _ = sites(present, shift=1)
    with pytest.warns(UserWarning, match="cannot be learned between 0 and 1"):
        fit = fit_of(frame, batch="site")
    assert fit.shifts()["shift"].isna().all() and ari(fit, frame) > 0.98


def test_clusters_that_line_up_by_chance_are_doubted():
    with pytest.warns(UserWarning, match="differ much from cluster to cluster"):
        fit_of(sites([[0, 1], [3, 4]], shift=1)[0], batch="site")


def test_copies_are_pointed_out_and_real_differences_are_not():
    with pytest.warns(UserWarning, match="shifted copies .* batch='site'"):
        fit = fit_of(sites(UNEVEN, shift=6)[0])
    with pytest.raises(ValueError, match="no batches"):
        fit.shifts()
    with warnings.catch_warnings(record=True) as caught:
        fit_of(sites([[0, 1], [2, 3], [1, 4]], shift=0)[0])
    assert not [w for w in caught if "copies" in str(w.message)]


def test_a_shift_that_is_no_better_than_none_is_declined_and_named():
    rng = np.random.default_rng(0)
    site, step = rng.integers(2, size=(2, 240))
    frame = pd.DataFrame(rng.normal(5 * (site + step), size=(3, 240)).T, columns=COLUMNS)
    frame = frame.assign(site=site, truth=site + step)
    with pytest.warns(UserWarning, match="about as well with little or no shift"):
        fit = fit_of(frame, batch="site")
    assert ari(fit, frame) == 1


def matched(present, columns, shift=0.0, groups=None):
    """Whether matching finds clusters that lie at equal steps, and whether it has doubts."""
    rng = np.random.default_rng(0)
    site = np.repeat(range(len(present)), 120)
    truth = np.concatenate([rng.choice(own, 120) for own in present])
    x = (5 * truth + shift * site)[:, None] + rng.normal(size=(len(site), columns))
    clouds = find_clouds(x / x.std(axis=0), site, groups(truth, site) if groups else site, truth)
    matching = match_clouds(clouds)
    right = adjusted_rand_index(matching.clusters[clouds.of_row], truth) == 1
    return right and not np.ptp(matching.families), matching.ambiguous.any()


@pytest.mark.parametrize("columns", [1, 4, 8])
@pytest.mark.parametrize("present", [[[0, 1], [1, 2]], [[0, 1, 2], [1, 2, 3]]])
@pytest.mark.parametrize("groups", [None, lambda truth, site: np.arange(len(site)) % 3])
def test_evenly_spaced_clusters_are_not_slid_onto_one_another(present, columns, groups):
    assert matched(present, columns, groups=groups) == (True, True)


def test_a_batch_waits_for_the_one_that_links_it_without_a_shift():
    for present in permutations([[0, 1], [1, 2], [2, 3]]):
        assert matched(present, 4) == (True, True)


def test_a_shift_of_one_step_is_taken_if_the_groups_bear_it_out():
    assert matched([[0, 1]] * 2, 4, shift=5) == (False, True)
    assert matched([[0, 1]] * 2, 4, shift=5, groups=lambda truth, site: truth) == (True, False)


@pytest.mark.parametrize("shift", [0, 2.5, 15])
def test_other_shifts_are_not_doubted(shift):
    assert matched([[0, 1, 2]] * 2, 4, shift) == (True, False)


@pytest.mark.usefixtures("few_draws")
def test_a_density_with_batches_integrates_to_one_in_the_recorded_units():
    rng = np.random.default_rng(0)
    site, kind = rng.integers(2, size=(2, 600))
    frame = pd.DataFrame(
        {"site": site, "x": np.exp(2.5 * kind + 0.5 * site + 0.25 * rng.normal(size=600))}
    )
    fit = fit_of(frame, shared=["x"], batch="site")
    assert fit._saved.batches.corrections[0].coordinates.transforms.sign == 1
    grid = np.linspace(0, 80, 4000)
    density = np.exp(fit.log_density(pd.DataFrame({"site": 1, "x": grid})))
    assert np.trapezoid(density, grid) == pytest.approx(1, abs=0.02)
    assert (fit.corrected().x > 0).all()


def clinic(rows=240):
    """Every kind of column at once, with missing cells and two runs."""
    rng = np.random.default_rng(0)
    truth, run, site = rng.integers(2, size=(3, rows))
    depth = rng.uniform(1, 5, rows)
    pain = np.digitize(3 * truth + rng.normal(size=rows), [0.5, 2.5])
    frame = pd.DataFrame(
        {
            "site": site,
            "run": run,
            "truth": truth,
            "depth": depth,
            "x": rng.normal(8 * truth + 2 * run),
            "crp": np.exp(rng.normal(2 * truth, 0.5)).clip(min=1.1),
            "reads": rng.poisson(depth * (0.3 + 6 * truth)).astype(float),
            "pain": pd.Categorical.from_codes(pain, ["none", "mild", "bad"], ordered=True),
            "u": rng.normal(size=rows).clip(max=1),
        }
    )
    for name in ("x", "crp", "reads", "pain"):
        frame.loc[rng.random(rows) < 0.05, name] = np.nan
    roles = {"shared": ["x", "crp", "reads", "pain"], "local": {0: ["u"]}, "batch": "run"}
    roles |= {"limits": {"crp": (1.1, None), "u": (None, 1)}, "counts": ["reads"], "size": "depth"}
    return frame, roles | {"ordinal": ["pain"]}


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (GLocalDP(), "auto"),
        (GLocalDP(10, 5), "variational"),
        (GLocalDP(10, 5, "diag"), "blocked"),
        (GLocalDP(10, 5, "full"), "auto"),
    ],
)
@pytest.mark.usefixtures("few_draws")
def test_everything_at_once_in_every_engine_and_in_a_saved_fit(tmp_path, model, method):
    frame, roles = clinic()
    approximate = {"seed": 1, "progress": False, "restarts": 1}
    run = approximate if method == "variational" else SHORT | {"thin": 5}
    fit = fit_of(frame, model, run=run | {"method": method}, **roles)
    assert misplaced(fit.labels().global_cluster, frame.truth) < 0.02
    fit.save(tmp_path / "fit")
    back = load(tmp_path / "fit")
    assert repr(back) == repr(fit)
    for ask in (
        lambda f: f.labels(),
        lambda f: f.summary(),
        lambda f: f.profiles(),
        lambda f: f.profiles("local"),
        lambda f: f.shifts(),
        lambda f: f.corrected(),
        lambda f: f.data.to_frame(),
        lambda f: f.membership(frame[:5]),
    ):
        pd.testing.assert_frame_equal(ask(back), ask(fit))
    assert np.isfinite(fit.log_density(frame[:20])).all()
    assert len(plots.plot_clusters(fit, ["crp", "pain"]).collections) >= 2
    assert plots.plot_density(fit, "crp", 0).lines[0].get_ydata().max() > 0


def test_a_checkpoint_and_an_extension_give_one_longer_run(tmp_path):
    frame, roles = clinic(80)
    run = SHORT | {"iterations": 40, "burn_in": 10, "thin": 1, "checkpoint": tmp_path / "run"}
    first, again = fit_of(frame, run=run, **roles), fit_of(frame, run=run, **roles)
    pd.testing.assert_frame_equal(first.trace, again.trace)
    longer = fit_of(frame, run=run | {"iterations": 60, "checkpoint": None}, **roles)
    pd.testing.assert_frame_equal(again.extend(20, progress=False).trace, longer.trace)
    with pytest.raises(ValueError, match="different data"):
        fit_of(frame, run=run, **roles | {"batch": None})


@pytest.mark.parametrize("model", [GLocalDP(), GLocalDP(covariance="diag")])
def test_a_censored_mean_is_not_that_of_the_limit(model):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"site": 0, "x": rng.normal(0, 1, 1000).clip(min=0.2)})
    fit = fit_of(
        frame, model, run=SHORT | {"iterations": 2000}, shared=["x"], limits={"x": (0.2, None)}
    )
    line = fit.profiles(probability=0.9999).iloc[0]
    assert line.lower <= 0 < line.upper < 0.4 < frame.x.mean()
    assert fit.summary()["cells censored", "x"].sum() == (frame.x == 0.2).sum()


@pytest.mark.usefixtures("few_draws")
def test_the_probabilities_of_all_counts_add_up_to_one():
    rng = np.random.default_rng(0)
    depth = rng.uniform(1, 3, 300)
    frame = pd.DataFrame(
        {"site": 0, "depth": depth, "n": rng.poisson(depth * rng.gamma(1, 2, 300))}
    )
    fit = fit_of(frame, shared=["n"], counts=["n"], size="depth")
    chances = np.exp(fit.log_density(pd.DataFrame({"site": 0, "depth": 2, "n": range(400)})))
    assert chances.sum() == pytest.approx(1, abs=0.01)
    zeros = stats.nbinom(1, 1 / 5).pmf(0)
    assert chances[0] == pytest.approx(zeros, abs=4 * np.sqrt(zeros * (1 - zeros) / 300))


def test_depth_makes_no_clusters_once_it_is_the_size():
    rng = np.random.default_rng(0)
    depth, names = rng.choice([1, 30], 200), list("abc")
    frame = pd.DataFrame(rng.poisson(depth[:, None] * rng.gamma(9, 2, (200, 3))), columns=names)
    frame = frame.assign(site=0, depth=depth)
    assert fit_of(frame, shared=names, counts=names).labels().global_cluster.max() == 2
    assert (
        fit_of(frame, shared=names, counts=names, size="depth").labels().global_cluster.max() == 1
    )


def test_a_model_that_cannot_integrate_says_so():
    frame = pd.DataFrame({"site": 0, "x": [0.3, "<0.1", 2.0, 1.1]})
    with pytest.raises(ValueError, match="'x' has censored cells"):
        fit_of(frame, GLocalDP(prior=Prior(variance=1)), shared=["x"])

"""A default fit finds plainly separate clusters, however the table is bent."""

import warnings

import numpy as np
import pandas as pd
import pytest

from glocaldp import GLocalDP, GroupedData, Prior, TruncationWarning
from glocaldp._adapt.projection import principal_components
from glocaldp._adapt.transforms import bin_columns, choose_transforms
from glocaldp._fitting import adapting, engines
from glocaldp.studies import adjusted_rand_index

pytestmark = pytest.mark.filterwarnings(
    "ignore::glocaldp.ConvergenceWarning", "ignore:Column", "error::RuntimeWarning"
)
CENTRES = np.array([[0, 0, 0], [8, 0, 4], [0, 8, -4]])


def three_clusters(rows=450):
    """The labels, the centres and unit noise, and the generator that drew them."""
    rng = np.random.default_rng(0)
    truth = rng.integers(3, size=rows)
    return truth, CENTRES[truth], rng.normal(size=(rows, 3)), rng


def table(x, **roles):
    frame = pd.DataFrame(x).assign(group=np.arange(len(x)) % 2)
    return GroupedData.from_frame(frame, "group", frame.columns[:-1], **roles)


def fitted(data, method="auto", model=None):
    run = {"iterations": 300, "thin": 5} if method == "auto" else {"restarts": 2}
    return (model or GLocalDP()).fit(data, method=method, seed=1, progress=False, **run)


def agreement(fit, truth, rows=slice(None)):
    return adjusted_rand_index(fit.labels().global_cluster.to_numpy()[rows], truth[rows])


def with_gaps(x, rng):
    return np.where((rng.random(x.shape) < 0.1) & (np.arange(x.shape[1]) > 1), np.nan, x)


BENDS = {
    "tilted": lambda c, e, rng: c + e + 10 * rng.normal(size=(len(c), 1)) * [1, 1, -1],
    "lognormal": lambda c, e, rng: np.exp((c + e) / 2),
    "left skewed": lambda c, e, rng: -np.exp((c + e) / 2),
    "one far away": lambda c, e, rng: c * np.where(c[:, 1:2] > 0, 30, 1) + e,
    "noise columns": lambda c, e, rng: np.c_[c + e, rng.exponential(size=(len(c), 40))],
    "a column twice": lambda c, e, rng: np.c_[c + e, np.outer(rng.normal(size=len(c)), [1, 2.54])],
    "600 columns": lambda c, e, rng: (
        (c + e) @ rng.normal(size=(3, 600)) + rng.normal(0, 9, (len(c), 600))
    ),
    "gaps": lambda c, e, rng: with_gaps(c + e, rng),
    "wide with gaps": lambda c, e, rng: with_gaps(
        (c + e) @ rng.normal(size=(3, 60)) + rng.normal(0, 3, (len(c), 60)), rng
    ),
}


@pytest.mark.heavy
@pytest.mark.long
@pytest.mark.parametrize("method", ["auto", "variational"])
@pytest.mark.parametrize("bend", BENDS)
def test_bent_tables(bend, method):
    truth, *parts = three_clusters()
    assert agreement(fitted(table(BENDS[bend](*parts)), method), truth) > 0.95


@pytest.mark.heavy
@pytest.mark.parametrize("rows", [1000, 6000])
@pytest.mark.parametrize("cloud", ["correlated", "skewed", "flat", "curved"])
def test_one_cloud_is_one_cluster(cloud, rows):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, rows))
    clouds = {
        "correlated": np.c_[x, x + y / 3],
        "skewed": rng.gamma(2, size=(rows, 2)) @ [[1, 1], [-1, 1]],
        "flat": rng.random((rows, 2)),
        "curved": np.c_[x, x**2 + y / 2],
    }
    assert (fitted(table(clouds[cloud])).labels().global_cluster == 1).mean() > 0.95


def test_noise_columns_rank_last():
    truth, *parts = three_clusters()
    relevance = fitted(table(BENDS["noise columns"](*parts))).relevance()
    assert set(relevance.index[:3]) == {0, 1, 2} and relevance.iloc[2] > 5 * relevance.iloc[3]


def test_strays_are_named_and_form_no_cluster():
    truth, centres, noise, rng = three_clusters()
    x, stray = centres + noise, np.arange(len(truth)) % 25 == 0
    x[stray] = rng.uniform(-40, 40, (stray.sum(), 3))
    x[1] = CENTRES[truth[1]] + [0, 0, 1e7]
    fit = fitted(table(x))
    assert fit.labels().global_cluster.max() == 3 and agreement(fit, truth, ~stray) > 0.98
    far = np.linalg.norm(x[:, None] - CENTRES, axis=2).min(axis=1) > 8
    assert set(np.flatnonzero(far)) <= set(fit.outliers().index) <= {1, *np.flatnonzero(stray)}
    assert (fit.profiles().eval("upper - lower") < 1).all()  # 4 standard errors are 0.33


def test_a_local_outlier_keeps_its_global_cluster():
    truth, centres, noise, rng = three_clusters()
    frame = pd.DataFrame(centres + noise).assign(group=np.arange(450) % 2, y=rng.normal(size=450))
    frame.loc[11, "y"] = 500
    fit = fitted(GroupedData.from_frame(frame, "group", [0, 1, 2], {1: ["y"]}))
    assert fit.outliers().loc[11, ["group", "level"]].tolist() == [1, "local"]
    assert agreement(fit, truth) > 0.98


@pytest.mark.heavy
def test_a_cluster_too_rare_for_the_subsample_is_kept():
    truth, centres, noise, _ = three_clusters(30_000)
    truth[:30], centres[:30] = 3, [30, 30, 30]
    fit = fitted(table(centres + noise))
    assert (fit.labels().global_cluster[:30] == 4).all() and fit.labels().global_cluster.max() == 4


def test_what_is_learned_ignores_units_and_order():
    _, centres, noise, rng = three_clusters()
    x = np.c_[np.exp((centres + noise) / 2), rng.normal(size=(450, 12))]
    frame = pd.DataFrame(x).assign(group=np.arange(450) % 2)
    other = frame.sample(frac=1, random_state=0)
    other[0], other[4] = 1000 * other[0], 32 + 1.8 * other[4]
    first = fitted(GroupedData.from_frame(frame, "group", range(15)))
    second = fitted(GroupedData.from_frame(other, "group", range(15)[::-1]))
    a, b = (fit._saved.layout.learned[0] for fit in (first, second))
    np.testing.assert_allclose(a.shape.covariance, b.shape.covariance, atol=1e-6)
    scores = [own.coordinates.apply(fit.data._blocks[0]) for own, fit in [(a, first), (b, second)]]
    np.testing.assert_allclose(scores[0][other.index], scores[1], atol=1e-6)


def test_results_are_in_the_users_units():
    rng = np.random.default_rng(0)
    x = np.exp(rng.normal(np.repeat([-3, 3], 200), 0.7))
    fit = fitted(table(x[:, None]))
    assert "logarithm of 0" in fit.choices().set_index("choice").value["transforms"]
    profiles = fit.profiles().sort_values("estimate")
    means = x.reshape(2, 200).mean(axis=1)
    assert (
        (profiles.lower > 0).all()
        and (profiles.lower < means).all()
        and (profiles.upper > means).all()
    )
    grid = np.r_[-np.geomspace(1, 1e-4, 200), np.geomspace(1e-4, 1e5, 2000)]
    density = np.exp(fit.log_density(pd.DataFrame({"group": 0, 0: grid})))
    assert np.trapezoid(density, grid) == pytest.approx(1, abs=0.01)


def test_categories_alone():
    rng = np.random.default_rng(0)
    truth = np.arange(400) // 200
    x = rng.random((400, 12)) < np.where(truth[:, None], 0.9, 0.1)
    assert agreement(fitted(table(x)), truth) > 0.95


@pytest.mark.long
@pytest.mark.parametrize("method", ["auto", "variational"])
def test_levels_grow_unless_they_were_given(method, monkeypatch):
    monkeypatch.setattr(adapting, "PILOT_SLOTS", 8)  # so that the pilot must grow
    if method == "auto":  # ignore the pilot's levels, so that the run must raise its own
        monkeypatch.setattr(
            engines, "prepare", lambda *a: adapting.prepare(*a)._replace(settings=a[1])
        )
    truth = np.arange(750) % 25
    # A spiral, since the stripes of a lattice would fit in eight slots and ask for no more.
    centres = 10 * np.sqrt(truth + 0.5) * [np.cos(2.4 * truth), np.sin(2.4 * truth)]
    data = table(np.random.default_rng(0).normal(centres.T))
    fit = fitted(data, method)
    assert fit._saved.settings.max_global >= 40 and agreement(fit, truth) > 0.95
    with warnings.catch_warnings(record=True, action="always") as said:
        capped = fitted(data, method, GLocalDP(max_global=6))
    assert capped._saved.settings.max_global == 6 and capped.labels().global_cluster.max() <= 6
    assert (TruncationWarning in {w.category for w in said}) == (
        capped.components().trace.n_global.max() == 6
    )


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (GLocalDP(covariance="diag"), "auto"),
        (GLocalDP(prior=Prior()), "auto"),
        (GLocalDP(), "blocked"),
    ],
)
def test_naming_a_model_turns_the_learning_off(model, method):
    data = table(sum(three_clusters()[1:3]))
    run = {"method": method, "iterations": 40, "seed": 1, "progress": False}
    fit, released = model.fit(data, **run), GLocalDP(20, 20, "diag", Prior()).fit(data, **run)
    assert fit.trace.equals(released.trace) and fit.components() is fit and fit.outliers().empty
    assert fit.choices().choice.tolist() == ["covariance", "prior", "max_global", "max_local"]


def test_unset_arguments_still_read_as_their_old_values():
    model = GLocalDP()
    assert (model.max_global, model.max_local, model.covariance) == (20, 20, "diag")
    assert model != GLocalDP(covariance="diag") and repr(model) == "GLocalDP()"


def test_many_small_clusters_are_not_taken_for_a_few_wide_ones():
    rng, truth = np.random.default_rng(0), np.arange(800) % 40
    data = table(rng.normal(10 * rng.normal(size=(40, 6))[truth]))
    assert agreement(fitted(data), truth) > 0.95


@pytest.mark.heavy
@pytest.mark.parametrize("seed", [1, 2])
def test_a_rare_cluster_beyond_the_subsample_is_one_cluster(seed):
    """Its values lie below those from which the transforms were chosen."""
    rng, rows = np.random.default_rng(seed), 40_000
    truth = np.where(np.arange(rows) % 1000 == 0, 2, rng.integers(2, size=rows))
    x = np.array([[0, 0], [7, 7], [-8, 3]])[truth] + rng.gamma(4, size=(rows, 2)) / 2
    fit = GLocalDP().fit(GroupedData.from_arrays(np.split(x, 2)), seed=1, progress=False)
    labels = fit.labels().global_cluster
    assert fit.converged and labels.max() == 3
    assert adjusted_rand_index(labels == 3, truth == 2) > 0.9
    assert "2,000" in fit.choices().set_index("choice").value["subsample"]


def test_no_transform_flings_a_new_row_away():
    """One value far below a skewed column leaves its bins unable to judge a small offset."""
    column = np.append(np.random.default_rng(0).lognormal(size=2000) + 1, 0)[:, None]
    transforms = choose_transforms(bin_columns(column), np.zeros(len(column), int))
    below, least, top = transforms.apply(np.array([[-0.1], [0], [column.max()]]))[:, 0]
    assert transforms.sign == 1 and least - below < (top - least) / 10


def test_strong_factors_do_not_hide_a_weaker_component():
    rng, side = np.random.default_rng(0), np.arange(200) % 2 * 2 - 1
    x = rng.normal(size=(200, 3)) @ rng.normal(size=(3, 2000)) + rng.normal(size=(200, 2000))
    x[:, :40] += side[:, None]
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    scores = principal_components(x, np.ones(2000), 9).scores(x)
    assert np.abs(scores.T @ side / 200).max() > 0.8


def test_slices_of_a_few_clouds_do_not_make_the_levels_grow(monkeypatch):
    """Without this, a long table starts again and again with ever more slots."""
    monkeypatch.setattr(engines, "prepare", lambda *a: with_room(adapting.prepare(*a)))

    def with_room(prepared):
        return prepared._replace(settings=prepared.settings._replace(max_global=5))

    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="error", category=TruncationWarning):
        fit = fitted(table(rng.normal(size=(2000, 2)) * np.exp(rng.normal(size=(2000, 1)) / 2)))
    assert fit.components().trace.n_global.max() == fit._saved.settings.max_global == 5


def test_groups_that_are_alike_need_no_more_local_slots():
    x = np.random.default_rng(0).normal(10 * (np.arange(2000) // 2 % 4)[:, None], size=(2000, 2))
    settings = fitted(table(x))._saved.settings
    assert settings.max_local <= settings.max_global


def test_a_lattice_of_clusters_is_not_taken_for_its_stripes():
    truth = np.arange(750) % 25
    data = table(np.random.default_rng(0).normal(15 * np.transpose(np.divmod(truth, 5))))
    assert agreement(fitted(data), truth) > 0.95


@pytest.mark.parametrize("groups", [3, 15])
def test_stray_components_do_not_join_clusters_that_touch(groups):
    rng = np.random.default_rng(groups)
    centres, truth = 4 * np.array([[0, 0], [0, 1], [1, 0], [1, 1]]), rng.integers(4, size=900)
    x = rng.normal(centres[truth])
    frame = pd.DataFrame(x).assign(group=np.arange(900) % groups)
    nearest = ((x[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
    # Joining any two of the four would leave at most 0.72.
    assert agreement(fitted(GroupedData.from_frame(frame, "group", [0, 1])), nearest) > 0.72


def test_a_local_variable_does_not_divide_the_clouds_of_a_long_table():
    truth, centres, noise, rng = three_clusters(40_000)
    frame = pd.DataFrame(centres + noise).assign(group=np.arange(40_000) % 2)
    frame["own"] = rng.normal(8 * rng.integers(2, size=40_000))
    data = GroupedData.from_frame(frame, "group", [0, 1, 2], {0: ["own"], 1: ["own"]})
    fit = GLocalDP().fit(data, iterations=40, seed=1, progress=False)
    assert agreement(fit, truth) > 0.99 and fit.labels().local_cluster.nunique() == 6

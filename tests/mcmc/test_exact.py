"""Every sampler, move, family and option against exact enumeration."""

import copy
import json
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from cases import CASES, FRAME, PLANS, PRIOR, SHARED_ONLY, chain_means, data_of, exact_of, packed_of
from exact import Exact, statistics, z_limit, z_scores
from scipy import stats

from glocaldp import GLocalDP, GroupedData, Prior
from glocaldp._adapt.conditional import Conditional
from glocaldp._adapt.regression import LINE, PRODUCT, Terms
from glocaldp._adapt.representation import AdaptedLayout, Coordinates, Learned
from glocaldp._adapt.transforms import Transforms
from glocaldp._mcmc.draws import new_record, record_draw
from glocaldp._mcmc.state import new_state, new_work
from glocaldp._mcmc.sweep import WHOLE, Plan, plan_for, run_sweeps
from glocaldp._model.packing import Layout
from glocaldp._model.prior import ShapePrior

pytestmark = pytest.mark.filterwarnings("ignore::glocaldp.TruncationWarning")


# The samplers reach every family through the same two calls, so not every pair needs a run.
# "default" is the sweep of a default fit, which repeats some of the moves of "auto".
SAMPLERS = {
    "diag": ["blocked", "auto"],
    "spherical": ["blocked"],
    "full": ["blocked"],
    "known variance": ["auto"],
    "categorical": ["blocked", "auto"],
    "paper prior": ["blocked", "auto"],  # which is spherical
    "fixed, no local": ["blocked", "auto"],
    "no local": ["default"],
    "one group local": ["auto"],
    "scaled, tied": ["auto"],
}


def assert_agrees(replicates, exact):
    z = z_scores(replicates, exact.means())
    assert z.abs().max() < z_limit(replicates), z.abs().nlargest(3)


@cache
def means_of(case, method):
    plan = plan_for("auto", 3, adapts=True, slots=20) if method == "default" else PLANS[method]
    return chain_means(packed_of(case), CASES[case][2].prior, plan)


@pytest.mark.long
@pytest.mark.parametrize(("case", "method"), [(c, m) for c in CASES for m in SAMPLERS[c]])
def test_chains_reach_the_exact_posterior(case, method):
    assert_agrees(means_of(case, method), exact_of(case))


@pytest.mark.long
@pytest.mark.parametrize("change", [{"kappa": 0.5}, {"concentration": (2.2, 1)}])
def test_a_slightly_wrong_posterior_is_noticed(change):
    shared, local, model = CASES["diag"]
    wrong = Exact(FRAME, shared, local, replace(model, prior=replace(model.prior, **change)))
    with pytest.raises(AssertionError):
        assert_agrees(means_of("diag", "auto"), wrong)


@pytest.mark.long
@pytest.mark.parametrize("method", ["blocked", "auto"])
def test_a_learned_shape_is_the_fixed_prior_on_whitened_columns(method):
    """A triangular whitening keeps the pattern of missing cells, and changes no probability."""
    shared, local, model = CASES["full"]
    frame, prior, rng = FRAME.copy(), replace(model.prior, mean=0.0), np.random.default_rng(0)
    shapes = []
    for columns in (shared, local["a"]):
        d = len(columns)
        root, dof = np.tril(rng.uniform(0.3, 1.2, (d, d))), 2 * prior.shape + d - 1
        shapes.append(
            ShapePrior(root @ root.T * 2 * prior.scale / dof, dof, prior.kappa, np.zeros(d))
        )
        frame[columns] = (FRAME[columns].fillna(0) @ root.T).to_numpy() + 0 * FRAME[columns]
    data = GroupedData.from_frame(frame, "group", shared, local)
    layout = Layout(data, prior, "full", shapes=[*shapes, None, None])
    means = chain_means(layout.pack(data, model.max_global, model.max_local), prior, PLANS[method])
    assert_agrees(means, Exact(FRAME, shared, local, replace(model, prior=prior)))


@pytest.mark.long
def test_local_columns_given_the_shared_ones_are_exact():
    """Group a has a curve, a censored cell, a lost cell and a column that is not used."""
    shared, prior = ["x1", "x2"], replace(PRIOR, mean=0.0, alpha=0.5, gamma=5.0)
    frame = FRAME[["group", "x1", "x2", "v"]].assign(u=[0.1, -0.6, 2.2, 0.7, -1.9, 1.2, np.nan])
    given = frame.astype({"u": object})
    given.loc[2, "u"] = ">2.2"
    data = GroupedData.from_frame(given, "group", shared, {"a": ["u", "v"], "b": ["u"]})

    def learned(columns, d):
        one, dof = np.ones(columns), 2 * prior.shape + d - 1
        unchanged = Coordinates(np.arange(columns), Transforms(0 * one, 0 * one, one), 0 * one, one)
        shape = ShapePrior(np.eye(d) * 2 * prior.scale / dof, dof, prior.kappa, np.zeros(d))
        return Learned(unchanged, shape, np.arange(0), np.zeros(0))

    def conditional(slopes, used):
        """The terms are x2 and x1 ** 2."""
        terms = Terms(
            np.array([LINE, PRODUCT]), np.array([1, 0]), np.zeros(2), np.outer([-9, 9], [1, 1])
        )
        slopes, q, donors = np.transpose(slopes), len(used), np.array([[1.0, 0], [-1, 0]])
        rest = slopes, np.eye(q), np.empty((3, 0))
        return Conditional(
            terms, np.zeros(2), donors, np.arange(0), np.array(used), slopes, np.ones(q), *rest
        )

    conditionals = [
        conditional([[0.5, -1.5, 0.4], [0, 0, 0]], [True, False]),
        conditional([[0, 0.8, 0]], [True]),
    ]
    layout = AdaptedLayout(
        data,
        prior,
        [learned(2, 2), learned(2, 1), learned(1, 1), None],
        [None, *conditionals, None],
    )
    means = chain_means(layout.pack(data, 3, 4), prior, plan_for("auto", 3, True, 20, local=True))

    offsets = np.where(frame.group == "a", 0.5 - 1.5 * frame.x2 + 0.4 * frame.x1**2, 0.8 * frame.x2)
    boxes = {(2, "u"): (2.2 - offsets[2], np.inf)}
    residuals, model = frame.assign(u=frame.u - offsets), GLocalDP(3, 4, "full", prior)
    assert_agrees(means, Exact(residuals, shared, {"a": ["u"], "b": ["u"]}, model, boxes=boxes))


@pytest.mark.long
def test_the_move_for_incomplete_rows_with_the_least_help():
    """Without the row step, only this move takes a row from one large cluster to another."""
    plan = Plan(incomplete=True, births=1, links=True)
    means = chain_means(packed_of("full"), CASES["full"][2].prior, plan, sweeps=20_000)
    assert_agrees(means, exact_of("full"))


@pytest.mark.long
def test_the_joint_split_merge_with_the_least_help():
    """Merges that pair pieces in several groups are rare, so it takes long chains to test them."""
    plan, case = Plan(joint_splits=10, births=1), "no local"
    means = chain_means(packed_of(case), CASES[case][2].prior, plan, sweeps=12_000)
    assert_agrees(means, exact_of(case))


@cache
def interval_case(covariance):
    """Censored cells beside a missing one, a count with sizes, and a rating."""
    frame = FRAME[["group", "x1"]].assign(
        x2=[2.5, 0.1, 0.9, -0.5, 1.9, 0.0, 1.4],
        x3=[2.2, np.nan, 1.0, -0.8, 1.6, -0.3, 1.2],
        x4=[1.1, np.nan, 0.4, 0.2, 2.0, 0.3, np.nan],
        n=[np.nan] * 4 + [7, 0, np.nan],
        depth=[1, 1, 1, 1, 2, 0.5, 1],
        r=[5, np.nan, 1, 3, np.nan, np.nan, np.nan],
    )
    boxes = {(1, "x1"): (0.2, np.inf), (1, "x2"): (-np.inf, 2.0), (4, "x2"): (0.5, np.inf)}
    boxes |= {(4, "n"): np.sqrt([3.5, 4]), (5, "n"): (-np.inf, np.sqrt(2))}
    boxes |= {(0, "r"): (2.5, np.inf), (2, "r"): (-np.inf, 1.5), (3, "r"): (1.5, 2.5)}
    shared, local = ["x1", "x2", "x3", "x4"], {"a": ["r"], "b": ["n"]}
    model = GLocalDP(3, 3, covariance, replace(PRIOR, scale=0.3))
    given = frame.astype({"x1": object, "x2": object})
    given.loc[1, ["x1", "x2"]], given.loc[4, "x2"] = [">0.2", "<2"], ">0.5"
    data = GroupedData.from_frame(
        given, "group", shared, local, counts=["n"], size="depth", ordinal=["r"]
    )
    return data, model, Exact(frame, shared, local, model, boxes=boxes)


@pytest.mark.long
@pytest.mark.parametrize(
    ("covariance", "plan"),
    [("full", "auto"), ("full", "least"), ("diag", "auto"), ("spherical", "blocked")],
)
def test_cells_known_by_intervals_are_integrated_out(covariance, plan):
    data, model, exact = interval_case(covariance)
    packed = Layout(data, model.prior, covariance).pack(data, 3, 3)
    moves = PLANS.get(plan, Plan(incomplete=True, births=1, links=True))
    means = chain_means(packed, model.prior, moves, sweeps=20_000 if plan == "least" else 5000)
    assert_agrees(means, exact)


@pytest.mark.long
@pytest.mark.parametrize("covariance", ["full", "diag"])
def test_the_variational_bound_with_intervals_rises_to_below_the_evidence(covariance):
    data, model, exact = interval_case(covariance)
    bound = model.fit(data, method="variational", seed=0, progress=False).bound
    assert bound.iloc[0] <= bound.iloc[-1] < exact.log_evidence


@pytest.mark.long
def test_the_probability_of_a_censored_row_is_the_ratio_of_evidences():
    frame = FRAME[["group", "x1", "x2"]].fillna(0.8)
    model, boxes = (
        GLocalDP(3, 3, "full", PRIOR),
        {(1, "x1"): (0.2, np.inf), (1, "x2"): (-np.inf, 1.0)},
    )
    rest, shared = frame.drop(index=1), ["x1", "x2"]
    expected = (
        Exact(frame, shared, {}, model, boxes=boxes).log_evidence
        - Exact(rest, shared, {}, model).log_evidence
    )
    data = GroupedData.from_frame(rest, "group", shared)
    fit = model.fit(data, chains=20, iterations=2500, burn_in=500, thin=5, seed=0, progress=False)
    row = pd.DataFrame({"group": ["a"], "x1": [">0.2"], "x2": ["<1"]})
    assert (
        stats.ttest_1samp(
            np.exp(fit.log_likelihood(row)).mean(axis=(1, 2)), np.exp(expected)
        ).pvalue
        > 1e-4
    )


@cache
def exact_starts(case):
    rng, packed = np.random.default_rng(0), packed_of(case)
    return [new_state(packed, *exact_of(case).draw(rng)) for _ in range(8000)]


@pytest.mark.parametrize(
    ("case", "move"),
    [
        *product(["diag"], list(PLANS)[2:]),
        *product(["no local", "one group local"], SHARED_ONLY),
        *product(["one group local", "categorical"], ["joint split-merge"]),
    ],
)
def test_each_move_alone_keeps_the_exact_posterior(case, move):
    """A move alone cannot reach every clustering, so it starts from independent exact draws."""
    packed = packed_of(case)
    rng = np.random.default_rng(1)
    starts = exact_starts(case)
    work = new_work(packed)
    record = new_record(packed, 1)
    due = np.empty(0, int)
    ends = [start._make(map(copy.copy, start)) for start in starts]
    for state in ends:
        run_sweeps(packed, state, work, (PLANS | SHARED_ONLY)[move], rng, WHOLE, 25, due, record)

    def measure(states):
        t = np.array([s.t for s in states])
        shared = np.array([s.k[s.t] for s in states])
        return statistics(t, shared, *np.transpose([s.log_concentration for s in states]))

    before, after = measure(starts), measure(ends)
    assert (before != after).iloc[:, 2:].any(axis=1).mean() > 0.3, "the move hardly moves"
    assert_agrees(after, exact_of(case))
    for state in ends[:200]:
        fresh = new_state(packed, state.t, state.k, state.log_concentration)
        assert all(np.allclose(a, b) for a, b in zip(state, fresh, strict=True))


@pytest.mark.parametrize("case", [case for case in CASES if case != "full"])
def test_the_log_posterior_is_the_enumerated_one(case):
    exact = exact_of(case)
    packed = packed_of(case)
    rng = np.random.default_rng(0)
    record = new_record(packed, 1)
    step = 0.01 ** sum(packed.learn)
    for _ in range(20):
        t, k, logs = exact.draw(rng)
        record_draw(packed, new_state(packed, t, k, logs), record, 0)
        same = (exact.local == pd.factorize(t)[0]) & (exact.shared == pd.factorize(k[t])[0])
        (m,) = np.flatnonzero(same.all(axis=1))
        masses = [mass[u == at] for (u, mass), at in zip(exact.states[m][2:], logs, strict=True)]
        expected = exact.log_evidence + np.log(exact.probabilities[m] * np.prod(masses) / step)
        assert record.numbers[0, 0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.long
@pytest.mark.parametrize("case", ["diag", "full", "categorical"])
def test_leaving_a_row_out_gives_the_ratio_of_evidences(case):
    shared, local, model = CASES[case]
    frame = data_of(case).to_frame()
    rest = frame.drop(index=1)
    expected = exact_of(case).log_evidence - Exact(rest, shared, local, model).log_evidence
    data = GroupedData.from_frame(rest, "group", shared, local)
    fit = model.fit(data, chains=20, iterations=2500, burn_in=500, thin=5, seed=0, progress=False)
    means = np.exp(fit.log_likelihood(frame.loc[[1]])).mean(axis=(1, 2))
    assert stats.ttest_1samp(means, np.exp(expected)).pvalue > 1e-4


@pytest.mark.heavy
@pytest.mark.parametrize("covariance", ["spherical", "diag"])
def test_the_reference_enumeration(reference, covariance):
    case = json.loads((reference / "exact_case.json").read_text())
    frame = pd.DataFrame(case["rows"])
    expected = case["posterior"][covariance]
    model = GLocalDP(case["max_global"], case["max_local"], covariance, Prior(**case["prior"]))

    ours = Exact(frame, case["shared"], case["local"], model)
    digits = {"atol": 1e-4, "rtol": 0}  # the reference is rounded to four decimals
    np.testing.assert_allclose(ours.coclustering(ours.shared), expected["global"], **digits)
    np.testing.assert_allclose(ours.coclustering(ours.local)[:6, :6], expected["local"], **digits)
    means = [ours.mean_of(level, np.exp) @ ours.probabilities for level in (0, 1)]
    np.testing.assert_allclose(means, [expected["alpha"], expected["gamma"]], **digits)

    data = GroupedData.from_frame(frame, "group", case["shared"], case["local"])
    for method in ("blocked", "auto"):
        length = {"iterations": 101_000, "burn_in": 1000, "thin": 5}
        fit = model.fit(data, method=method, seed=0, progress=False, **length)
        np.testing.assert_allclose(fit.coclustering("global"), expected["global"], atol=0.015)
        np.testing.assert_allclose(fit.coclustering("local")[:6, :6], expected["local"], atol=0.015)
        for name in ("alpha", "gamma", "n_global"):
            assert fit.trace[name].mean() == pytest.approx(expected[name], rel=0.02)

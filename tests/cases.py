"""Tiny problems that between them use every family and option, and ways to sample them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from exact import Exact, statistics

from glocaldp import GLocalDP, GroupedData, Prior
from glocaldp._base.workers import Monitor
from glocaldp._mcmc.chains import advance, dispersed_chains
from glocaldp._mcmc.sweep import Plan, plan_for
from glocaldp._model.packing import Layout

NAN = np.nan
FRAME = pd.DataFrame(
    {
        "group": list("aaaabbc"),
        "x1": [2.1, 0.3, 0.9, -0.4, 2.4, -0.1, 1.3],
        "x2": [2.5, NAN, 0.2, 0.5, 1.9, 0.6, NAN],
        "x3": [1.1, NAN, NAN, -0.8, 1.6, -0.3, NAN],
        "u": [0.1, -0.6, 2.2, NAN, -1.9, 1.2, NAN],
        "v": [0.4, NAN, 1.5, NAN, 0.3, NAN, NAN],
        "score": [3.0, 1, 1, 1, 3, 2, 3],
        "sex": ["f", "m", None, "m", "f", "m", "f"],
        "stage": ["I", "I", "III", "II", None, None, None],
    }
)
PRIOR = Prior(mean=0.5, kappa=0.4, shape=1.5, scale=0.8, concentration=(2, 1), standardize=False)
SHARED, LOCAL = ["x1", "x2"], {"a": ["u"], "b": ["u", "v"]}
MIXED = ["x1", "sex"], {"a": ["stage", "u"]}

# name: shared, local, model
CASES = {
    "diag": (SHARED, LOCAL, GLocalDP(4, 3, "diag", PRIOR)),
    "spherical": (SHARED, LOCAL, GLocalDP(3, 5, "spherical", PRIOR)),
    "full": (["x1", "x2", "x3"], {"a": ["u", "v"]}, GLocalDP(3, 4, "full", PRIOR)),
    "known variance": (SHARED, LOCAL, GLocalDP(3, 3, "diag", replace(PRIOR, variance=0.7))),
    "categorical": (*MIXED, GLocalDP(3, 4, "diag", replace(PRIOR, dirichlet=0.4))),
    "paper prior": (SHARED, LOCAL, GLocalDP(3, 3, "spherical", Prior.paper())),
    "fixed, no local": (SHARED, {}, GLocalDP(2, 2, "diag", replace(PRIOR, alpha=3, gamma=0.7))),
    "no local": (SHARED, {}, GLocalDP(4, 3, "diag", PRIOR)),
    "one group local": (SHARED, {"b": ["u"]}, GLocalDP(3, 4, "diag", PRIOR)),
    "scaled, tied": (
        ["x1", "score"],
        {"a": ["u"]},
        GLocalDP(3, 3, "diag", Prior(concentration=(2, 1))),
    ),
}
PLANS = {
    "blocked": plan_for("blocked", 3),
    "auto": plan_for("auto", 3),
    "rows": Plan(rows=True),
    "births": Plan(births=4),
    "links": Plan(links=True),
    "local split-merge": Plan(local_splits=4),
    "global split-merge": Plan(global_splits=4),
    "joint split-merge": Plan(joint_splits=4),
}
SHARED_ONLY = {"redraws": Plan(redraws=True), "row split-merge": Plan(redraws=True, row_splits=4)}


def data_of(case):
    return GroupedData.from_frame(FRAME, "group", *CASES[case][:2])


def packed_of(case, model=None):
    model = model or CASES[case][2]
    layout = Layout(data_of(case), model.prior, model.covariance)
    return layout.pack(data_of(case), model.max_global, model.max_local)


@cache
def exact_of(case):
    shared, local, model = CASES[case]
    if not model.prior.standardize:
        return Exact(FRAME, shared, local, model)
    frame = FRAME.assign(u=FRAME.u.where(FRAME.group == "a"))
    for name in ["x1", "score", "u"]:
        frame[name] = (frame[name] - frame[name].mean()) / frame[name].std(ddof=0)
    rounding = pd.DataFrame(0.0, frame.index, frame.columns)
    rounding["score"] = (FRAME.score != 2) / FRAME.score.var(ddof=0) / 8  # the tied whole numbers
    return Exact(frame, shared, local, model, rounding)


def chain_means(packed, prior, plan, chains=40, sweeps=5000):
    """The mean of each statistic in independent chains, after a burn-in of 500 sweeps."""
    first_slot = np.repeat(np.arange(len(packed.starts) - 1), np.diff(packed.starts)) * packed.T
    means, due = [], np.arange(502, sweeps + 501, 2)
    for chain in dispersed_chains(packed, prior, chains, seed=0):
        draws = advance(chain, packed, plan, due[-1], due, Monitor())[1]
        t = draws.t + first_slot
        shared = np.take_along_axis(draws.k, t, axis=1).astype(int)
        means.append(statistics(t, shared, *draws.numbers[:, 1:3].T).mean())
    return pd.DataFrame(means)

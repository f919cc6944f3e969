"""Tables with a known answer, for any set of the options of `GroupedData.from_frame`.

Each measured column is a view of a latent Gaussian variable. One cluster stands apart from the
rest in that column alone, so a fit that misreads any column gets the clusters wrong.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

OPTIONS = [
    *("categorical", "log", "limits", "counts", "size", "ordinal"),
    *("batch", "adjust", "local", "missing"),
]
GAP = 10.0  # between clusters, in deviations of a latent variable
SHIFT = 2.0  # between the two batches, likewise
SLOPE = 0.1  # likewise, for each of sixty years of age
LIMIT = 0.5  # a cluster at 0 has 69% of its values below this
EACH = 60  # rows in a cluster; the one at 0 in every column has twice as many
RATINGS = list("abcdefgh")


class Table(NamedTuple):
    frame: pd.DataFrame
    roles: dict  # the arguments of `from_frame`
    truth: pd.Series  # the global cluster of each row that has the cells which decide it
    local_truth: pd.Series  # likewise the local cluster, in the group with local columns


def _kinds(options):
    kinds = ["plain", *(kind for kind in ("log", "counts", "ordinal") if kind in options)]
    return kinds + ["below", "above"] * ("limits" in options)


def _recorded(kind, z, depth, rng):
    if kind == "counts":  # the model's latent variable is the root of the rate
        return rng.poisson(depth * (2 + z / 2).clip(lower=0) ** 2).astype(float)
    if kind == "ordinal":
        return pd.Categorical.from_codes(np.digitize(z, 1.5 * np.arange(7)), RATINGS, ordered=True)
    return {"log": np.exp(z / 2), "above": -z}.get(kind, z)


def _roles(options, kinds):
    """The arguments that say what the columns are. `kinds` maps each column to its kind."""
    limits = {"below": (LIMIT, None), "above": (None, -LIMIT), "log": (np.exp(-LIMIT / 2), None)}
    roles = {
        role: [name for name, kind in kinds.items() if kind == role]
        for role in {"log", "counts", "ordinal", "categorical"} & {*options}
    }
    if "limits" in options:
        roles["limits"] = {name: limits[kind] for name, kind in kinds.items() if kind in limits}
    columns = {"batch": "run", "size": "depth", "adjust": ["age"]}
    return roles | {role: name for role, name in columns.items() if role in options}


def option_table(options, seed=0, each=EACH):
    """A table of two groups that needs these `options`, with `each` rows in every cluster."""
    rng, shared = np.random.default_rng(seed), _kinds(options)
    truth = pd.Series(np.repeat(["base", "base", *shared], each))
    rows, local = len(truth), [f"own_{kind}" for kind in shared[-3:]] * ("local" in options)
    site, run, coin = rng.integers(2, size=(3, rows))
    subtype = pd.Series(coin * (site == 0) * bool(local))
    depth = rng.uniform(1, 5, rows) if "size" in options else 1.0

    means = {name: truth == name for name in shared} | dict.fromkeys(local, subtype)
    latent = GAP * pd.DataFrame(means) + rng.normal(size=(rows, len(means)))
    age = rng.uniform(20, 80, rows)
    effects = SHIFT * (run - 0.5) * ("batch" in options)
    moved = latent.add(effects + SLOPE * (age - age.mean()) * ("adjust" in options), axis=0)
    kinds = {name: name.removeprefix("own_") for name in latent}
    frame = pd.DataFrame({name: _recorded(kinds[name], moved[name], depth, rng) for name in latent})
    if "categorical" in options:
        frame["code"] = 1.0 * (rng.random(rows) < np.where(truth == "plain", 0.9, 0.2))
        shared, kinds = [*shared, "code"], kinds | {"code": "categorical"}
    if "missing" in options:
        frame = frame.mask(rng.random(frame.shape) < 0.05)

    deciding = {name: truth.isin(["base", name]) for name in _kinds(options)}
    known = ~(frame[list(deciding)].isna() & pd.DataFrame(deciding)).any(axis=1)
    divided = known & (site == 0) & frame[local].notna().any(axis=1)
    frame = frame.assign(site=np.array(["a", "b"])[site], run=run, depth=depth, age=age)
    roles = {"shared": shared, "local": {"a": local}} | _roles(options, kinds)
    return Table(frame, roles, truth[known], (truth + subtype.astype(str))[divided])


def misplaced(found, truth):
    """The share of the rows of `truth` that the best one-to-one naming of clusters gets wrong."""
    table = pd.crosstab(found[truth.index], truth).to_numpy()
    return 1 - table[linear_sum_assignment(table, maximize=True)].sum() / len(truth)

"""Show that the tests can fail: plant one bug at a time in a copy of the library.

Each bug needs its own compilation, so this takes about a minute a bug.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
EXACT, GEOMETRY = "tests/mcmc/test_exact.py", "tests/tree/test_geometry.py"
DEFAULT, CUTS = "tests/adapt/test_default_fit.py", "tests/cuts/test_cuts.py"
MATCHING, VALLEYS = "tests/posterior/test_matching.py", "tests/tree/test_valleys.py"


class Bug(NamedTuple):
    what: str
    module: str
    right: str
    wrong: str
    test: str  # a pytest -k expression for the tests that must fail
    file: str = EXACT


BUGS = [
    Bug(
        "blocked: weights from Dir(alpha)",
        "_mcmc/gibbs",
        "[0]) / packed.T",
        "[0])",
        "reach and diag and blocked",
    ),
    Bug(
        "pinned rows: no v",
        "_mcmc/collapsed",
        "-rng.standard_exponential() / n",
        "0.0",
        "alone and diag and rows",
    ),
    Bug(
        "births: a split pair counts once",
        "_mcmc/collapsed",
        "1 + (sizes[state.t[i]] == 2)",
        "1",
        "alone and diag and births",
    ),
    Bug(
        "links: d in place of d + g",
        "_mcmc/collapsed",
        "(state.links[k] + share if",
        "(state.links[k] if",
        "alone and diag and links",
    ),
    Bug(
        "local split-merge: one free slot short",
        "_mcmc/split_merge",
        "math.log(free) +",
        "math.log(max(1, free - 1)) +",
        "alone and diag and local",
    ),
    Bug(
        "global split-merge: no q",
        "_mcmc/split_merge",
        "- log_q -",
        "-",
        "alone and diag and global",
    ),
    Bug(
        "joint split-merge: no q",
        "_mcmc/joint_split_merge",
        "merging, rng) - log_q",
        "merging, rng)",
        "alone and diag and joint",
    ),
    Bug(
        "joint split-merge: a pair frees no local slot",
        "_mcmc/joint_split_merge",
        " / (free + 1)",
        "",
        "alone and diag and joint",
    ),
    Bug(
        "joint split-merge: pairs are not counted",
        "_mcmc/joint_split_merge",
        "second, pieces - 1, free + 1",
        "second, pieces, free + 1",
        "least_help and joint",
    ),
    Bug(
        "shared only: an urn of one slot's weight",
        "_mcmc/collapsed",
        "count[k] * share",
        "share",
        "alone and redraws",
    ),
    Bug(
        "shared only: empty slots ignore gamma",
        "_mcmc/collapsed",
        "(count + gamma)",
        "count",
        "alone and redraws",
    ),
    Bug(
        "shared only: splits ignore the other groups' links",
        "_mcmc/row_split_merge",
        "first + 1 - side, second + side",
        "first, second + side",
        "alone and one and row",
    ),
    Bug(
        "shared only: splits without the binomial factor",
        "_mcmc/row_split_merge",
        "- lgamma(b + 1.0) - lgamma(m - b + 1)",
        "- lgamma(m + 1)",
        "alone and no and merge",
    ),
    Bug(
        "shared only: alpha ignores the number of slots",
        "_mcmc/gibbs",
        "spans[m] / slots",
        "1 / slots",
        "alone and redraws",
    ),
    Bug(
        "concentrations: no Jacobian",
        "_mcmc/gibbs",
        "shape * u -",
        "(shape - 1) * u -",
        "reach and diag and auto",
    ),
    Bug(
        "incomplete rows: no weight ratio",
        "_mcmc/incomplete_rows",
        "ratio += math.log(",
        "ratio += 0 * math.log(",
        "incomplete_rows",
    ),
    Bug(
        "intervals: a proposal in the same cluster is always taken",
        "_mcmc/incomplete_rows",
        "(a == b and not intervals)",
        "a == b",
        "intervals and least",
    ),
    Bug(
        "intervals: the weight leaves out their mass",
        "_model/intervals",
        " + log_mass(low, high)",
        "",
        "intervals and least",
    ),
    Bug(
        "intervals: a refresh ignores the other cells",
        "_model/intervals",
        "* x[r] * (r != c)",
        "* 0.0",
        "intervals and full and auto",
    ),
    Bug(
        "intervals: counts ignore their sizes",
        "_data/measurements",
        "counts + 1]) / sizes",
        "counts + 1])",
        "intervals and diag and auto",
    ),
    Bug(
        "Gaussian: gaps counted as cells",
        "_model/gaussian",
        "cells += n",
        "cells += stats[0]",
        "reach and spherical and blocked",
    ),
    Bug(
        "full: one degree of freedom over",
        "_model/full_covariance",
        "(nu - c) / 2, rng",
        "(nu + 1 - c) / 2, rng",
        "reach and full and blocked",
    ),
    Bug(
        "learned shape: no determinant",
        "_model/full_covariance",
        "nu * term.log_det / 2",
        "0.0",
        "learned and auto",
    ),
    Bug(
        "learned shape: the first term's matrix",
        "_model/full_covariance",
        "matrices[term.matrix + r",
        "matrices[r",
        "learned and blocked",
    ),
    Bug(
        "given the shared columns: offsets added",
        "_model/packing",
        "values -= block.offsets",
        "values += block.offsets",
        "given_the_shared",
    ),
    Bug(
        "given the shared columns: intervals not shifted",
        "_model/packing",
        "bounds -= block.offsets[within]",
        "pass",
        "given_the_shared",
    ),
    Bug(
        "given the shared columns: a cell kept without its predictor",
        "_adapt/conditional",
        "unknown > self.within[c]",
        "unknown > np.inf",
        "given_the_shared",
    ),
    Bug(
        "known variance: no shrinkage",
        "_model/gaussian",
        " + log_shrinkage(term, stats)",
        "",
        "reach and known and auto",
    ),
    Bug(
        "categorical: prior count ignored",
        "_model/categorical",
        "count = term.prior_shape +",
        "count = 1 +",
        "reach and categorical and blocked",
    ),
    Bug(
        "ties: no rounding",
        "_model/gaussian",
        "x * x + rounding",
        "x * x",
        "reach and tied and auto",
    ),
    Bug(
        "pilot: the worst start is kept",
        "_adapt/pilot",
        "return max(runs, key",
        "return min(runs, key",
        "many_small_clusters or lattice",
        DEFAULT,
    ),
    Bug(
        "pilot: outliers in the pilot's order",
        "_adapt/pilot",
        "order.rows[pilot.data._blocks[m].rows[flagged]]",
        "pilot.data._blocks[m].rows[flagged]",
        "strays_are_named",
        DEFAULT,
    ),
    Bug(
        "pilot: columns in the pilot's order",
        "_adapt/pilot",
        "coordinates = own._replace(columns=order.columns[m][own.columns])",
        "coordinates = own",
        "ignores_units_and_order",
        DEFAULT,
    ),
    Bug(
        "tree: the rows are never flat",
        "_tree/valleys",
        "min(0.0, margin - gains[a, b])",
        "-700.0",
        "curved_clusters",
        GEOMETRY,
    ),
    Bug(
        "tree: passes never deepen a valley",
        "_tree/valleys",
        "least), most, 1.0)",
        "least), 1.0)",
        "curved_clusters",
        GEOMETRY,
    ),
    Bug(
        "tree: flat components ask no more of a valley",
        "_tree/valleys",
        "margin += _evidence_of_flatness(nodes, rows, count, rule)",
        "pass",
        "chance_gaps",
        VALLEYS,
    ),
    Bug(
        "tree: slices that lie end to end lose nothing",
        "_tree/valleys",
        "gains[a, b] -= _log_alignment(nodes, d, a, b, near)",
        "pass",
        "chance_gaps",
        VALLEYS,
    ),
    Bug(
        "matching: no local cluster moves",
        "_posterior/matching",
        "if not gains.any():",
        "if True:",
        "outvotes",
        MATCHING,
    ),
    Bug(
        "matching: the nearest cluster is always a match",
        "_posterior/matching",
        " & (contrasts[..., groups] & unlike[own]).any(axis=1)",
        "",
        "stay_local or chain_of_panels",
        MATCHING,
    ),
    Bug(
        "matching: a divided component stays whole",
        "_posterior/sample",
        "if common_places(self.data, self.layout):",
        "if False:",
        "predicted or in_doubt",
        MATCHING,
    ),
    Bug(
        "tree: a cut takes the lesser branch",
        "_cuts/hierarchy",
        "sums[:, a] >= sums[:, b]",
        "sums[:, a] < sums[:, b]",
        "answers_as_a_fit and default",
        CUTS,
    ),
]


def caught(bug: Bug) -> bool:
    """Whether the tests fail on an assertion once `bug` is planted."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("glocaldp", "tests"):
            shutil.copytree(
                ROOT / name, Path(folder, name), ignore=shutil.ignore_patterns("__pycache__")
            )
        path = Path(folder, "glocaldp", f"{bug.module}.py")
        if (source := path.read_text()).count(bug.right) != 1:
            sys.exit(f"{bug.right!r} is not in {bug.module} exactly once; update this bug.")
        path.write_text(source.replace(bug.right, bug.wrong))
        command = [sys.executable, "-m", "pytest", bug.file, "-k", bug.test]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assertion = ">       assert z.abs().max() < z_limit" if bug.file == EXACT else "AssertionError"
    failed = done.returncode == 1 and assertion in done.stdout
    print(f"{'caught' if failed else 'MISSED'}: {bug.what}", flush=True)
    return failed


if __name__ == "__main__":
    chosen = [bug for bug in BUGS if all(word in bug.what for word in sys.argv[1:])]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        sys.exit(not all(list(pool.map(caught, chosen))))

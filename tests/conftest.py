import os
import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

from glocaldp import ConvergenceWarning, GLocalDP, GroupedData, simulate
from glocaldp._posterior.sample import Posterior

matplotlib.use("agg")


@pytest.fixture(scope="session")
def reference():
    """The folder of reference tables, which are other people's data and not in the repository."""
    if not os.environ.get("GLOCALDP_REFERENCE"):
        pytest.skip("GLOCALDP_REFERENCE does not name a folder of reference tables")
    return Path(os.environ["GLOCALDP_REFERENCE"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="session")
def uncertain():
    """A fit with real uncertainty, to a table whose groups are interleaved."""
    frame, data = simulate(sizes=[40, 30, 30], local_columns=[1, 2, 0], lambda_local=0.02, seed=3)
    data = GroupedData.from_frame(
        frame.sample(frac=1, random_state=0), "group", data.shared, data.local
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return GLocalDP().fit(data, iterations=1000, thin=5, seed=1, progress=False)


@pytest.fixture(scope="session")
def clinic():
    """Two plain clusters with a logged and a categorical variable, and their fit."""
    rng = np.random.default_rng(0)
    kind = (np.arange(400) % 4 == 0).astype(int)
    frame = pd.DataFrame(
        {
            "site": np.where((np.arange(400) < 200) | (kind == 1), "north", "south"),
            "age": rng.normal(40 + 30 * kind, 3),
            "marker": np.exp(rng.normal(1 + 2 * kind, 0.3)),
            "smoker": rng.random(400) < 0.2 + 0.6 * kind,
            "dose": rng.normal(np.where(np.arange(400) % 4 == 1, 100, 0), 4),
        }
    )
    data = GroupedData.from_frame(
        frame, "site", ["age", "marker", "smoker"], {"north": ["dose"]}, log=["marker"]
    )
    return frame, GLocalDP().fit(data, seed=1, progress=False)


@pytest.fixture
def few_draws(monkeypatch):
    """Estimates and predictions use at most forty draws, of a variational fit's thousand."""
    spaced = Posterior.spaced
    monkeypatch.setattr(Posterior, "spaced", lambda self, most: spaced(self, min(most, 40)))

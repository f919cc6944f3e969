import os
from pathlib import Path

import matplotlib
import pytest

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

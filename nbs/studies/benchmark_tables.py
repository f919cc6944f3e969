"""Read the labelled tables of GLOCALDP_BENCHMARK, and fit them with glocaldp and with mclust."""

import json
import os
import runpy
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from glocaldp._data.grouped_data import GroupedData
from glocaldp._fitting.fit import Fit
from glocaldp._fitting.model import GLocalDP
from glocaldp.studies import adjusted_rand_index


def manifest(folder: str = "real") -> dict[str, Any]:
    return json.loads(Path(os.environ["GLOCALDP_BENCHMARK"], folder, "manifest.json").read_text())


def real_frame(name: str, folder: str = "real") -> pd.DataFrame:
    return pd.read_csv(Path(os.environ["GLOCALDP_BENCHMARK"], folder, f"{name}.csv"))


def shape_frame(name: str, seed: int) -> pd.DataFrame:
    script = runpy.run_path(str(Path(os.environ["GLOCALDP_BENCHMARK"], "shapes.py")))
    return script["table"](script[name], seed)


def default_fit(frame: pd.DataFrame, seed: int, **roles: Any) -> Fit:
    """The default fit on one core. Unless `roles` say otherwise, every variable is shared."""
    roles = {"shared": list(frame.columns.drop(["group", "truth"]))} | roles
    with warnings.catch_warnings(action="ignore"):
        data = GroupedData.from_frame(frame, "group", **roles)
        return GLocalDP().fit(data, seed=seed, cores=1, progress=False)


def default_score(frame: pd.DataFrame, seed: int, **roles: Any) -> float:
    """The adjusted Rand index of its global clusters."""
    labels = default_fit(frame, seed, **roles).labels().global_cluster
    return adjusted_rand_index(labels, frame.truth)


_MCLUST = """
suppressMessages(library(mclust))
given <- commandArgs(TRUE)
set.seed(as.integer(given[2]))
models <- if (given[3] == "all") NULL else c("EII", "VII", "EEI", "EVI", "VVI", "EEE", "EEV", "VVV")
G <- if (given[4] == "0") NULL else as.integer(given[4])
cat(Mclust(read.csv(given[1]), G = G, modelNames = models, verbose = FALSE)$classification)
"""


def mclust(x: pd.DataFrame, seed: int, clusters: int = 0) -> list[str]:
    """The `clusters` of R's mclust, or its own number. A slow fit tries fewer covariance models."""
    with tempfile.TemporaryDirectory() as folder:
        x.to_csv(Path(folder, "x.csv"), index=False)
        Path(folder, "fit.R").write_text(_MCLUST)
        run = partial(subprocess.check_output, cwd=folder, text=True)
        try:
            return run(
                ["Rscript", "fit.R", "x.csv", str(seed), "all", str(clusters)], timeout=120
            ).split()
        except subprocess.TimeoutExpired:
            return run(["Rscript", "fit.R", "x.csv", str(seed), "few", str(clusters)]).split()

"""The library as a user gets it: from a wheel or a git URL, outside the checkout, with no tools."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
FLAGS = (
    "--id sample --group cancer --shared umap_1,umap_2 --local colon=cea,bmi --local rectal=cea "
    "--local esophageal=cigarettes_per_day --seed 1"
)


def call(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def check_tumours(table, labels):
    """Upper and lower tumours are apart, and squamous ones have clusters of their own."""
    assert labels["sample"].tolist() == table["sample"].tolist()
    lower = pd.crosstab(labels.global_cluster, table.cancer.isin(["colon", "rectal"]))
    assert lower.min(axis=1).sum() < 0.02 * len(table)
    squamous = table.diagnosis.str.contains("quamous cell") & (table.cancer == "esophageal")
    own = squamous.groupby(labels.global_cluster).transform("mean") > 0.9
    assert own[squamous].mean() > 0.9


@pytest.mark.install
def test_a_wheel_and_a_git_url(tmp_path):
    source, scripts = tmp_path / "source", tmp_path / "env/bin"
    shutil.copytree(
        ROOT / "glocaldp", source / "glocaldp", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in (
        "setup.py",
        "settings.ini",
        "pyproject.toml",
        "MANIFEST.in",
        "LICENSE",
        "README.md",
    ):
        shutil.copy(ROOT / name, source)
    for command in (
        "init",
        "add .",
        "-c user.name=test -c user.email=test@example.org commit -m source",
    ):
        call("git", *command.split(), cwd=source)
    call(
        sys.executable, "-m", "build", "--outdir", tmp_path, source, cwd=tmp_path
    )  # through the sdist
    call(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    example = re.search(r"``` ?python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    work = tmp_path / "work"
    work.mkdir()

    wheel = next(tmp_path.glob("*.whl"))
    packed = {name.split("/")[1] for name in zipfile.ZipFile(wheel).namelist()}
    assert "_mcmc" in packed

    # The wheel runs on the oldest numba that we allow.
    oldest = re.search(r"numba>=(\S+)", (ROOT / "settings.ini").read_text())[1]
    assert oldest == "0.62.1", "the last release with wheels for Intel Macs"
    for target in ([wheel, f"numba=={oldest}"], [f"git+{source.as_uri()}"]):
        call(scripts / "pip", "uninstall", "-y", "glocaldp", cwd=work)
        call(scripts / "pip", "install", "--no-compile", *target, cwd=work)
        installed = call(scripts / "pip", "freeze", cwd=work)
        assert not re.search(r"nbdev|fastcore|dask|lifelines|scikit", installed)
        assert next(tmp_path.glob("env/lib/*/site-packages/glocaldp/py.typed"), None)
        call(scripts / "glocaldp", "simulate", "example.csv", "--overwrite", cwd=work)
        if wheel not in target:  # `make downloads-check` fits from source, on the newest numba
            continue
        call(scripts / "python", "-c", example + "\nassert fit.converged", cwd=work)
        if folder := os.environ.get("GLOCALDP_REFERENCE"):
            table = Path(folder, "tcga_gi.csv")
            call(scripts / "glocaldp", "fit", table, *FLAGS.split(), "--overwrite", cwd=work)
            check_tumours(pd.read_csv(table), pd.read_csv(work / "results/labels.csv"))

"""Prepare the tables of the case study: the stored embedding, complete cases and histology."""

import hashlib
from pathlib import Path

import pandas as pd

UMAP_FILE = Path("results/case/umap.csv")  # from the folder of the notebooks


def row_order(patients: pd.DataFrame) -> str:
    """A digest of the barcodes in order. It heads the file, to show that the rows line up."""
    return hashlib.sha256(" ".join(patients.index).encode()).hexdigest()[:12]


def stored_umap(patients: pd.DataFrame, dimensions: int = 2) -> pd.DataFrame:
    """The stored embedding in 2, 3 or 5 dimensions, as the columns umap_1, umap_2, ..."""
    stored = pd.read_csv(UMAP_FILE, index_col=0)
    if stored.index.name != row_order(patients):
        raise ValueError(f"{UMAP_FILE} was made for other patients: run `make studies`.")
    prefix = f"d{dimensions}_"
    columns = stored.filter(like=prefix).rename(columns=lambda name: name.removeprefix(prefix))
    return columns.set_axis(patients.index)


SHARED = ["umap_1", "umap_2"]
LOCAL = {"esophageal": ["cigarettes_per_day"], "colon": ["cea", "bmi"], "rectal": ["cea"]}


def complete_cases(frame: pd.DataFrame) -> pd.DataFrame:
    """The patients who have all their cancer's local variables."""
    cancers = frame.groupby("cancer", sort=False)
    return pd.concat(rows.dropna(subset=LOCAL.get(cancer, [])) for cancer, rows in cancers)


_HISTOLOGY = {"squamous": r"\bsquamous", "mucinous": "mucinous", "diffuse": "diffuse|signet"}


def histology_of(patients: pd.DataFrame) -> pd.Series:
    """Each tumour's type, from the words of its diagnosis."""
    histology = pd.Series("other", patients.index, name="histology")
    for name, pattern in _HISTOLOGY.items():
        histology[patients["diagnosis"].str.contains(pattern, case=False, na=False)] = name
    return histology

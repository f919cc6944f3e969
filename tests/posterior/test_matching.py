"""Local columns that several groups record match clusters across those groups, and invent none."""

import numpy as np
import pandas as pd
import pytest

from glocaldp import GLocalDP, GroupedData, load
from glocaldp.studies import adjusted_rand_index

pytestmark = pytest.mark.filterwarnings(
    "ignore::glocaldp.ConvergenceWarning", "ignore:Column", "error::RuntimeWarning"
)

CHAIN = {0: ["a"], 1: ["a", "b"], 2: ["b"]}


def two_kinds(apart=7.0, rows=450):
    """One cloud in the shared columns, with two kinds that lie `apart` in `a` and in `b`."""
    rng, kind = np.random.default_rng(0), np.arange(rows) // 3 % 2
    frame = pd.DataFrame(rng.normal(size=(rows, 4)), columns=["x1", "x2", "a", "b"])
    frame = frame.assign(a=frame.a + apart * kind, b=frame.b - apart * kind)
    return frame.assign(group=np.arange(rows) % 3, kind=kind), rng


def fitted(frame, local, **run):
    unrecorded = {c: frame[c].where([c in local.get(g, []) for g in frame.group]) for c in "ab"}
    data = GroupedData.from_frame(frame.assign(**unrecorded), "group", ["x1", "x2"], local)
    return GLocalDP().fit(data, seed=1, progress=False, **(run or {"iterations": 300, "thin": 10}))


def agreement(fit, frame):
    return adjusted_rand_index(fit.labels().global_cluster, frame.kind)


def counts(fit):
    labels = fit.labels()
    return labels.global_cluster.max(), labels.groupby("group").local_cluster.nunique().tolist()


@pytest.fixture(scope="module")
def chained():
    frame, _ = two_kinds()
    return frame, fitted(frame, CHAIN)


def test_a_chain_of_panels_makes_global_clusters(chained):
    frame, fit = chained
    assert counts(fit) == (2, [2, 2, 2]) and agreement(fit, frame) > 0.97
    assert fit.structure == "separate" and set(fit.contribution().tells_apart) == {((1, 2),)}


def test_they_are_predicted_cut_and_saved(chained, tmp_path):
    frame, fit = chained
    labels = fit.labels().global_cluster
    assert (fit.predict(frame).global_cluster == labels).mean() > 0.99
    assert (
        fit.cut(3)
        .labels()
        .join(labels.rename("old"))
        .groupby("global_cluster")
        .old.std()
        .eq(0)
        .all()
    )
    fit.save(tmp_path / "fit.npz")
    assert load(tmp_path / "fit.npz").predict(frame).equals(fit.predict(frame))


def test_a_new_group_without_the_columns_is_in_doubt(chained):
    frame, fit = chained
    with pytest.warns(UserWarning, match="was not in the fit"):
        chances = fit.membership(frame=frame.assign(group="new"))
    assert chances.max(axis=1).mean() < 0.7


@pytest.mark.parametrize("recording", ["shifted", "skewed", "gaps", "categories", "variational"])
def test_however_the_columns_are_recorded(recording):
    frame, rng = two_kinds()
    run = {"method": "variational", "restarts": 2} if recording == "variational" else {}
    if recording == "shifted":
        frame[["a", "b"]] += 1.5 * (frame[["group"]].to_numpy() == 1)
    if recording == "skewed":
        frame[["a", "b"]] = np.exp(frame[["a", "b"]] / 2)
    if recording == "gaps":
        frame.loc[rng.random(len(frame)) < 0.1, ["a", "b"]] = np.nan
    if recording == "categories":
        frame["b"] = np.where(frame.kind, "present", "absent")
        frame["c"] = frame.a.where(frame.group == 2)  # a category alone makes no subtype
    local = CHAIN | ({2: ["b", "c"]} if recording == "categories" else {})
    fit, seen = fitted(frame, local, **run), frame.a.notna()
    assert counts(fit) == (2, [2, 2, 2])
    assert adjusted_rand_index(fit.labels().global_cluster[seen], frame.kind[seen]) > 0.95


def test_a_common_column_outvotes_shared_ones_that_mislead():
    frame, _ = two_kinds()
    frame["x1"] += np.where(frame.group == 0, 1 - frame.kind, frame.kind)
    assert agreement(fitted(frame, CHAIN), frame) > 0.97


@pytest.mark.parametrize(
    "local, shift",
    [
        pytest.param({0: ["a"], 1: ["a"], 2: ["b"]}, 0, id="a group is left out"),
        pytest.param(CHAIN, 7, id="a group is shifted by the whole contrast"),
        pytest.param(dict.fromkeys(range(3), ["a"]), 0, id="every group has the column"),
    ],
)
def test_subtypes_stay_local_if(local, shift):
    frame, _ = two_kinds()
    frame["a"] += shift * (frame.group == 0)
    assert counts(fitted(frame, local)) == (1, [2, 2, 2])


def test_idle_columns_that_differ_between_groups_make_no_cluster():
    frame, _ = two_kinds(apart=0)
    frame[["a", "b"]] += 6 * frame[["group"]].to_numpy()
    assert counts(fitted(frame, CHAIN)) == (1, [1, 1, 1])


def test_the_choices_and_the_methods_name_the_columns(chained, tmp_path):
    _, fit = chained
    assert fit.choices().query("choice == 'matching'").value.item().endswith("'a', 'b'")
    fit.report(tmp_path / "report.html")
    assert "also used to match clusters" in (tmp_path / "report.html").read_text()

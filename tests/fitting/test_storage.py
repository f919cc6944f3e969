"""Saving, loading, extending and resuming."""

import json
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import CASES, FRAME, data_of

from glocaldp import GLocalDP, GroupedData, load, simulate
from glocaldp._fitting.storage import write

pytestmark = pytest.mark.filterwarnings(
    "ignore::glocaldp.ConvergenceWarning", "ignore::glocaldp.TruncationWarning"
)
QUIET = {"seed": 1, "progress": False}
RUN = {"iterations": 60, "burn_in": 20, "thin": 3, **QUIET}
DATA = Path(__file__).parent / "saved"


@pytest.fixture(scope="module")
def tiny():
    with pytest.warns(UserWarning, match="Constant columns play no part in the fit: 'v'"):
        return GLocalDP().fit(data_of("diag"), iterations=40, **QUIET)


@pytest.fixture
def saved(tiny, tmp_path):
    tiny.save(tmp_path / "fit")
    return tmp_path / "fit"


@pytest.mark.parametrize(
    ("case", "method"),
    [("full", "auto"), ("scaled, tied", "blocked"), ("categorical", "variational")],
)
@pytest.mark.usefixtures("few_draws")
def test_a_loaded_fit_answers_alike(tmp_path, case, method):
    shared, local, model = CASES[case]
    frame = FRAME.set_index(
        [pd.Timestamp("2020") + pd.to_timedelta(FRAME.x1, "D"), "stage"], drop=False
    )
    length = {"restarts": 1} if method == "variational" else {"iterations": 40}
    fit = model.fit(
        GroupedData.from_frame(frame, "group", shared, local), method=method, **length, **QUIET
    )
    fit.save(tmp_path / "fit")
    back = load(tmp_path / "fit")
    assert repr(back) == repr(fit)
    for ask in (
        lambda f: f.labels(),
        lambda f: f.labels(estimate="vi"),
        lambda f: f.trace,
        lambda f: f.data.to_frame(),
        lambda f: f.membership(frame[:3]),
    ):
        pd.testing.assert_frame_equal(ask(back), ask(fit), check_exact=True)


@pytest.mark.parametrize("method", ["auto", "blocked"])
@pytest.mark.parametrize("case", ["diag", "full"])
def test_extending_a_loaded_fit_equals_one_longer_run(tmp_path, case, method):
    def fit(iterations):
        return CASES[case][2].fit(
            data_of(case), method=method, iterations=iterations, burn_in=20, thin=3, **QUIET
        )

    short, whole = fit(100), fit(250).trace
    short.save(tmp_path / "fit")
    for start in (short, short, load(tmp_path / "fit")):
        assert start.extend(150, progress=False).trace.equals(whole)


def test_extending_a_default_run_keeps_memory_bounded():
    fit = CASES["diag"][2].fit(data_of("diag"), max_iterations=500, **QUIET)
    fit = fit.extend(5000, progress=False)
    assert fit.iterations == 5500 and len(fit.trace) <= 4 * 800


@pytest.mark.long
def test_a_killed_run_resumes_to_the_same_result(tmp_path):
    path, data = tmp_path / "run", simulate(seed=1).data
    code = (
        "import os, signal, glocaldp._fitting.engines as e, glocaldp._mcmc.running as r\n"
        "from glocaldp import GLocalDP, simulate\n"
        "r.CHECKPOINT_SECONDS, write = 0.02, e.write\n"
        "def die_later(saved, path):\n"
        "    write(saved, path)\n"
        "    if saved.run.done > 2000: os.kill(os.getpid(), signal.SIGKILL)\n"
        "e.write = die_later\n"
        "GLocalDP().fit(simulate(seed=1).data, method='blocked', max_iterations=5000, seed=1, "
        f"chains=1, checkpoint={str(path)!r})"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True).returncode
        == -signal.SIGKILL
    )
    with pytest.raises(ValueError, match="checkpoint of a run that stopped at sweep"):
        load(path)
    run = {"method": "blocked", "max_iterations": 5000, "chains": 1, "progress": False}
    before = path.read_bytes()
    with pytest.raises(ValueError, match="different data and seed"):
        GLocalDP().fit(simulate(seed=2).data, seed=2, checkpoint=path, **run)
    assert path.read_bytes() == before

    resumed = GLocalDP().fit(data, seed=1, checkpoint=path, **run)
    whole = GLocalDP().fit(data, seed=1, **run)
    assert resumed.trace.equals(whole.trace) and resumed.labels().equals(whole.labels())
    assert load(path).trace.equals(whole.trace)


def test_nothing_is_overwritten_unasked(saved):
    fit = load(saved)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        fit.save(saved)
    fit.save(saved, overwrite=True)
    assert [path.name for path in saved.parent.iterdir()] == ["fit"]


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file(saved, share):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match="cut short or damaged|not a fit saved by glocaldp"):
        load(saved)


def rewrite(path, header=(), **members):
    with np.load(path) as archive:
        arrays = dict(archive)
    text = json.dumps(json.loads(arrays["header"].tobytes()) | dict(header))
    with path.open("wb") as file:
        np.savez(file, **arrays | members | {"header": np.frombuffer(text.encode(), np.uint8)})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"header": {"version": 99}}, "format version 99.*Upgrade glocaldp"),
        ({"draws.t": np.full((80, 7), 200, np.uint8)}, "labels out of range"),
        ({"state.stats": np.zeros((4, 1, 1))}, "damaged"),
        ({"estimate.least_squares": np.zeros((2, 3), int)}, "damaged"),
        ({"codes": np.array([object()])}, "damaged"),  # pickled, so never opened
    ],
)
def test_newer_and_tampered_files(saved, change, message):
    rewrite(saved, **change)
    with pytest.raises(ValueError, match=message):
        load(saved)


@pytest.mark.parametrize("member", ["cut.t", "cut.pieces.t", "tree.leaves", "tree.children"])
def test_a_cut_that_was_tampered_with(tmp_path, member):
    with np.load(DATA / "version_4.npz") as archive:
        array = archive[member]
    for wrong in (array[1:], array.astype(int) + 1000):
        shutil.copy(DATA / "version_4.npz", tmp_path / "fit")
        rewrite(tmp_path / "fit", **{member: wrong})
        with pytest.raises(ValueError, match="damaged"):
            load(tmp_path / "fit")


def test_a_foreign_archive(tmp_path):
    np.savez(tmp_path / "other.npz", x=np.arange(3))
    with pytest.raises(ValueError, match="not a fit saved by glocaldp"):
        load(tmp_path / "other.npz")


@pytest.mark.parametrize(
    "name",
    [
        *("version_1", "version_1_blocked", "version_1_variational"),
        *("version_2", "version_2_design"),
        *("version_3", "version_4", "version_4_adjusted"),
    ],
)
def test_a_file_of_each_version_still_opens_whole(name):
    """The fit and its answers were written together, by the release that defined the format."""
    fit, answers = load(DATA / f"{name}.npz"), pd.read_csv(DATA / f"{name}.csv", index_col="id")
    frame = fit.data.to_frame()
    assert fit.labels().local_cluster.to_dict() == answers.local_cluster.to_dict()
    assert fit.predict(frame).global_cluster.tolist() == answers.predicted.tolist()
    np.testing.assert_allclose(fit.log_density(frame), answers.log_density, atol=1e-6)


@pytest.mark.parametrize("name", ["version_1", "version_1_blocked"])
def test_a_version_1_file_still_runs_on(name):
    fit = load(DATA / f"{name}.npz")
    longer = fit.extend(5, progress=False).trace
    last = fit.trace.groupby("chain").log_posterior
    assert len(longer) == len(fit.trace) + 2
    assert abs(longer.log_posterior.iloc[-1] - last.mean().mean()) < 6 * last.std().max()


@pytest.mark.parametrize("name", ["version_2", "version_2_design", "version_3", "version_4"])
def test_a_later_file_runs_on_with_the_model_that_it_was_fitted_with(name, tmp_path):
    fit = load(DATA / f"{name}.npz")
    fit.extend(10, progress=False).save(tmp_path / "longer")
    longer, last = load(tmp_path / "longer"), fit.trace.groupby("chain").log_posterior.last()
    assert longer.iterations == fit.iterations + 10 and last.isin(longer.trace.log_posterior).all()
    before, after = (own.choices().query("choice != 'fusion'") for own in (fit, longer))
    assert after.equals(before)


def test_a_version_3_file_keeps_what_its_local_columns_added():
    added = load(DATA / "version_3.npz").contribution()
    assert added["columns"].tolist() == [("marker",), ()] and added.rows.tolist() == [19, 0]


def test_a_version_4_file_keeps_its_cut_its_repeats_and_its_refits():
    fit = load(DATA / "version_4.npz")
    assert fit.tree().default.idxmax() == 2 and len(fit.stability()) == 3
    assert fit.choices().set_index("choice").value["repeats"].startswith("10 rows")
    assert fit.cut(2).labels().global_cluster.value_counts().tolist() == [45, 45]


def test_a_default_burn_in_and_thinning_grow_with_the_run():
    fit = CASES["diag"][2].fit(data_of("diag"), iterations=100, chains=2, **QUIET)
    longer = fit.extend(5000, progress=False)
    assert len(longer.trace) <= 2000 and longer._saved.run.sweeps[0] > 2550


@pytest.fixture(scope="module")
def untidy():
    """A table that uses every learned part: skew, many columns, gaps, a category and an outlier."""
    rng = np.random.default_rng(0)
    kind = np.arange(120) % 2
    frame = pd.DataFrame(np.exp(rng.normal(3 * kind[:, None], 1, (120, 12)) / 2)).add_prefix("x")
    frame = frame.assign(
        group=np.arange(120) // 60, y=rng.normal(8 * kind), sex=rng.random(120) < 0.5
    )
    frame.loc[3, "y"], frame.loc[5, "x1"] = 1e4, np.nan
    return GroupedData.from_frame(frame, "group", [*frame.columns[:12], "sex"], {0: ["y"]})


@pytest.fixture(scope="module")
def whole(untidy):
    return GLocalDP().fit(untidy, **RUN)


@pytest.mark.parametrize("method", ["auto", "variational"])
@pytest.mark.usefixtures("few_draws")
def test_a_default_fit_answers_alike_when_loaded_or_unpickled(untidy, whole, tmp_path, method):
    fit = whole if method == "auto" else GLocalDP().fit(untidy, method=method, restarts=1, **QUIET)
    rows = untidy.to_frame()[:8]
    assert 3 in fit.outliers().index and "principal components" in repr(fit)
    fit.save(tmp_path / "fit")
    for back in (load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert repr(back) == repr(fit)
        for ask in ("labels", "choices", "outliers", "relevance", "profiles", "sharing"):
            assert getattr(back, ask)().equals(getattr(fit, ask)()), ask
        assert back.components().labels().equals(fit.components().labels())
        assert back.log_density(rows).equals(fit.log_density(rows))


def test_extending_a_default_fit_equals_one_longer_run(untidy, whole):
    longer = GLocalDP().fit(untidy, **RUN | {"iterations": 40}).extend(20, progress=False)
    assert longer.trace.equals(whole.trace) and longer.labels().equals(whole.labels())


def test_an_interrupted_default_fit_resumes_without_learning_again(
    untidy, whole, tmp_path, monkeypatch
):
    def interrupt(saved, path):
        write(saved, path)
        raise KeyboardInterrupt

    run = RUN | {"checkpoint": tmp_path / "run"}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("glocaldp._fitting.engines.write", interrupt)
        GLocalDP().fit(untidy, **run)
    monkeypatch.delattr("glocaldp._fitting.adapting.adapt")
    assert GLocalDP().fit(untidy, **run).trace.equals(whole.trace)


def test_a_version_1_checkpoint_answers_the_default_call_that_made_it(tmp_path):
    data, run = data_of("categorical"), {"iterations": 40, "checkpoint": tmp_path / "run", **QUIET}
    then = GLocalDP(covariance="diag").fit(data, **run)
    with pytest.raises(ValueError, match="different model"):
        GLocalDP().fit(data, **run)
    rewrite(tmp_path / "run", header={"version": 1})
    assert GLocalDP().fit(data, **run).trace.equals(then.trace)

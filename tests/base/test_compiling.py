"""The compile cache, running without the compiler, and running on a numba that has changed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import glocaldp

# Compiles one small kernel, and prints its result and whether it came from the cache.
SMALL = """
import numpy as np
from glocaldp._base.workers import announcing
from glocaldp._posterior.least_squares import _renumber, sample_of
with announcing():
    print(sample_of(np.array([[5, 5, 2]], {dtype!r})).labels[0], len(_renumber.stats.cache_hits))
"""
EVIDENCE = """
import numpy as np
from glocaldp import Prior, simulate
from glocaldp._mcmc.array_calls import evidences
from glocaldp._model.packing import Layout
data = simulate(seed=1).data
packed = Layout(data, Prior(), "diag").pack(data, 3, 3)
print(evidences(packed, 0, packed.features.T[:2]).round(8))
"""
FITS = """
import warnings
from cases import CASES, data_of
warnings.simplefilter("ignore")
for case, (_, _, model) in CASES.items():
    for method in ("auto", "blocked", "variational"):
        run = {"restarts": 1} if method == "variational" else {"iterations": 30, "chains": 1}
        fit = model.fit(data_of(case), method=method, seed=1, progress=False, **run)
        print(fit.labels().local_cluster.tolist(), fit.trace.log_posterior.mean().round(6))
from glocaldp import GLocalDP
fit = GLocalDP(4, 3).fit(data_of("full"), iterations=30, chains=1, seed=1, progress=False)
print(fit.trace.n_local.tolist())
"""


def start(code, cwd=None, **environment):
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", code], cwd=cwd, env=environment, **pipes)


def finish(process):
    printed, said = process.communicate()
    assert process.returncode == 0, said
    return printed.strip(), said


def small(cache, prelude="", dtype="u1"):
    return start(prelude + SMALL.format(dtype=dtype), NUMBA_CACHE_DIR=cache)


@pytest.mark.heavy
def test_swapping_two_fields_of_a_record_compiles_again(tmp_path):
    package = shutil.copytree(
        Path(glocaldp.__file__).parent,
        tmp_path / "glocaldp",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    before, _ = finish(start(EVIDENCE, tmp_path))
    packing = package / "_model" / "packing.py"
    lines = packing.read_text().splitlines(keepends=True)
    a, b = (
        next(m for m, line in enumerate(lines) if line.startswith(f"    {field}: np.ndarray"))
        for field in ("starts", "term_starts")
    )
    lines[a], lines[b] = lines[b], lines[a]
    packing.write_text("".join(lines))
    assert finish(start(EVIDENCE, tmp_path))[0] == before
    assert len(list(package.rglob("array_calls._evidences*.nbc"))) == 2


@pytest.mark.heavy
def test_a_damaged_cache_file_is_compiled_again_and_replaced(tmp_path):
    printed, said = finish(small(tmp_path))
    assert printed == "[0 0 1] 0" and "the first time only" in said
    damages = {
        "emptied": lambda b: b"",
        "cut short": lambda b: b[: len(b) // 2],
        "overwritten": lambda b: b[:2000] + bytes(500) + b[2500:],
    }
    for name, damage in damages.items():
        for path in filter(Path.is_file, tmp_path.rglob("*")):
            path.write_bytes(damage(path.read_bytes()))
        assert finish(small(tmp_path))[0] == "[0 0 1] 0", name
    assert finish(small(tmp_path)) == ("[0 0 1] 1", "")


@pytest.mark.heavy
def test_first_runs_at_once_all_succeed_and_all_are_kept(tmp_path):
    """Each waits until all have compiled, so that they write to the cache together."""
    kinds = ["u1", "u1", "i4"]
    together = f"""
import os, pathlib, time, numba.core.caching as caching
def save(*arguments, plain=caching.Cache.save_overload):
    pathlib.Path({str(tmp_path)!r}, f"{{os.getpid()}}.ready").touch()
    for _ in range(60_000):
        if len(list(pathlib.Path({str(tmp_path)!r}).glob("*.ready"))) >= {len(kinds)}:
            break
        time.sleep(0.001)
    plain(*arguments)
caching.Cache.save_overload = save
"""
    for process in [small(tmp_path, together, kind) for kind in kinds]:
        assert finish(process)[0] == "[0 0 1] 0"
    for kind in set(kinds):
        assert finish(small(tmp_path, dtype=kind))[0] == "[0 0 1] 1"


def test_with_no_writable_cache_the_wait_is_said_to_recur(tmp_path):
    read_only = """
import numba.core.caching as caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
"""
    printed, said = finish(small(tmp_path, read_only))
    assert printed == "[0 0 1] 0"
    assert "first time only" not in said and "every run" in said and "NUMBA_CACHE_DIR" in said


@pytest.mark.heavy
def test_without_the_compiler_every_engine_gives_the_same_fit():
    tests = Path(__file__).parents[1]
    compiled, _ = finish(start(FITS, tests))
    assert finish(start(FITS, tests, NUMBA_DISABLE_JIT=1))[0] == compiled


@pytest.mark.heavy
@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.compiler, numba.core.typed_passes as t; del t.NativeLowering",
        "import numba.core.compiler_machinery as m; m.register_pass = None",
        "import numba, numba.core.compiler as c\n"
        "numba.version_info = numba.version_info._replace(short=(99, 0))\n"
        "plain = c.Compiler.define_pipelines\n"
        "c.Compiler.define_pipelines = lambda s: plain(s) * (1 if type(s) is c.Compiler else 2)",
    ],
    ids=["a class has moved", "a function has changed", "only compiling shows it"],
)
def test_changed_internals_fall_back_to_plain_njit(tmp_path, change):
    check = "\nfrom glocaldp._base.compiling import TUNING; assert TUNING is None\n"
    expected, _ = finish(start(EVIDENCE))
    assert finish(start(change + check + EVIDENCE, NUMBA_CACHE_DIR=tmp_path))[0] == expected


def test_a_newer_numba_with_the_same_internals_stays_tuned():
    code = (
        "import numba; numba.version_info = numba.version_info._replace(short=(99, 0))\n"
        "from glocaldp._base.compiling import TUNING; print(TUNING is not None)"
    )
    assert finish(start(code))[0] == "True"

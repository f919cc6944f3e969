"""Programs written against the last release keep working."""

import json

import pytest
from interface import RELEASED, interface

THEN = json.loads(RELEASED.read_text())


@pytest.fixture(scope="module")
def now():
    return interface()


def keeps_working(then, now):
    """Whether every call that suited the parameters `then` suits those `now`."""
    if then is None or now is None:
        return then == now
    now = [name if (name := parameter.split("=")[0]) in then else parameter for parameter in now]
    by_position = then[: then.index("*")] if "*" in then else then
    added = set(now) - set(then) - {"*"}
    return (
        now[: len(by_position)] == by_position
        and set(then) - {"*"} <= set(now)
        and all("=" in parameter for parameter in added)
    )


@pytest.mark.parametrize(
    ("changed", "works"),
    [
        (["a", "b=1", "d=0", "*", "e=3", "c=2"], True),
        (["a", "b=1", "c=2"], True),
        (["a=None", "b=1", "*", "c=2"], True),
        (["a", "b", "*", "c=2"], False),
        (["a", "d=0", "b=1", "*", "c=2"], False),
        (["a", "*", "b=1", "c=2"], False),
        (["a", "b=5", "*", "c=2"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*", "c=2", "e"], False),
    ],
)
def test_what_counts_as_a_break(changed, works):
    assert keeps_working(["a", "b=1", "*", "c=2"], changed) == works


def test_names_and_parameters(now):
    assert THEN["python"].keys() - now["python"].keys() == set()
    broken = {
        name: (then, now["python"][name])
        for name, then in THEN["python"].items()
        if not keeps_working(then, now["python"][name])
    }
    assert broken == {}


def test_flags(now):
    for flag, then in THEN["flags"].items():
        today = now["flags"][flag]
        assert today["kind"] == then["kind"] and today["default"] == then["default"], flag
        assert today["required"] <= then["required"], flag
        assert set(then["choices"]) <= set(today["choices"]) or not today["choices"], flag
    commands = {flag.split()[0] for flag in THEN["flags"]}
    added = [flag for flag in now["flags"].keys() - THEN["flags"] if flag.split()[0] in commands]
    assert not any(now["flags"][flag]["required"] for flag in added)


def test_result_files(now):
    assert set(THEN["files"]) <= set(now["files"])

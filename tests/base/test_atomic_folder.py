"""A folder's files appear together, whenever their writer is killed or overtaken."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Barrier
from unittest import mock

import pytest

from glocaldp._base.atomic_write import publishing, recover

NAMES = ["a", "b", "c"]


def publish(folder, text, replaceable=(), then=lambda: None):
    with publishing(folder, replaceable) as draft:
        for name in NAMES:
            (draft / name).write_text(text)
        then()


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def stopping(stop, moves):
    """Call `stop` in place of the move of a file that follows so many `moves`."""
    replace, count = Path.replace, iter(range(99))
    return mock.patch.object(
        Path, "replace", lambda *paths: stop() if next(count) == moves else replace(*paths)
    )


def killed(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join()
    assert child.exitcode == 9


@pytest.mark.parametrize("exists", [False, True])
def test_one_of_many_writers_wins(tmp_path, exists):
    folder, barrier = tmp_path / "out", Barrier(6)
    if exists:
        folder.mkdir()

    def attempt(text):
        with suppress(FileExistsError):
            publish(folder, text, then=barrier.wait)
            return text

    with ThreadPoolExecutor(6) as pool:
        (winner,) = filter(None, pool.map(attempt, "123456"))
    assert contents(folder) == dict.fromkeys(NAMES, winner) and os.listdir(tmp_path) == ["out"]


def test_a_writer_killed_in_its_draft_leaves_no_folder(tmp_path):
    killed(lambda: publish(tmp_path / "out", "dead", then=lambda: os._exit(9)))
    assert not (tmp_path / "out").exists()
    recover(tmp_path / "out")
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("moves", range(4))
@pytest.mark.parametrize("how", ["killed", "interrupted"])
def test_a_move_that_stops_is_undone(tmp_path, moves, how):
    before = {"a": "earlier", "notes": "the user's"}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    if how == "killed":
        with stopping(lambda: os._exit(9), moves):
            killed(lambda: publish(tmp_path, "new", NAMES))
        recover(tmp_path)
    else:
        interrupt = mock.Mock(side_effect=KeyboardInterrupt)
        with stopping(interrupt, moves), pytest.raises(KeyboardInterrupt):
            publish(tmp_path, "new", NAMES)
    assert contents(tmp_path) == before


def test_a_live_draft_and_a_files_permissions_are_kept(tmp_path):
    (tmp_path / "a").touch(mode=0o600)
    publish(tmp_path, "new", ["a"], then=lambda: recover(tmp_path))
    assert contents(tmp_path) == dict.fromkeys(NAMES, "new")
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600

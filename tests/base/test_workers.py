"""Parallel jobs started from a process that is itself a worker."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from glocaldp._base.workers import in_parallel


def children_left_by_a_parallel_call():
    assert in_parallel(abs, [-1, -2], cores=2, prefer="processes") == [1, 2]
    left = multiprocessing.active_children()
    for child in left:
        child.kill()
    return len(left)


@pytest.mark.long
def test_a_child_process_is_not_kept_waiting_by_idle_workers():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(children_left_by_a_parallel_call).result() == 0

import _thread
import os
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import gmrf
from gmrf._base.random import standard_normal
from gmrf._base.threads import (
    blas_libraries,
    blas_threads,
    interruptible,
    thread_map,
    usable_threads,
)

limitable = pytest.mark.skipif(not blas_libraries(), reason="Apple's Accelerate takes no limit")


@pytest.fixture(autouse=True)
def default_thread_count():
    yield
    gmrf.set_num_threads(None)


def test_the_count_follows_affinity_then_the_environment_then_the_setting(monkeypatch):
    monkeypatch.setattr("gmrf._base.machine._cpu_quotas", list)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 4}, raising=False)
    for value, expected in [("", 3), ("2", 2), ("2,1", 2), ("16", 3), ("0", 3), ("many", 3)]:
        monkeypatch.setenv("OMP_NUM_THREADS", value)
        assert gmrf.get_num_threads() == expected
    gmrf.set_num_threads(7)
    assert gmrf.get_num_threads() == 7


@pytest.mark.parametrize("count", [0, -1, 1.5, "2"])
def test_a_bad_count_is_refused(count):
    with pytest.raises(ValueError, match="thread count"):
        gmrf.set_num_threads(count)


@limitable
def test_overlapping_limits_leave_blas_as_it_was_found():
    with threadpool_limits(3, "blas"):
        before = threadpool_info()
        first, second = blas_threads(1), blas_threads(2)
        first.__enter__()
        second.__enter__()
        assert {library.num_threads for library in blas_libraries()} == {1}
        first.__exit__(None, None, None)
        assert max(library.num_threads for library in blas_libraries()) == 2
        second.__exit__(None, None, None)
        assert threadpool_info() == before


def test_an_error_stops_the_other_items():
    gmrf.set_num_threads(2)
    stop, begun, seen = threading.Event(), threading.Event(), []

    def work(item):
        if item == 0:
            begun.wait(30)
            raise KeyboardInterrupt
        begun.set()
        seen.append(stop.wait(30))

    with pytest.raises(KeyboardInterrupt):
        thread_map(work, range(2), stop)
    assert seen == [True]


def test_deviates_are_standard_and_do_not_depend_on_the_thread_count():
    draws = []
    for count in (1, 3):
        gmrf.set_num_threads(count)
        draws.append(standard_normal(np.random.default_rng(5), 700_000, 3))
    assert np.array_equal(*draws)
    assert np.unique(draws[0]).size == draws[0].size
    assert np.abs(np.cov(draws[0].T) - np.eye(3)).max() < 5.5 * np.sqrt(2 / 700_000)


def test_work_that_is_itself_shared_out_starts_no_more_threads():
    gmrf.set_num_threads(3)
    assert thread_map(lambda _: usable_threads(), range(3)) == [1, 1, 1]
    assert usable_threads() == 3


@limitable
def test_callers_on_several_threads_get_serial_blas():
    def count():
        with blas_threads(3):
            return max(library.num_threads for library in blas_libraries())

    with threadpool_limits(3, "blas"), blas_threads(3):
        assert count() == 3
        assert interruptible(count) == 1


@pytest.mark.parametrize("count", [1, 3])
def test_the_error_is_that_of_the_first_item_that_fails(count):
    def work(item):
        if item >= 4:
            raise ValueError(f"item {item}")

    gmrf.set_num_threads(count)
    with pytest.raises(ValueError, match="item 4"):
        thread_map(work, range(9))


def test_ctrl_c_does_not_wait_for_foreign_code():
    finished, ended = threading.Event(), threading.Event()

    def deaf():
        _thread.interrupt_main()
        finished.wait(60)
        ended.set()

    with pytest.raises(KeyboardInterrupt):
        interruptible(deaf)
    assert not ended.is_set()
    finished.set()
    assert ended.wait(60)

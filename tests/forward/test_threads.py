"""BLAS stays on one thread while any of our work runs, and is then as the user had it."""

import sys

import numpy as np
from pydicom import examples
from threadpoolctl import threadpool_info, threadpool_limits

import calib
from calib.cli import output
from forward import threads


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_command_without_a_cap_keeps_blas_on_one_thread():
    with threadpool_limits(2, user_api="blas"):
        with output.command(None):
            assert blas_threads() == {1}
        assert blas_threads() == {2}


def test_measuring_from_python_does_too(monkeypatch):
    seen, ecg = set(), calib.read_ecg(examples.get_path("waveform"))
    median = np.median
    monkeypatch.setattr(
        np, "median", lambda *a, **k: seen.update(blas_threads()) or median(*a, **k)
    )
    with threadpool_limits(2, user_api="blas"):
        calib.measure(ecg)
        assert (seen, blas_threads()) == ({1}, {2})


def test_libraries_are_not_searched_for_while_threads_work_since_that_can_hang(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    results = threads.map_on_threads(abs, range(9))
    next(results)
    searches = threads._pools.cache_info().misses
    monkeypatch.setitem(sys.modules, "newly_imported", sys)
    with threads.serial_algebra():
        assert threads._pools.cache_info().misses == searches
    assert list(results) == list(range(1, 9))
    with threads.serial_algebra():
        assert threads._pools.cache_info().misses == searches + 1

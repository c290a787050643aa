"""Ctrl-C in compiled code, in a finaliser, and in a step that must not be cut."""

import signal
import threading

import numpy as np
import pytest
from numba import njit

from forward.support.interrupts import interruptible, uninterrupted
from tests.helpers.waiting import wait_for_ctrl_c, wait_until


@njit(nogil=True)
def spin(flags):
    """Runs until the second flag is set. Returning arrays is what calls back into Python."""
    flags[0] = 1
    while not np.sum(flags[1:].copy()):
        np.random.random()  # noqa: NPY002, it keeps the compiler from removing the loop
    return np.zeros(3), np.ones(3)


def test_ctrl_c_in_a_kernel_is_a_keyboard_interrupt():
    flags = np.zeros(2)
    spin(np.ones(2))

    def press():
        wait_until(lambda: flags[0])
        signal.raise_signal(signal.SIGINT)
        flags[1] = 1

    threading.Thread(target=press).start()
    with pytest.raises(KeyboardInterrupt), interruptible():
        spin(flags)
        wait_for_ctrl_c()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_in_a_finaliser_is_neither_lost_nor_printed(capfd):
    class Struck:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), interruptible():
        Struck()
        wait_for_ctrl_c()
    assert not capfd.readouterr().err


def test_an_uninterrupted_step_ends_before_ctrl_c_arrives():
    steps = []
    with pytest.raises(KeyboardInterrupt), interruptible():
        with uninterrupted():
            signal.raise_signal(signal.SIGINT)
            steps.append("inside")
        steps.append("after")
    assert steps == ["inside"]

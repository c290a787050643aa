"""Waiting for an event, so that a slow or busy machine cannot fail a test."""

import signal
import sys
import time

HANG_S = 3600
"""The only limit on any wait. It ends a test that hangs, and no slow one comes near it."""

# The real program, in which one function never returns from its n-th call.
_HELD = """
import itertools, time
from calib.cli.start import start
import {module} as module
function, calls = module.{name}, itertools.count(1)
def held(*arguments, **keywords):
    if next(calls) == {call}:
        for _ in range({naps}):
            time.sleep(0.01)
    return function(*arguments, **keywords)
module.{name} = held
"""


def wait_until(condition):
    """In short naps, since Python handles a signal to another thread only between them."""
    deadline = time.monotonic() + HANG_S
    while not condition():
        assert time.monotonic() < deadline, "the test hangs"
        time.sleep(0.005)


def wait_for_ctrl_c():
    """One that strikes a callback of the garbage collector is dropped, and sent again later."""
    wait_until(lambda: False)


def press_ctrl_c():
    """Inside `interruptible`, raise `KeyboardInterrupt` from here and from nowhere later."""
    signal.raise_signal(signal.SIGINT)
    wait_for_ctrl_c()


def unending_program(function, call=1, prelude=""):
    """The words that start `ecgcalib`, which cannot pass that `call` of the dotted `function`.

    So it is still running whenever a signal comes. `prelude` is Python to run before it.
    """
    module, _, name = function.rpartition(".")
    held = _HELD.format(module=module, name=name, call=call, naps=100 * HANG_S)
    return [sys.executable, "-c", f"{held}\n{prelude}\nstart()"]

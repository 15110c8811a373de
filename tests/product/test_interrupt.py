"""Ctrl-C ends a factorization part of the way through, and leaves the library usable."""

import signal
import subprocess
import sys
import threading

import pytest

CHILD = """
import signal, sys, threading
import numpy as np
import gmrf
from gmrf.factor import _native, _schedule

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job inherits "ignore".
gmrf.set_num_threads(int(sys.argv[1]))
_schedule._PAUSE /= 1000  # so that this is cut into as many pieces as a far larger factorization
Q = gmrf.models.car(gmrf.Graph.lattice((32, 32, 32)), 0.9).precision
factor = gmrf.Factor(Q, backend="native")

kernel, pieces, first = _native.factorize_fronts, [], threading.Lock()

def counted(*arguments):
    pieces.append(None)
    with first:  # No piece ends before the signal is sent, however slow the parent is.
        if not sys.stdin.closed:
            with sys.stdin:
                print("working", flush=True)
                sys.stdin.read()
    return kernel(*arguments)

_native.factorize_fronts = counted
try:
    factor.refactor(2 * Q)
finally:
    begun = len(pieces)
    x = factor.refactor(4 * Q).solve(Q @ np.ones(32**3))
    print(begun, len(pieces) - begun, abs(x - 0.25).max())
"""


@pytest.mark.parametrize("threads", [1, 2])
def test_sigint_ends_a_factorization_early(threads):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", CHILD, str(threads)], text=True, **pipes) as child:
        watchdog = threading.Timer(600, child.kill)
        watchdog.start()
        try:
            assert child.stdout.readline() == "working\n", child.stderr.read()
            child.send_signal(signal.SIGINT)
            out, err = child.communicate()
        finally:
            watchdog.cancel()
            child.kill()

    assert child.returncode == -signal.SIGINT and err.endswith("KeyboardInterrupt\n"), err
    begun, whole, error = map(float, out.split())
    assert begun < whole / 2
    assert error < 1e-10

"""Each test runs a small package of kernels, named like ours, in processes of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gmrf
from tests.helpers import unix_only

CALLEE = "from gmrf._base.jit import loop\n\n@loop\ndef step(x):\n    return x + {}\n"
CALLER = (
    "from gmrf._base.jit import loop\nfrom gmrf.callee import step\n\n"
    "@loop\ndef twice(x):\n    return step(step(x))\n"
)
CALL = "from gmrf.caller import twice; print(twice(0))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "gmrf"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(gmrf.__file__).parent / "_base", folder / "_base", ignore=ignore)
    for name, text in {"__init__": "", "callee": CALLEE.format(1), "caller": CALLER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, program=CALL, **variables):
    """Return what the program printed, and whether it compiled."""
    environment = {k: v for k, v in os.environ.items() if k[:6] != "NUMBA_"} | variables
    environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(package.parent / "home"))
    command = [sys.executable, "-B", "-c", program]
    done = subprocess.run(
        command, cwd=package.parent, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), "compiling" in done.stderr


def test_a_changed_callee_or_a_damaged_file_is_compiled_again(package):
    assert run(package) == ("2", True)
    assert run(package) == ("2", False)
    (package / "callee.py").write_text(CALLEE.format(10))
    assert run(package) == ("20", True)
    files = list(package.glob("__pycache__/*.kernel"))
    assert len(files) == 1  # The callee is part of its caller, and the old caller is gone.
    for file in files:
        file.write_bytes(file.read_bytes()[:100])
    assert run(package) == ("20", True)


def test_fields_that_change_places_in_an_argument_are_noticed(package):
    source = (
        "from collections import namedtuple\nfrom gmrf._base.jit import loop\n"
        "Pair = namedtuple('Pair', '{}')\n@loop\ndef low(pairs):\n    return pairs[0].low\n"
    )
    for fields in ("low high", "high low"):
        (package / "callee.py").write_text(source.format(fields))
        call = "from gmrf.callee import *; print(low((Pair(low=1, high=9),)))"
        assert run(package, call)[0] == "1"


def test_what_numbas_own_cache_left_behind_is_not_read(package):
    jit = package / "_base" / "jit.py"
    ours = jit.read_text()
    jit.write_text("import numba\nloop = numba.njit(cache=True)")
    assert run(package)[0] == "2"
    jit.write_text(ours)
    (package / "callee.py").write_text(CALLEE.format(10))
    assert list(package.glob("__pycache__/caller*.nbi"))
    assert run(package)[0] == "20"


def test_what_another_user_compiled_is_read_though_nothing_can_be_written(package):
    # Permissions do not bind root, so the refusal is played.
    read_only = (
        "import sys\n"
        "def refuse(event, args):\n"
        "    if event == 'open' and args[2] & 3: raise PermissionError\n"
        "sys.addaudithook(refuse)\n"
    )
    assert run(package) == ("2", True)
    assert run(package, read_only + CALL) == ("2", False)


def test_two_kinds_of_processor_share_a_folder(package):
    (package / "callee.py").write_text(
        "import numba\nWIDTH = 1 if numba.config.CPU_NAME else 10\n" + CALLEE.format("WIDTH")
    )
    assert run(package) == ("20", True)
    assert run(package, NUMBA_CPU_NAME="generic") == ("2", True)
    assert run(package) == ("20", False)


@unix_only
def test_a_full_disk_costs_only_the_cache(package):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100));"
    assert run(package, full + CALL) == ("2", True)
    assert not list(package.glob("__pycache__/*"))


def test_the_users_own_functions_still_compile(package):
    anonymous = ";import numba; print(numba.njit(eval('lambda x: x + 5', {}))(1))"
    assert run(package, CALL + anonymous)[0].split() == ["2", "6"]


def test_the_switch_that_disables_numba_leaves_our_kernels_alone(package):
    own = ";import numba; print(type(numba.njit(lambda: 0)).__name__, len(twice.signatures))"
    assert run(package, CALL + own, NUMBA_DISABLE_JIT="1")[0].split() == ["2", "function", "1"]

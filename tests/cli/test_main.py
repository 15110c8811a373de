import os
import subprocess
import sys

import pytest

import gmrf
from gmrf.cli import _orderings, main
from tests.cli.commands import error, saved

COMMANDS = ["denoise", "smooth", "orderings", "variances", "sample"]


def exits(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main(words)
    return stop.value.code, *capsys.readouterr()


def test_the_help_lists_every_command_and_the_version_is_the_packages(capsys):
    code, out, _ = exits(capsys, "--help")
    assert code == 0 and all(name in out for name in COMMANDS)
    assert exits(capsys, "--version") == (0, f"gmrf {gmrf.__version__}\n", "")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_its_help(capsys, name):
    code, out, _ = exits(capsys, name, "--help")
    assert code == 0 and out.startswith(f"usage: gmrf {name}")


@pytest.mark.parametrize("line", ["", "fit", "sample", "sample g --see 1", "sample g -n many"])
def test_a_wrong_command_line_is_one_line_and_status_2(capsys, line):
    code, out, err = exits(capsys, *line.split())
    assert (code, out) == (2, "")
    assert err.startswith("gmrf: error: ") and err.count("\n") == 1


def test_a_missing_file_or_a_folder_is_named(tmp_path, capsys):
    assert "none.gal: No such file" in error(capsys, "orderings", str(tmp_path / "none.gal"))
    assert str(tmp_path) in error(capsys, "orderings", str(tmp_path))


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 1, "out of memory"),
        (ValueError("two\nlines"), 1, "two lines"),
    ],
)
def test_a_failure_has_no_traceback(monkeypatch, capsys, fault, status, message):
    def fail(args):
        raise fault

    monkeypatch.setattr(_orderings, "run", fail)
    assert main(["orderings", "g"]) == status
    assert capsys.readouterr().err == f"gmrf: error: {message}\n"


def test_the_module_prints_utf8_in_any_locale_and_stops_quietly_at_a_closed_pipe(tmp_path):
    graph = saved(tmp_path, "g.csv", "from,to\nKöln,Bonn\nBonn,Sylt")
    words = [sys.executable, "-m", "gmrf", "sample", graph, "--model", "iid", "-n", "50000"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(words, env={**os.environ, "PYTHONIOENCODING": "ascii"}, **pipes) as run:
        run.stdout.readline()
        assert run.stdout.read(6).decode() == "Köln,"
        run.stdout.close()
        assert b"rror" not in run.stderr.read()
        assert run.wait() == 141

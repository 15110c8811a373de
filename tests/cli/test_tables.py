import numpy as np
import pandas as pd
import pytest

from gmrf.cli._tables import check_output, write_table

VALUES = np.random.default_rng(0).normal(size=(7, 2)) * 1e-12
LABELS = np.array(["007", 'Köln, "Stadt"', "=1+1", "@x", "-a", "+49", "-3"])


@pytest.mark.parametrize("name", ["t.csv", "t.csv.gz", "T.CSV"])
def test_pandas_reads_every_digit_and_formulas_stay_text(tmp_path, name):
    write_table(str(tmp_path / name), LABELS, ["a", "=b"], VALUES)
    read = pd.read_csv(tmp_path / name, dtype=str)
    assert list(read) == ["node", "a", "'=b"]
    assert read["node"].tolist() == ["007", 'Köln, "Stadt"', "'=1+1", "'@x", "'-a", "'+49", "-3"]
    np.testing.assert_array_equal(read.iloc[:, 1:].map(float), VALUES)


def test_npy_holds_the_numbers_alone(tmp_path):
    write_table(str(tmp_path / "t.NPY"), LABELS, ["a", "b"], VALUES)
    np.testing.assert_array_equal(np.load(tmp_path / "t.NPY"), VALUES)
    assert len(list(tmp_path.iterdir())) == 1


def test_without_a_path_the_table_is_printed(capsys):
    write_table(None, np.array([5, -6]), ["x"], np.array([[0.1], [2.0]]), key="id")
    assert capsys.readouterr().out == "id,x\n5,0.1\n-6,2.0\n"


def test_a_failure_midway_keeps_the_old_file(tmp_path):
    (tmp_path / "t.csv").write_text("old")
    with pytest.raises(ValueError, match="shorter"):
        write_table(str(tmp_path / "t.csv"), LABELS, ["a", "b"], VALUES[:3])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "message"),
    [("t.xlsx", "must end in"), ("no/t.csv", "folder does not exist"), ("in.csv", "also an input")],
)
def test_bad_outputs_are_refused_in_advance(tmp_path, name, message):
    with pytest.raises(ValueError, match=message):
        check_output(str(tmp_path / name), None, str(tmp_path / "in.csv"))

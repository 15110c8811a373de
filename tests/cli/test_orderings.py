from gmrf.cli import main
from tests.cli.commands import Q3, error, saved
from tests.helpers import ORDERINGS


def rows(capsys, *words):
    assert main(["orderings", *words]) == 0
    size, header, *lines = capsys.readouterr().out.splitlines()
    assert header.split() == ["ordering", "bandwidth", "nnz", "fill_in", "flops"]
    return size, {name: cells for name, *cells in map(str.split, lines)}


def test_a_star_fills_in_completely_unless_its_center_goes_last(tmp_path, capsys):
    size, found = rows(capsys, saved(tmp_path, "star.csv", "0,1\n0,2\n0,3\n0,4"))
    assert size == "nodes: 5, edges: 4"
    assert sorted(found) == sorted(ORDERINGS)
    assert found["natural"] == ["4", "15", "6", "55"]
    assert found["amd"][1:] == ["9", "0", "17"]


def test_a_matrix_counts_as_its_graph(tmp_path, capsys):
    assert rows(capsys, saved(tmp_path, "Q.mtx", Q3))[1]["natural"] == ["2", "6", "1", "14"]


def test_the_reading_options_reach_the_reader(tmp_path, capsys):
    path = tmp_path / "g.csv"
    path.write_bytes("2\nŁódź 1\nb\nb 0".encode("cp1250"))
    words = str(path), "--format", "gal", "--encoding", "cp1250"
    assert "line 3: node Łódź has node b" in error(capsys, "orderings", *words)
    assert rows(capsys, *words, "--symmetrize")[0] == "nodes: 2, edges: 1"

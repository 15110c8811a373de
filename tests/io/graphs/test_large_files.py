"""The short cut for large files gives what reading word by word does, faults and warnings too."""

import random
import warnings

import pytest

from gmrf import Graph, GraphFormatError
from gmrf.io.graphs import FORMATS, _edge_list, _gal, _gwt, _label_comments, _numbers, _words
from gmrf.io.graphs._files import parse_graph
from gmrf.io.tables import TextFile
from tests.io.graphs.samples import SAMPLES
from tests.io.graphs.test_fuzz import ROUNDS, mutated

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

EDGES = [(0, 1), (0, 2), (1, 3), (2, 3), (3, 5), (0, 5), (5, 6)]
LABELS = [
    range(7),
    range(1, 8),
    [9, 2, 70, 4, 0, 3, 10**15],
    [48201, 6037, 17031, 4013, 6073, 12086, 36047],
    ["01", "02", "E3", "e.4", "NA", "7", "1e5"],
    ["06037101110", "48201", "0", "100000000", "999999999", "06037101122", "10"],
    ["0" * 16, "0" * 17, "00", "9" * 16, "9" * 17, "1" + "0" * 19, "zzzzzzzzz"],
]


def written(format, labels):
    return "".join(FORMATS[format].lines(Graph.from_edges(7, EDGES, labels=labels)))


def outcome(text, format, symmetrize, monkeypatch, large):
    monkeypatch.setattr(_words, "LARGE", large)
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            result = parse_graph(TextFile("f", text), format, symmetrize)
        except GraphFormatError as error:
            result = str(error)
    return result, [str(warning.message) for warning in said]


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("format", SAMPLES)
def test_a_clean_file_is_not_read_word_by_word(monkeypatch, format, labels):
    text = written(format, labels)
    monkeypatch.setattr(_words, "LARGE", 1)
    slow = {_numbers: "_converted", _gal: "Mentions", _gwt: "Mentions", _edge_list: "Mentions"}
    if not isinstance(labels, range):
        slow[_label_comments] = "_one_by_one"
    for module, name in slow.items():
        monkeypatch.setattr(module, name, None)
    assert parse_graph(TextFile("f", text), format, False) == Graph.from_edges(
        7, EDGES, labels=labels
    )


@pytest.mark.parametrize("format", SAMPLES)
def test_any_text_reads_alike_both_ways(monkeypatch, format):
    rng = random.Random(format)
    texts = [SAMPLES[format], *(written(format, labels) for labels in LABELS)]
    if format in ("inla", "bugs", "mtx"):
        texts += [
            written(format, ["a b", " a", "#1", "%", "7", "~", last]) for last in ("", "é", "z")
        ]
    if format == "csv":
        texts += ["1 2 0.5\n2 3 0e0\n3 4 1\n", ",to,from,weight\n0,1,2,1.0\n1,2,3,0.0\n2,9,1,2\n"]
    for _ in range(ROUNDS):
        text, symmetrize = mutated(rng, rng.choice(texts)), rng.random() < 0.5
        quick, careful = (outcome(text, format, symmetrize, monkeypatch, n) for n in (1, 10**9))
        assert quick == careful, text


@pytest.mark.parametrize("format", ["gal", "gwt", "csv"])
def test_long_ids_with_one_key_stay_apart(monkeypatch, format):
    labels = ["north-east", "east-north", *"abcde"]
    monkeypatch.setattr(_words, "LARGE", 1)
    monkeypatch.setattr(_words, "_BASE", 1)  # A key is then the sum of the letters.
    assert parse_graph(TextFile("f", written(format, labels)), format, False) == Graph.from_edges(
        7, EDGES, labels=labels
    )


@pytest.mark.parametrize("format", ["inla", "bugs", "mtx"])
@pytest.mark.parametrize(("labels", "old", "new"), [(3, "6073", "6037"), (4, '"NA"', '"E3"')])
def test_a_label_that_a_long_list_repeats_is_refused(monkeypatch, format, labels, old, new):
    text = written(format, LABELS[labels]).replace(old, new)
    assert "labels must be distinct" in outcome(text, format, False, monkeypatch, 1)[0]


def test_ids_that_differ_in_their_capitals_are_pointed_out_in_a_large_file(monkeypatch):
    text = written("csv", ["Ab", "c", "d", "e", "f", "g", "aB"])
    assert "'Ab' and 'aB'" in outcome(text, "csv", False, monkeypatch, 1)[1][0]

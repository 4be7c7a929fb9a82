"""The short cuts for long tables give what the careful way gives. The tables are illustrative."""

import csv
import gc
import io
import random
import warnings

import numpy as np
import pytest

import relkit
from relkit.files import loads
from relkit.files.tables.delimited import read_delimited
from relkit.files.tables.grid import ByColumn
from relkit.graph.markov.absorbing_chain import reached

SLIPS = ["", "-", "# note", "#N/A", "Total", "from", " s1 ", "S1", "2", "rest", "5 s", "---", "ы"]


def outcome(text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", relkit.ModelWarning)
        try:
            model = loads(text, name="t.csv")
            found = model.to_dict(), model.account
        except relkit.ModelError as error:
            found = str(error)
    return found, [str(each.message) for each in caught]


@pytest.mark.parametrize("seed", range(60))
def test_quotation_marks_change_neither_the_model_nor_any_message(seed):
    draw = random.Random(seed)
    rows = [["from", "to", "probability", "time"]]
    for i in range(3):
        rows += [[f"s{i}", f"s{i + 1}", "0.75", "2"], [f"s{i}", "scrap", "0.25", "1"]]
    draw.choice(rows[1:])[draw.randrange(4)] = draw.choice(SLIPS)
    extra = draw.choice([rows[0], [draw.choice(SLIPS), "", "", ""], None, None])
    rows += [extra] if extra else []
    text = "\n".join(map(draw.choice(",;\t").join, rows))
    assert outcome(text) == outcome(text.replace("from", '"from"', 1))


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_long_even_text_has_the_cells_that_the_csv_module_finds(delimiter):
    draw = random.Random(1)
    rows = [[str(i), draw.choice(SLIPS), str(draw.random())] for i in range(12_000)]
    text = "\n".join(map(delimiter.join, rows))
    _, lines, found = read_delimited(text, "t.csv", delimiter, None)
    assert isinstance(found, ByColumn)
    assert list(lines) == list(range(1, 12_001))
    expected = csv.reader(io.StringIO(text), delimiter=delimiter)
    assert list(found) == [tuple(cell.strip() for cell in row) for row in expected]


def test_a_cell_that_is_far_too_long_is_refused_without_quotation_marks_too():
    with pytest.raises(relkit.ModelError, match=r"line 3.*far too long"):
        loads(f"from,to,p\na,b,1\nb,{'c' * 140_000},1\n", name="t.csv", delimiter=",")
    assert gc.isenabled()


def test_a_look_alike_among_the_arcs_is_named_by_its_cell():
    with pytest.warns(relkit.ModelWarning, match="line 4, column 'to': 'Done' and 'done'"):
        loads("from,to,p\na,done,0.5\na,done,0.25\na,Done,0.25\n", name="t.csv")


def test_the_reached_states_are_those_of_the_powers_of_the_adjacency_matrix():
    draw = np.random.default_rng(0)
    for _ in range(300):
        linked, start = draw.random((4, 4)) < 0.45, int(draw.integers(4))
        walks = np.linalg.matrix_power(linked + np.eye(4), 4)
        assert reached(*np.nonzero(linked), 4, [start]).tolist() == (walks[start] > 0).tolist()

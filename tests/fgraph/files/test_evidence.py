import pytest

import fgraph as fg
from tests.mutation import SAVINGS, check_mutations


@pytest.fixture
def graph():
    graph = fg.Graph()
    graph.variable("rain", ["no", "yes"])
    graph.variable("CO2 report", ["<7.5", ">=7.5"])
    graph.variables("x", (2, 2), 3)
    graph.variable("die", range(1, 7))
    graph.variable("level", fg.Real)
    return graph


@pytest.fixture
def read(graph, tmp_path):
    def read(content):
        (tmp_path / "e").write_bytes(content if isinstance(content, bytes) else content.encode())
        return fg.read_evidence(tmp_path / "e", graph)

    return read


OBSERVED = {"rain": "yes", "CO2 report": ">=7.5", "x[1,0]": 2, "die": 3}
TEXTS = [
    "4 0 1 1 1 4 2 6 2\n",
    "1\n4\n0 1\n1 1\n4 2\n6 2\n",
    "rain=yes\nCO2 report = >=7.5\nx[1,0]=2  # a comment\ndie=3\n",
    'variable,state\nrain,Yes\nCO2 report,>=7.5\n"x[1,0]",2\ndie,3\n',
    "sep=;\nName;State;\nrain;yes;\nCO2 report;>=7.5;\nx[1,0];2;\n;;\ndie;3;\n",
    "Seen today\nState\tNote\tNode\nyes\tsure\train\n>=7.5\t\tCO2 report\n2\t\tx[1,0]\n3\t\tdie\n",
    '// seen\n{"rain": " yes", "CO2 report": ">=7.5", "x[1,0]": 2, "die": 3}',
]


@pytest.mark.parametrize("text", TEXTS)
def test_every_form_gives_the_same_evidence(read, text):
    assert read(text) == OBSERVED


@pytest.mark.parametrize("saving", SAVINGS)
def test_however_it_was_saved(read, saving):
    assert read(SAVINGS[saving](TEXTS[1])) == OBSERVED
    assert read(SAVINGS[saving]("rain = yes\ndie = 3\n")) == {"rain": "yes", "die": 3}


def test_no_evidence_values_and_likelihoods(read):
    assert read("0") == read("1\n0\n") == read("{}") == {}
    for nothing in "", "# none yet\n", "variable,state\n":
        with pytest.warns(fg.Notice, match="no observations"):
            assert read(nothing) == {}
    assert read("level;−1,5") == {"level": -1.5}
    assert read('{"rain": [0.2, 0.8]}')["rain"].tolist() == [0.2, 0.8]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 0 1", "2 observations need 4 numbers, but 2 follow"),
        ("1 0 2", "line 1: the state of variable 0 .* 0 to 1, not '2'"),
        ("1 9 0", "the index of a variable"),
        ("2 0 1 0 0", "'rain' is observed twice"),
        ("die=2\nrian=yes", "line 2: unknown variable 'rian'; did you mean rain"),
        ("rain=maybe", "line 1: unknown state 'maybe'"),
        ("x=1", "'x' is an array"),
    ],
)
def test_errors(read, text, message):
    with pytest.raises(fg.InputError, match=message):
        read(text)


def test_evidence_is_written_by_index(graph, tmp_path):
    fg.write_evidence(OBSERVED, tmp_path / "e", graph)
    assert (tmp_path / "e").read_text() == TEXTS[0]
    with pytest.raises(fg.InputError, match="unlike 'level'"):
        fg.write_evidence({"level": 1.0}, tmp_path / "e", graph)


@pytest.mark.parametrize("text", TEXTS[1:])
def test_damaged_evidence(graph, text, tmp_path):
    check_mutations(text.encode(), lambda path: fg.read_evidence(path, graph), tmp_path / "evid")

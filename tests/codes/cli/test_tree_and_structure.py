import numpy as np
import pytest

import codes
import fgraph as fg
from fgraph.cli.tree import tree as model_tree

CODE, WORD = "extended-hamming:8,4", "-0.4,1.2,0.8,-0.9,1.5,0.3,-1.1,2"


@pytest.fixture
def model(tmp_path):
    """A loop of three variables, one of which is named "all"."""
    graph = fg.Graph()
    x = [graph.variable(name) for name in ("a", "b", "all")]
    for at in range(3):
        graph.add(fg.Table([[3, 1], [1, 3]]), x[at - 1], x[at])
    fg.write_model(graph, tmp_path / "loop.json")
    return tmp_path / "loop.json"


def test_the_keys_of_a_codes_tree(command):
    found = command.json("tree", CODE, "--root", 0, "--iterations", 2)
    assert found["multiplicities"] == [7, 8, 8, 8, 3, 3, 3, 6]
    assert found["factor_multiplicities"] == [3, 3, 3, 6]
    assert [found[key] for key in ("n", "checks", "k")] == [46, 15, 31]
    assert round(found["skew_degrees"], 2) == 21.13
    summed = command.json("tree", CODE, "--root", "all", "--iterations", 4)
    assert summed["multiplicities"] == [766] * 4 + [382] * 4
    assert "21.13°" in command.text("tree", CODE, "--root", "x[0]")


def test_counts_of_any_size_are_printed_exactly(command):
    found = command.json("tree", "tanner:155,64", "--iterations", 400)
    assert found["n"] == 1 + 12 * (8**400 - 1) // 7
    assert "e361" in command.text("tree", "tanner:155,64", "--iterations", 400)


def test_a_models_tree(command, model, tmp_path, capsys):
    found = command.json("tree", model, "--root", "all", "--iterations", 1)
    assert (found["multiplicities"], found["k"], found["growth_rate"]) == ([1, 1, 1], None, 1)
    (tmp_path / "seen.txt").write_text("b=1\n")
    arguments = [model, "--iterations", 1, "--evidence", tmp_path / "seen.txt", "--highlight"]
    model_tree.main([*map(str, arguments), "-o", str(tmp_path / "tree.dot")], standalone_mode=False)
    source = (tmp_path / "tree.dot").read_text()
    assert 'n0_0_message [label=".25 .75"' in source
    assert source.count("penwidth=2") == 3 + 4
    command.text("tree", *arguments[:3], "--set", "b=1", "--highlight", "-o", tmp_path / "set.dot")
    assert (tmp_path / "set.dot").read_text() == source


@pytest.mark.parametrize(
    ("extension", "start"),
    [
        ("svg", b"<?xml"),
        ("png", b"\x89PNG"),
        ("pdf", b"%PDF"),
        ("dot", b"graph"),
        ("html", b"<!doc"),
    ],
)
def test_every_format(command, tmp_path, extension, start):
    command.text("tree", CODE, "--ebn0", 2, "-o", tmp_path / f"tree.{extension}")
    assert (tmp_path / f"tree.{extension}").read_bytes().startswith(start)


def test_a_received_word_comes_as_a_list_or_from_a_file(command, tmp_path):
    (tmp_path / "words.csv").write_text(f"1,1,1,1,1,1,1,1\n{WORD}\n", "utf-16")
    command.text("tree", CODE, "--llrs", WORD, "-o", tmp_path / "a.dot")
    command.text(
        "tree", CODE, "--llrs", tmp_path / "words.csv", "--frame", 1, "-o", tmp_path / "b.dot"
    )
    belief = codes.decode(CODE, np.array(WORD.split(","), float), iterations=2, stop="none").llr
    assert (tmp_path / "a.dot").read_text() == (tmp_path / "b.dot").read_text()
    assert f'n0_0_message [label="−{-belief[0, 0]:.2f}"' in (tmp_path / "a.dot").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"tree {CODE} --root 8", "no variable has index 8"),
        (f"tree {CODE} --root y", "unknown variable 'y'"),
        (f"tree {CODE} --schedule residual", "fixed schedule"),
        (f"tree {CODE} --llrs 1,2,3", "8 LLRs, not 3"),
        (f"tree {CODE} --llrs {WORD} --frame 1", "no frame 1"),
        (f"tree {CODE} --ebn0 2", "add -o FILE"),
        (f"tree {CODE} --nodes 0", "add -o FILE"),
        (f"tree {CODE} --seed 1", "goes with --ebn0"),
        (f"tree {CODE} --frame 0", "goes with --llrs"),
        (f"tree {CODE} --ebn0 2 --llrs {WORD}", "only one of"),
        (f"tree {CODE} --iterations 30 --nodes 1000000000000000 -o tree.svg", "limit of 5,000"),
        (f"analyze cycles {CODE} --longest 2", "from 4 up"),
        (f"analyze trapping-sets {CODE}", "either an Eb/N0"),
        (f"analyze trapping-sets {CODE} --ebn0 30 --plot sets.jpg", "must end in"),
        (f"analyze best-matrix {CODE} --ebn0 8 -o nowhere/best.alist", "does not exist"),
        (f"analyze pseudocodewords {CODE} --all --trials 3", "not both"),
        (f"analyze stops {CODE}", "--ebn0"),
        ("analyze threshold --variable-degrees 3", "both"),
        ("analyze threshold --variable-degrees x --check-degrees 6", "not a degree"),
    ],
)
def test_bad_input(command, arguments, message):
    assert message in command.error(*arguments.split())


@pytest.mark.parametrize(
    ("arguments", "read", "expected", "text"),
    [
        (
            "pseudocode hamming:7,4 --iterations 1 --words",
            lambda own: [sum(row[key] for row in own["words"]) for key in ("genuine", "spurious")],
            [16, 2**7 - 16],
            "spurious",
        ),
        ("deviations tanner:155,64 --iterations 1", lambda own: own["weights"], {"4": 64}, "bound"),
        (
            "pseudocodewords hamming:7,4",
            lambda own: sum(row["codeword"] for row in own["pseudocodewords"]),
            7 + 4,
            "All 42",
        ),
        (
            "stopping-sets hamming:7,4",
            lambda own: {(row["a"], row["b"], row["sets"]) for row in own["kinds"]},
            {(3, 0, 7), (3, 1, 3)},
            "(3, 1)",
        ),
        (
            "trapping-sets hamming:7,4 --channel bec --probability 0.05 --failures 20",
            lambda own: (own["kinds"][0]["a"], sum(row["frames"] for row in own["sets"])),
            (3, 20),
            "20 failed frames",
        ),
        (
            "threshold --variable-degrees 3 --check-degrees 6:1 --channel bec",
            lambda own: round(own["threshold"], 4),
            0.4294,
            "0.4294",
        ),
        (
            f"best-matrix {CODE} --ebn0 8 --frames 5000 --iterations 20",
            lambda own: (len(own["screened"]), "4" in own["best"]["column_weights"]),
            (4, False),
            "4 matrices tried",
        ),
        (
            f"stops {CODE} --ebn0 3 --iterations 20 --stop parity,none --workers 1",
            lambda own: [(row["stop"], min(row["iteration_histogram"])) for row in own["points"]],
            [("parity", "1"), ("none", "20")],
            "successful BER",
        ),
    ],
    ids=lambda own: own.split()[0] if isinstance(own, str) else "",
)
def test_analyses_with_plots(command, tmp_path, arguments, read, expected, text):
    assert read(command.json("analyze", *arguments.split())) == expected
    assert text in command.text("analyze", *arguments.split(), "--plot", tmp_path / "plot.svg")
    assert "<svg" in (tmp_path / "plot.svg").read_text()


def test_cycles_matrices_and_covers(command, tmp_path):
    found = command.json("analyze", "cycles", "tanner:155,64")
    assert found == {"girth": 8, "cycles": {"8": 465, "10": 3720}}
    classes = command.json("analyze", "matrices", CODE)["classes"]
    assert (len(classes), sum(own["count"] for own in classes)) == (4, 840)
    command.text("analyze", "cover", CODE, "--degree", 3, "-o", tmp_path / "cover.alist")
    blocks = codes.load(tmp_path / "cover.alist").matrix.toarray().reshape(4, 3, 8, 3)
    np.testing.assert_array_equal(blocks.sum(axis=(1, 3)), 3 * codes.load(CODE).matrix.toarray())


def test_a_script_is_refused_with_the_way_to_its_graph(command, tmp_path):
    (script := tmp_path / "model.py").write_text("import fgraph as fg\ng = fg.Graph()\n")
    assert "fg.write_model" in command.error("tree", script)

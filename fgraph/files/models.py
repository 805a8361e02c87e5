"""Model files: read by their content, and written by their extension."""

import importlib
import re

from fgraph.errors import InputError, unknown_name
from fgraph.files.storage import (
    FilePath,
    decode_text,
    extension_of,
    read_bytes,
    read_text,
    write_bytes,
)
from fgraph.files.words import without_comments
from fgraph.graphs.graph import Graph, check_graph

#: For each extension, the module with its `parse` and `text_of`.
_MODULES = {".uai": "uai", ".bif": "bif", ".fg": "libdai", ".json": "native"}

#: The extensions that `write_model` knows.
MODEL_EXTENSIONS = tuple(_MODULES)

_COMMENTS = re.compile(r"(?:\s+|(?:#|%|//).*|/\*[\s\S]*?\*/)*+")
_STARTS = {
    "uai": r"(?:MARKOV|BAYES)\b",
    "bif": r"(?:network|variable|probability)\b[^{;]{0,1000}\{",
    "native": r"\{",
    "libdai": r"\d+[ \t]*(?:#.*)?(?:\n|\Z)",
}


def _format(text: str) -> str | None:
    """Return the module that reads a text, or None if the text does not start as a model."""
    comments = _COMMENTS.match(text)
    for module, start in _STARTS.items():
        if re.compile(start, re.IGNORECASE).match(text, comments.end() if comments else 0):
            return module
    return None


def is_model(path: FilePath) -> bool:
    """Whether a file starts as a model does, and not as a matrix."""
    data = read_bytes(path)
    try:
        text = decode_text(data, path)
    except InputError:
        return False
    module = _format(text)
    # Rows of bits side by side start as libDAI's count of factors does.
    return module is not None and (
        module != "libdai" or bool(without_comments(text).strip("01 \t\n"))
    )


def read_model(path: FilePath) -> Graph:
    """Return the graph in a UAI, BIF, libDAI or fgraph JSON file, told apart by content.

    The file may be in any usual encoding, and compressed. The variables of UAI and libDAI files
    are named by their numbers: "0", "1" and so on.
    """
    text = read_text(path)
    module = _format(text)
    if module is None:
        start = f"it starts with {text.strip()[:30]!r}" if text.strip() else "it is empty"
        raise InputError(f"{path} is not a model in UAI, BIF, libDAI or fgraph's JSON: {start}")
    try:
        return importlib.import_module(f"fgraph.files.{module}").parse(text)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def write_model(graph: Graph, path: FilePath) -> None:
    """Write a graph in the format of the extension: .json, .uai, .bif or .fg.

    Only .json holds every graph. The others hold discrete factors as tables, .uai and .fg number
    the variables, and .bif needs a Bayesian network.
    """
    check_graph(graph, "write_model takes a graph and then a path")
    extension = extension_of(path)
    if extension not in MODEL_EXTENSIONS:
        raise unknown_name("extension for a model", extension, MODEL_EXTENSIONS)
    text = importlib.import_module(f"fgraph.files.{_MODULES[extension]}").text_of(graph)
    write_bytes(path, text.encode())

"""The argument of the commands that take either a model or a code."""

import os

import click

import codes
import fgraph as fg
from codes.code import Code

transpose_option = click.option(
    "--transpose/--no-transpose",
    default=None,
    help="Whether the file holds H transposed. By default an alist's larger side is n.",
)


def load_source(source: str, transpose: bool | None = None) -> fg.Graph | Code:
    """Return the graph in a model file, or else the code that `source` names or holds."""
    if not (os.path.isfile(source) and fg.plugin.is_model(source)):
        return codes.load(source, transpose=transpose)
    if transpose is not None:
        raise fg.InputError(f"{source} is a model, and --transpose is for a matrix")
    return fg.read_model(source)

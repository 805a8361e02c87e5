"""The argument of the commands that take either a model or a code."""

import os
from collections.abc import Mapping
from typing import Any

import codes
import fgraph as fg
from codes.code import Code


def load_source(source: str, reading: Mapping[str, Any]) -> fg.Graph | Code:
    """Return the graph in a model file, or else the code that `source` names or holds."""
    if not (os.path.isfile(source) and fg.plugin.is_model(source)):
        try:
            return codes.load(source, **reading)
        except fg.InputError:
            if not source.endswith(".py"):  # `read_model` says what to do with a script
                raise
    if reading:
        raise fg.InputError(f"{source} is a model, and --{next(iter(reading))} is for a matrix")
    return fg.read_model(source)

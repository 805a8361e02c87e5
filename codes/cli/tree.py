"""`fgraph tree`, for a model or a code."""

import os
import warnings
from typing import Any

import click
import numpy as np

import codes
import fgraph as fg
from codes.analysis.pseudocode import dimension_of
from codes.cli.options import code_options
from codes.cli.sources import load_source
from codes.code import LLRs
from fgraph.cli.help import OptionGroup, command
from fgraph.cli.tree import show, tree_options

_word_option = OptionGroup("A received word of a code")


def _received(code: codes.Code, llrs: str, frame: int) -> LLRs:
    """Return the n LLRs in a list, or in a frame of a file."""
    lengths, items = sorted({code.n, len(code.transmitted)}), llrs.strip("[]").replace(",", " ")
    try:
        listed = None if os.path.exists(llrs) else [float(item) for item in items.split()]
    except ValueError:
        listed = None
    frames = codes.read_llrs(llrs, lengths) if listed is None else np.array([listed])
    if frames.shape[1] not in lengths:
        raise fg.InputError(f"a word of {code.name} has {code.n} LLRs, not {frames.shape[1]}")
    if not 0 <= frame < len(frames):
        raise fg.InputError(f"there is no frame {frame}: there are {len(frames)}, counted from 0")
    return frames[frame] if frames.shape[1] == code.n else code.depuncture(frames[frame])[0]


@command(
    "fgraph tree hamming:7,4 --root 0 --iterations 2 -o tree.svg",
    "fgraph tree wimax:576,1/2 --iterations 10 --ebn0 2 -o tree.html",
    "fgraph tree alarm.bif --root HRBP --set BP=LOW -o tree.svg",
)
@click.argument("source", metavar="MODEL|CODE")
@tree_options
@_word_option("--llrs", metavar="FILE|LIST", help="Show the messages for this received word.")
@_word_option("--frame", type=int, help="The frame of that file, from 0.")
@_word_option("--ebn0", type=float, help="Show the messages for the zero word in noise, in dB.")
@_word_option("--seed", type=click.IntRange(0), help="The seed of that noise; by default 0.")
@_word_option("--weights", metavar="FILE", help="Run the weights that `fgraph train` has learned.")
@code_options
def tree(
    source: str,
    llrs: str | None,
    frame: int | None,
    ebn0: float | None,
    seed: int | None,
    weights: str | None,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Unroll a model or a code into the tree on which some iterations of propagation are exact.

    With observations, or a received word, the picture shows the messages.
    """
    observed = options["evidence"] is not None or bool(options["settings"])
    if [observed, llrs is not None, ebn0 is not None].count(True) > 1:
        raise fg.InputError("give only one of --llrs, --ebn0, and --evidence or --set")
    if frame is not None and llrs is None:
        raise fg.InputError("--frame goes with --llrs")
    if seed is not None and ebn0 is None:
        raise fg.InputError("--seed goes with --ebn0")
    code = load_source(source, reading)
    if isinstance(code, fg.Graph):
        if llrs is not None or ebn0 is not None:
            raise fg.InputError(f"{source} is a model, which takes --evidence or --set")
        if weights is not None:
            raise fg.InputError(f"{source} is a model, and --weights is for the decoder of a code")
        show(code, **options)
        return
    if llrs is not None:
        options["llrs"] = _received(code, llrs, frame or 0)
    elif ebn0 is not None:
        sent = np.zeros(code.n, np.uint8) if code.offset is None else code.offset
        options["llrs"] = codes.transmit(code, sent, ebn0=ebn0, seed=seed or 0)
    if weights is not None:
        trained = codes.read_weights(weights)
        options["rule"] = trained.rule_for(code.graph, options["rule"])
        options["schedule"] = options["schedule"] or trained.options.get("schedule")
        if "damping" in trained.options:
            message = "the weights were trained with --damping, which the tree's messages lack"
            warnings.warn(message, fg.Notice, stacklevel=1)
    checks = all(isinstance(group.node, fg.Parity) for group in code.graph.structure.groups)
    show(code.graph, dimension=dimension_of if checks else None, **options)

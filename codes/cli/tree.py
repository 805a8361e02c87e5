"""`fgraph tree`, for a model or a code."""

import os
from typing import Any

import click
import numpy as np

import codes
import fgraph as fg
from codes.analysis.arguments import generator, whole_number
from codes.analysis.pseudocode import sizes_of
from codes.cli.sources import load_source, transpose_option
from fgraph.cli.tree import observations, roots_of, show, tree_options


def _received(code: codes.Code, llrs: str, frame: int) -> Any:
    """Return the n LLRs in a list, or in a frame of a file."""
    lengths = sorted({code.n, len(code.transmitted)})
    try:
        listed = None if os.path.exists(llrs) else [float(item) for item in llrs.split(",")]
    except ValueError:
        listed = None
    frames = codes.read_llrs(llrs, lengths) if listed is None else np.array([listed])
    if frames.shape[1] not in lengths:
        raise fg.InputError(f"a word of {code.name} has {code.n} LLRs, not {frames.shape[1]}")
    if whole_number("--frame", frame, 0) >= len(frames):
        raise fg.InputError(f"there is no frame {frame}: there are {len(frames)}, counted from 0")
    return frames[frame] if frames.shape[1] == code.n else code.depuncture(frames[frame])[0]


@click.command()
@click.argument("source", metavar="MODEL|CODE")
@tree_options
@click.option("--llrs", metavar="FILE|LIST", help="Show the messages for this received word.")
@click.option("--frame", default=0, help="The frame of that file, from 0.")
@click.option("--ebn0", type=float, help="Show the messages for the zero word in noise, in dB.")
@click.option("--seed", default=0, help="The seed of that noise.")
@transpose_option
def tree(
    source: str,
    root: str,
    iterations: int,
    schedule: str | None,
    evidence: str | None,
    messages: bool,
    llrs: str | None,
    frame: int,
    ebn0: float | None,
    seed: int,
    transpose: bool | None,
    **options: Any,
) -> None:
    """Unroll a model or a code into the tree on which some iterations of propagation are exact.

    With --root all, the counts are summed over the trees of all variables.
    """
    code = load_source(source, transpose)
    graph = code if isinstance(code, fg.Graph) else code.graph
    if sum(given is not None for given in (evidence, llrs, ebn0)) > 1:
        raise fg.InputError("give only one of --evidence, --llrs and --ebn0")
    observed: Any = observations(graph, evidence, messages)
    roots, dimensions = roots_of(graph, root), None
    unrolled = fg.computation_tree(graph, roots, iterations, schedule)
    if isinstance(code, fg.Graph):
        if llrs is not None or ebn0 is not None:
            raise fg.InputError(f"{source} is a model, which takes --evidence")
    else:
        if llrs is not None:
            observed = _received(code, llrs, frame)
        elif ebn0 is not None:
            observed = codes.transmit(code, np.zeros(code.n), ebn0, seed=generator(seed))
        if all(isinstance(group.node, fg.Parity) for group in graph.structure.groups):
            dimensions = [k for _, _, k in sizes_of(unrolled)]
    show(unrolled, dimensions, observed, **options)

"""`train`: gradient descent on the weights of a decoder."""

from __future__ import annotations

import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

import fgraph as fg
from codes.arguments import check_picture_path, random_generator
from codes.code import Bits, Code, CodeLike, LLRs
from codes.decoders.base import DecoderChoice
from codes.decoders.choice import build, decoder_options
from codes.decoders.weighting import Kind
from codes.decoders.weights import Per
from codes.names import load
from codes.simulation.channels import check_rate, check_value, received
from codes.training.learner import Learner
from codes.training.objective import default_frames
from codes.training.record import Training
from fgraph.typing import FilePath, Seed

#: The iterations of a decoder that is trained, unless the caller names them.
_ITERATIONS = 10

#: Beliefs in one step, after all its iterations.
STEP_LIMIT = 2**27

#: The error rates are measured on this many frames for each that was trained on.
_TESTED_SHARE = 0.5


def train(
    code: CodeLike,
    ebn0: ArrayLike,
    *,
    learn: Kind | Sequence[Kind] | None = None,
    per: Per | str | Sequence[Per] | None = None,
    steps: int = 500,
    frames: int | None = None,
    learning_rate: float = 0.01,
    seed: Seed = 0,
    out: FilePath | None = None,
    plot: FilePath | None = None,
    progress: bool | None = None,
    **options: Unpack[DecoderChoice],
) -> Training:
    """Learn corrections to the messages of belief propagation, on BPSK in Gaussian noise.

    Args:
        code: The code.
        ebn0: The Eb/N0 in dB to train at, or several, which share the frames of each step.
        learn: Which of "weights", "offsets" and "damping" to learn. The learnables of the rule
            itself are learned too. By default it is those alone, or else "weights".
        per: What has a value of its own: each "edge" (the default), each "check", or the whole
            "decoder"; and with "iteration" in a list, each of those in each iteration.
        steps: The steps of gradient descent.
        frames: The frames of a step; by default 1,024, and fewer of a long code.
        learning_rate: About how far a value moves in one of the first steps. It falls to 0.
        seed: It decides the frames, and so the result.
        out: A JSON file for the weights.
        plot: A file for the picture of the loss.
        progress: Whether to show a bar on standard error; by default on a terminal.
        options: Those of `DecoderOptions`, with 10 iterations by default. Given `weights`, the
            training goes on from those.

    >>> training = train("hamming:7,4", 3, rule="min-sum", per="decoder", steps=20, frames=256)
    >>> bool(training.weights.values["weights"] < 0.9)
    True
    """
    loaded, points, rng = load(code), _checked_points(ebn0), random_generator(seed)
    check_rate(loaded)
    _check_settings(steps, frames, learning_rate, out, plot)
    if str(options.pop("decoder", None) or "bp").strip().lower() != "bp":
        raise fg.InputError("only the decoder bp is trained; bp-osd then takes its weights too")
    if options.get("weights") is None:
        options.setdefault("iterations", _ITERATIONS)
    settings = decoder_options(**options)
    learner = Learner(loaded, settings, learn, per)
    frames = frames or default_frames(learner.objective.plan)
    if frames * loaded.n * settings.iterations > STEP_LIMIT:
        raise fg.LimitError(
            f"a step holds at most {STEP_LIMIT:,} beliefs, its frames times their bits times the "
            "iterations; take fewer frames"
        )

    loss = np.zeros(1 + steps)
    with _progress(sys.stderr.isatty() if progress is None else progress, steps) as show:
        loss[0] = learner.choose_start(
            [_frames(loaded, points, frames, rng) for _ in range(math.ceil(steps / 100))]
        )
        for step in range(steps):
            rate = learning_rate * (1 + math.cos(math.pi * step / steps)) / 2
            loss[step + 1] = learner.step(*_frames(loaded, points, frames, rng), rate)
            show(f"loss {loss[1 : step + 2][-20:].mean():.4g}", step + 1)
        weights = learner.weights()
        if out is not None:
            weights.save(out)
        show("measuring", steps)
        batches = math.ceil(_TESTED_SHARE * steps)
        decoders = [build(loaded, "bp", x) for x in (settings, learner.options_with(weights))]
        errors, squared_changes = np.zeros(2, int), 0
        for _ in range(batches):
            sent, llrs = _frames(loaded, points, frames, rng)
            by_frame = np.array([(decode(llrs).bits != sent).sum(1) for decode in decoders])
            errors += by_frame.sum(1)
            squared_changes += np.square(by_frame[1] - by_frame[0]).sum()
    _notice_failure(int(errors[0]), int(errors[1]), deviation=math.sqrt(squared_changes))
    before, after = (errors / (batches * frames * loaded.n)).tolist()
    training = Training(weights, loss, before, after, batches * frames)
    if plot is not None:
        training.plot(plot)
    return training


def _frames(
    code: Code, points: Sequence[float], count: int, rng: np.random.Generator
) -> tuple[Bits, LLRs]:
    """Return random codewords, and their LLRs. Each frame is at one of the points, at random."""
    sent = code.encode(rng.integers(2, size=(count, code.k), dtype=np.uint8))
    parts = np.split(sent, np.cumsum(rng.multinomial(count, [1 / len(points)] * len(points)))[:-1])
    at_points = zip(parts, points, strict=True)
    llrs = [received(code, part, "awgn", ("ebn0_db", x), rng) for part, x in at_points if len(part)]
    return sent, np.concatenate(llrs)


def _checked_points(ebn0: ArrayLike) -> list[float]:
    points = np.ravel(fg.plugin.unmasked(ebn0, "the Eb/N0")).tolist()
    for point in points or [None]:
        check_value("ebn0_db", point)
    return points


def _check_settings(
    steps: int,
    frames: int | None,
    learning_rate: float,
    out: FilePath | None,
    plot: FilePath | None,
) -> None:
    for name, count in ("steps", steps), ("frames", 1 if frames is None else frames):
        if not isinstance(count, int | np.integer) or not 1 <= count <= 10**7:
            raise fg.InputError(
                f"{name} must be a whole number from 1 to 10,000,000, not {count!r}"
            )
    if not isinstance(learning_rate, int | float | np.floating) or not 0 < learning_rate < math.inf:
        raise fg.InputError(
            f"the learning rate must be above 0, such as 0.01, not {learning_rate!r}"
        )
    if out is not None and (os.path.isdir(out) or not os.path.isdir(os.path.dirname(out) or ".")):
        raise fg.InputError(f"cannot write {out}: it must be a file in a folder that exists")
    if plot is not None:
        check_picture_path(plot)


def _notice_failure(errors_before: int, errors_after: int, deviation: float) -> None:
    """Tell of too few errors, or of a loss past chance. `deviation` is that of their difference."""
    if errors_before < 100:
        message = (
            f"the decoder got only {errors_before} bits wrong at this Eb/N0, which is too few to "
            "learn from or to measure a gain; train at a lower one, or on more frames"
        )
    elif errors_after - errors_before > 3 * deviation:
        message = (
            f"the trained decoder is worse, with {errors_after:,} wrong bits against "
            f"{errors_before:,}; try a lower learning rate, more frames in a step, or fewer values"
        )
    else:
        return
    warnings.warn(message, fg.Notice, stacklevel=3)


@contextmanager
def _progress(shown: bool, steps: int) -> Iterator[Callable[[str, int], None]]:
    if not shown:
        yield lambda text, done: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        line = bar.add_task("compiling", total=steps)
        yield lambda text, done: bar.update(line, description=text, completed=done)

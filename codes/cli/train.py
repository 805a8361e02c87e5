"""`fgraph train`."""

from typing import TypedDict, Unpack

import click

import codes
import fgraph as fg
from codes.cli.options import code_argument, decoder_options
from codes.decoders.base import DecoderChoice
from codes.decoders.weighting import Kind
from fgraph.cli.console import Parsed, json_option, number_list, print_json, print_table
from fgraph.cli.help import OptionGroup, command, output_option

_training_option = OptionGroup("Training")


class _Training(TypedDict):
    """The options that go to `codes.train` as they are."""

    learn: Kind | None
    per: str | None
    steps: int
    frames: int | None
    learning_rate: float
    seed: int
    plot: str | None


@command(
    "fgraph train bch:63,45 --ebn0 5 -o weights.json --plot loss.png",
    "fgraph train wimax:576,1/2 --ebn0 2 --rule min-sum --schedule layered --iterations 5 "
    "--per iteration,check -o weights.json",
)
@code_argument
@_training_option(
    "--ebn0",
    type=Parsed(number_list),
    metavar="LIST",
    help="The Eb/N0 to train at, in dB: one, or several as 4,5,6.",
)
@_training_option(
    "--learn", metavar="LIST", help="Any of weights (default), offsets and damping, with commas."
)
@_training_option(
    "--per",
    metavar="LIST",
    help="A value for each edge (default), each check or the whole decoder. Add iteration, as in "
    "iteration,edge, for other values in each.",
)
@_training_option("--steps", default=500, show_default=True, help="Steps of gradient descent.")
@_training_option("--frames", type=int, help="Frames in a step.  [default: up to 1024]")
@_training_option(
    "--learning-rate", default=0.01, show_default=True, help="How far the first steps go."
)
@_training_option("--seed", default=0, show_default=True, help="The seed of data and noise.")
@_training_option("--workers", type=int, help="The number of threads.  [default: all cores]")
@decoder_options
@output_option("-o", "--output", metavar="FILE.json", help="The file for the weights.")
@output_option("--plot", metavar="FILE", help="Draw the loss: png, svg or pdf.")
@json_option
def train(
    code: codes.Code,
    ebn0: list[float] | None,
    output: str | None,
    workers: int | None,
    decoding: DecoderChoice,
    as_json: bool,
    **training: Unpack[_Training],
) -> None:
    """Learn weights for the messages of CODE's decoder, which --weights then runs.

    It trains belief propagation, here with 10 iterations by default. The error rates before and
    after are those of all the code's bits, on frames that it was not trained on.
    """
    if ebn0 is None:
        raise fg.InputError("give the Eb/N0 to train at, as in --ebn0 5")
    if output is None:
        raise fg.InputError("give a file for the weights, as in -o weights.json")
    decoding["workers"] = workers
    result = codes.train(code, ebn0, out=output, **training, **decoding)
    if as_json:
        print_json({key: getattr(result, key) for key in ("loss", "before", "after", "frames")})
        return
    ends = max(1, len(result.loss) // 20)
    rows = [
        ["before", f"{result.loss[0]:.4g}", f"{result.before:.2e}"],
        ["after", f"{result.loss[-ends:].mean():.4g}", f"{result.after:.2e}"],
    ]
    print_table(["", "loss", f"BER in {result.frames:,} frames"], rows)
    click.echo(f"\nRun the weights with {_options_to_run(output, code, result, decoding)}")


def _options_to_run(
    output: str, code: codes.Code, result: codes.Training, decoding: DecoderChoice
) -> str:
    """Return the options that give the trained decoder, with those that its file does not hold."""
    text = f"--weights {output}"
    if code.default_decoder != "bp":
        text += " --decoder bp"
    if result.weights.own_rule:
        text += ", and the same --rule"
    if decoding.get("domain") is not None:
        text += ", and the same --fixed-point"
    return text

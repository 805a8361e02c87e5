"""What every decoder takes and gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

import fgraph as fg
from codes.code import Bits, Code, LLRs, TreeShape
from codes.decoders.weights import Weights, read_weights
from fgraph.typing import EngineName, FilePath, PrecisionName, StopName

if TYPE_CHECKING:
    from fgraph.schedules.choice import ScheduleLike


@dataclass(frozen=True)
class DecoderOptions:
    """The options of a decoder. One that a decoder has no use for brings a notice.

    Attributes:
        rule: The check rule, or its name; by default sum-product.
        schedule: A schedule or its name; by default the code's own, else the engine's choice.
        iterations: The most iterations that a frame takes.
        stop: What else stops a frame: "parity", "converged", "either" or "none".
        tolerance: The change of a message below which it has converged. For abp-osd, the odds
            against the best word at which a frame stops.
        damping: The weight on the old message, by default 0. For abp and abp-osd it is that on
            the old belief, by default 0.7.
        binarize: "balanced" or "unbalanced", to run on trees of checks of degree 3.
        precision: "float32", "float64", "int16" or "int8".
        domain: The domain of the bits, such as a fixed-point one; by default LLRs.
        engine: "auto", "plain" or "compiled".
        mismatch: For the analog decoder, the relative spread of its transistors' currents.
        workers: The most threads to use; by default one for each core.
        weights: What `train` has learned, or its file. The rule, the schedule, the damping and
            the iterations are then by default those of the training.
    """

    rule: fg.Rule | str | None = None
    schedule: ScheduleLike | None = None
    iterations: int = 50
    stop: StopName = "parity"
    tolerance: float | None = None
    damping: float | None = None
    binarize: TreeShape | None = None
    precision: PrecisionName = "float32"
    domain: fg.Domain | None = None
    engine: EngineName = "auto"
    mismatch: float = 0.0
    workers: int | None = None
    weights: Weights | FilePath | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.ndim:
                raise fg.InputError(f"{name} takes one value, not the array {value}")
        if self.weights is not None:  # read once, so that a task is known by what the file held
            object.__setattr__(self, "weights", read_weights(self.weights))


class DecoderKeywords(TypedDict, total=False):
    """The fields of `DecoderOptions` as keyword arguments, for editors and type checkers."""

    rule: fg.Rule | str | None
    schedule: ScheduleLike | None
    iterations: int
    stop: StopName
    tolerance: float | None
    damping: float | None
    binarize: TreeShape | None
    precision: PrecisionName
    domain: fg.Domain | None
    engine: EngineName
    mismatch: float
    workers: int | None
    weights: Weights | FilePath | None


class DecoderChoice(DecoderKeywords, total=False):
    """The same, for a function that also passes on which decoder it is to be."""

    decoder: DecoderLike | None


def precision_name(options: DecoderOptions) -> str:
    """Return the precision as a name such as "float32", also if it was given as a numpy type."""
    return getattr(options.precision, "__name__", str(options.precision)).strip().lower()


@dataclass(frozen=True, eq=False)
class Decoded:
    """A decoder's result, with a row for each frame.

    Attributes:
        bits: The n decisions.
        llr: The n a-posteriori LLRs. A decoder without soft output gives ±1.
        iterations: The iterations taken; 0 for a decoder that does not iterate.
        valid: Whether `bits` is a codeword.
        message: The decisions on the information bits, from a decoder that makes them apart from
            `bits`. Otherwise None, and they are `code.message(bits)`.
    """

    bits: Bits
    llr: LLRs
    iterations: NDArray[np.integer]
    valid: NDArray[np.bool_]
    message: Bits | None = None


def are_codewords(code: Code, words: Bits) -> NDArray[np.bool_]:
    """Return whether the word in each row meets all checks."""
    return np.count_nonzero(code.syndrome(words), axis=1) == 0


def decided_message(code: Code, decoded: Decoded) -> Bits:
    """Return a decoder's decisions on the information bits."""
    return code.message(decoded.bits) if decoded.message is None else decoded.message


class Decoder(Protocol):
    """A function from channel LLRs, of shape (frames, n), to the result.

    Several threads may call it at once. A slow one may have an attribute `batch`: the most
    frames that a simulation gives it in one call, fixed so that a call takes about a second.
    A simulation calls a method `decide` in its place, if it has one; that may leave `llr` empty.
    """

    def __call__(self, llrs: LLRs, /) -> Decoded: ...


#: A decoder's name, such as "bp-osd:2", or a function that makes one.
DecoderLike: TypeAlias = str | Callable[[Code, DecoderOptions], Decoder]

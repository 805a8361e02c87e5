"""The users of a link, and their codes as one."""

import hashlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

import codes
import fgraph as fg
from codes.code import Bits, CodeLike, Fragment, bit_frames, graph_checks
from codes.decoders.assembly import assemble
from codes.decoders.weights import checks_digest, trained_rule
from receivers.arguments import real_number, whole_number

#: Users of a link, and its receiving antennas.
USER_LIMIT, ANTENNA_LIMIT = 64, 256

#: How far a user's power may be from 0 dB.
_MOST_DECIBELS = 40

Entry = TypeVar("Entry", bound=np.generic)


@dataclass(frozen=True, eq=False)
class User:
    """One of a link's users or streams.

    Attributes:
        code: A code, or what `codes.load` takes; by default the link's.
        interleaver: As for `Link`; by default the link's. A random one gets each user's number
            added to its seed.
        power_db: Its power beside the others'. The mean of all powers is the link's Es.
    """

    code: CodeLike | None = None
    _: KW_ONLY
    interleaver: str | ArrayLike | None = None
    power_db: float = 0.0

    def __post_init__(self) -> None:
        real_number("a user's power in dB", self.power_db, -_MOST_DECIBELS, _MOST_DECIBELS)
        if self.code is not None:
            object.__setattr__(self, "code", codes.load(self.code))


class UsersCode(codes.Code):
    """The direct sum of the users' codes: a word is a word of each, one after another."""

    def __init__(self, parts: Sequence[codes.Code]) -> None:
        from scipy.sparse import block_diag, vstack

        self.parts = tuple(parts)
        inner = [graph_checks(part) for part in parts]
        outer = [part.matrix[rows.shape[0] :] for part, rows in zip(parts, inner, strict=True)]
        self._firsts = np.cumsum([0, *(part.n for part in parts)])[:-1]
        names = [part.name for part in parts]
        super().__init__(
            vstack([block_diag(inner), block_diag(outer)]),
            transmitted=self._joined([part.transmitted for part in parts]),
            name=f"{len(parts)} × {names[0]}" if len(set(names)) == 1 else " + ".join(names),
        )
        self.outer_checks = sum(part.outer_checks for part in parts)
        if any(part.offset is not None for part in parts):
            offsets = [np.zeros(x.n, np.uint8) if x.offset is None else x.offset for x in parts]
            self.offset = np.concatenate(offsets)
        if len({part.default_decoder for part in parts}) == 1:
            self.default_decoder = parts[0].default_decoder

    def _joined(self, positions: Sequence[NDArray[np.intp]]) -> NDArray[np.intp]:
        return np.concatenate([x + first for x, first in zip(positions, self._firsts, strict=True)])

    @cached_property
    def information(self) -> NDArray[np.intp]:
        return self._joined([part.information for part in self.parts])

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256("|".join(x.digest for x in self.parts).encode()).hexdigest()[:16]

    def encode(self, message: ArrayLike) -> Bits:
        rows = bit_frames("information bits", message, self.k)
        messages = split(rows, [part.k for part in self.parts])
        words = np.hstack(
            [part.encode(bits) for part, bits in zip(self.parts, messages, strict=True)]
        )
        return words if np.ndim(message) == 2 else words.ravel()

    def message(self, codewords: ArrayLike) -> Bits:
        given = np.asarray(fg.plugin.unmasked(codewords, "the codewords"))
        words = zip(self.parts, split(given, [part.n for part in self.parts]), strict=True)
        return np.concatenate([part.message(word) for part, word in words], axis=-1)

    def add_to(self, graph: fg.Graph, bits: fg.Variables) -> Fragment:
        fragments = [
            part.add_to(graph, bits[first : first + part.n])
            for part, first in zip(self.parts, self._firsts, strict=True)
        ]
        messages = [fragment.message for fragment in fragments if fragment.message is not None]
        has_schedule = any(fragment.schedule is not None for fragment in fragments)
        return Fragment(
            graph.factor([fragment.factors for fragment in fragments]),
            graph[graph.variable_indices(messages)] if len(messages) == len(fragments) else None,
            _OneAfterAnother(fragments) if has_schedule else None,
            {key: domain for fragment in fragments for key, domain in fragment.domain.items()},
        )


@dataclass(frozen=True)
class _OneAfterAnother:
    """An iteration of each code, by its own schedule or else layered."""

    fragments: Sequence[Fragment]

    def __call__(self, graph: fg.Graph) -> fg.Timetable:
        schedules = [x.schedule or fg.Layered(x.factors) for x in self.fragments]
        is_exact = all(fg.plugin.timetable(graph, schedule).exact for schedule in schedules)
        return replace(fg.Nested(*schedules)(graph), exact=is_exact)


def split(rows: NDArray[Entry], lengths: Sequence[int]) -> list[NDArray[Entry]]:
    """Cut the last axis into parts of these lengths."""
    return np.split(rows, np.cumsum(lengths)[:-1], axis=-1)


def user_codes(code: codes.Code) -> tuple[codes.Code, ...]:
    """Return the code of each user, from the code of a link."""
    return code.parts if isinstance(code, UsersCode) else (code,)


def checked_users(given: int | Sequence[User]) -> list[User]:
    """Return the users for their number, or check those given."""
    if not isinstance(given, list | tuple):
        return [User()] * whole_number("the number of users", given, 1, USER_LIMIT)
    whole_number("the number of users", len(given), 1, USER_LIMIT)
    for user in given:
        if not isinstance(user, User):
            raise fg.InputError(f"users is their number, or a list of User, not of {user!r}")
    return list(given)


def joint_code(shared: codes.Code, users: Sequence[User]) -> codes.Code:
    """Return the code of all users. One without its own takes the link's, or a part of that."""
    defaults = user_codes(shared)
    if len(defaults) != len(users):
        defaults = (shared,) * len(users)
    parts = [
        default if user.code is None else codes.load(user.code)
        for user, default in zip(users, defaults, strict=True)
    ]
    if any(part.k == 0 for part in parts):
        raise fg.InputError("the code has no information bits, so Eb/N0 has no meaning")
    return parts[0] if len(parts) == 1 else UsersCode(parts)


def weights_for_all(code: codes.Code, options: codes.DecoderOptions) -> codes.DecoderOptions:
    """Return options whose weights, which were trained on one user's code, serve every user."""
    if options.weights is None or not isinstance(code, UsersCode):
        return options
    if options.binarize is not None:
        raise fg.InputError("with several users, weights cannot run on a binarized graph")
    weights = codes.read_weights(options.weights)
    for part in code.parts:
        assemble(part, options)  # refuses the weights of another code
    values = dict(weights.values)
    if {"check", "edge"} & set(weights.per):
        values = {kind: np.tile(array, len(code.parts)) for kind, array in values.items()}
    graph = assemble(code, replace(options, weights=None)).graph
    checks = checks_digest(graph, trained_rule(weights, options.rule))
    return replace(options, weights=replace(weights, checks=checks, values=values))


def amplitudes(users: Sequence[User]) -> tuple[float, ...]:
    """Return the users' amplitudes, scaled to a mean square of 1."""
    powers = 10 ** (np.array([user.power_db for user in users]) / 10)
    return tuple(np.sqrt(powers / powers.mean()).tolist())

"""An OFDM resource grid, and the patterns of its pilots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

import fgraph as fg
from receivers.arguments import finite_array, number_array, real_number, whole_number
from receivers.channels.layout import ceiling, rudin_shapiro

#: Subcarriers of a resource grid, and its OFDM symbols.
GRID_SUBCARRIER_LIMIT, GRID_SYMBOL_LIMIT = 4096, 56

#: The share of an OFDM symbol that is not its prefix: 14 symbols take a millisecond at 15 kHz.
BODY_SHARE = 14 / 15


class ResourceGrid(NamedTuple):
    """Subcarriers that lie `khz` apart, by OFDM symbols. A frame fills it symbol by symbol."""

    subcarriers: int
    symbols: int
    khz: float

    @property
    def symbol_seconds(self) -> float:
        """The time from one OFDM symbol to the next."""
        return 1 / (1e3 * self.khz * BODY_SHARE)


def resource_grid(given: Sequence[float]) -> ResourceGrid:
    """Return the grid for (subcarriers, symbols, spacing in kHz)."""
    numbers = number_array("the grid", given, real=True)
    if numbers.shape != (3,):
        raise fg.InputError(
            f"a grid is its subcarriers, its symbols and the spacing in kHz, as in 72,14,30, not "
            f"{given!r}"
        )
    subcarriers, symbols, khz = numbers.tolist()
    return ResourceGrid(
        whole_number("the grid's subcarriers", subcarriers, 1, GRID_SUBCARRIER_LIMIT),
        whole_number("the grid's symbols", symbols, 1, GRID_SYMBOL_LIMIT),
        real_number("the spacing of the subcarriers in kHz", khz, 0.001, 10_000),
    )


def comb_pattern(
    grid: ResourceGrid, users: int, pilot_every: int | None, pilot_symbols: ArrayLike | None
) -> NDArray[np.float64]:
    """Return the pilots[symbol, subcarrier, user] that lie on a comb in some symbols.

    User u has the subcarriers u, u + P, u + 2P and so on. More than P users form groups of P, which
    take the pilot symbols in turn.

    Args:
        pilot_every: P; by default the number of users, so that pilots fill their symbols.
        pilot_symbols: By default all. Without either argument there is no pilot.
    """
    pattern = np.zeros((grid.symbols, grid.subcarriers, users))
    if pilot_every is None and pilot_symbols is None:
        return pattern
    symbols, spacing = _checked_symbols(grid, pilot_symbols), pilot_every or users
    combs = min(spacing, grid.subcarriers)
    groups = ceiling(users, combs)
    if groups > len(symbols):
        raise fg.InputError(
            f"{len(symbols)} pilot symbols with {combs} combs each have no room for {users} users; "
            f"name {groups} symbols or more (--pilot-symbols), or widen the spacing (--pilot-every)"
        )
    for user in range(users):
        group, first = divmod(user, combs)
        comb = symbols[group::groups, None], np.arange(first, grid.subcarriers, spacing), user
        count = pattern[comb].size
        pattern[comb] = rudin_shapiro(count).reshape(pattern[comb].shape)
    return pattern


def _checked_symbols(grid: ResourceGrid, given: ArrayLike | None) -> NDArray[np.intp]:
    if given is None:
        return np.arange(grid.symbols)
    symbols = number_array("the pilot symbols", given, real=True).ravel()
    if not len(symbols) or not np.isin(symbols, range(grid.symbols)).all():
        raise fg.InputError(
            f"the pilot symbols are one or more of 0 to {grid.symbols - 1}, not {symbols.tolist()}"
        )
    return np.unique(symbols).astype(np.intp)


def given_pattern(grid: ResourceGrid, users: int, pilots: ArrayLike) -> NDArray[np.number]:
    """Return a caller's pilots[symbol, subcarrier, user]. One user needs no axis."""
    pattern, shape = finite_array("the pilots", pilots), (grid.symbols, grid.subcarriers, users)
    if pattern.shape != shape and (users > 1 or pattern.shape != shape[:2]):
        axes = "(symbols, subcarriers, users)" if users > 1 else "(symbols, subcarriers)"
        raise fg.InputError(
            f"a pattern of pilots has the shape {axes}, here {shape if users > 1 else shape[:2]}, "
            f"and is 0 at the data; this one has the shape {pattern.shape}"
        )
    return pattern.reshape(shape) + 0j

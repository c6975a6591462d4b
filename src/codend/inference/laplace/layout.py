"""Which coordinates are integrated out, and which pairs of them the density can tie together."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pymc as pm

from codend._errors import InputError
from codend._limits import within
from codend.inference.compiler import FlatGraph

_NORMAL = (pm.Normal, pm.MvNormal, pm.RandomWalk, pm.AR, pm.ZeroSumNormal)
_MOST_DENSE, _MOST_PARAMETERS, _MOST_ENTRIES = 3000, 40, 250_000_000
_USE_NUTS = "Fit it by NUTS."


@dataclass(frozen=True, eq=False)
class Chain:
    """The `count` yearly blocks of one field, each of one `size`, from `start`.

    Each is tied to the next if the chain `is_linked`, and to the places of the border in `touched`.
    """

    start: int
    count: int
    size: int
    is_linked: bool
    touched: np.ndarray


@dataclass(frozen=True, eq=False)
class Layout:
    """The places of the `outer` parameters in a position, and of the `latent` values.

    The latent values are the `chains`, and after them a border that may be tied to anything.

    Attributes
    ----------
    colours
        Latent values of one colour share no neighbour, so one gradient gives all their columns.
    rows, columns
        The entries of the Hessian that may not be zero, each with the column that gives it.
    rows_of_fields
        The span of each year of each field, and what gives its mesh's modes.
    """

    outer: np.ndarray
    latent: np.ndarray
    chains: list[Chain]
    colours: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    rows_of_fields: list[tuple[slice, Callable[[], np.ndarray]]]

    @property
    def border(self) -> int:
        """Where the border starts."""
        return sum(chain.count * chain.size for chain in self.chains)

    @classmethod
    def of(cls, flat: FlatGraph, kept_outer: Any = ()) -> Self:
        """Take a graph's latent terms, and any vectors of PyMC's normal distributions."""
        graph, places = flat.graph, flat.places
        fields = dict(sorted(graph.fields.items(), key=lambda item: not item[1].is_yearly))
        dense = [x for x in places if _is_latent(flat, x) and x not in (*fields, *kept_outer)]
        latent = np.concatenate([np.zeros(0, int), *(places[name] for name in (*fields, *dense))])
        outer = np.setdiff1d(np.arange(flat.size), latent)
        if not latent.size:
            raise InputError(
                f"This model has no random effects or states to integrate. {_USE_NUTS}"
            )
        ends = np.cumsum([0, *(places[name].size for name in fields)])
        own = {
            x: np.arange(*ends[at : at + 2]).reshape(flat.shapes[x]) for at, x in enumerate(fields)
        }
        loose = np.arange(ends[-1], latent.size)
        within(loose.size, _MOST_DENSE, "Laplace's method has too many random effects", _USE_NUTS)
        within(outer.size, _MOST_PARAMETERS, "Laplace's method has too many parameters", _USE_NUTS)

        colours, entries = np.zeros(latent.size, int), list[Any]()
        border, chains, used = sum(own[x].size for x in fields if fields[x].is_yearly), [], 0
        for name, note in fields.items():
            at, (row, column) = own[name], note.neighbours
            turn = np.arange(len(at))[:, None] % (3 if note.is_linked else 1)
            colours[at] = used + note.colours + turn * (note.colours.max() + 1)
            used = colours[at].max() + 1
            entries += [(at[:, row], at[:, column])]
            entries += [(at[1:, row], at[:-1, column])] * note.is_linked
            shared = [
                own[other]
                for other, x in fields.items()
                if not x.is_yearly
                and x.group == note.group
                and own[other][0, 0] > at[0, 0]
                and np.array_equal(x.neighbours, note.neighbours)
            ]
            entries += [np.broadcast_arrays(at[:, row], x[:, column]) for x in shared]
            if note.is_yearly:
                touched = np.concatenate([*map(np.ravel, shared), loose]) - border
                chains.append(Chain(int(at[0, 0]), len(at), at.shape[1], note.is_linked, touched))
        colours[loose] = used + np.arange(loose.size)
        entries += [np.broadcast_arrays(np.arange(x + 1), x) for x in loose]
        size = sum(x.count * x.size * (2 * x.size + x.touched.size) for x in chains)
        within(size, _MOST_ENTRIES, "The fields are too large to factorise", "Use a coarser mesh.")
        rows, columns = (np.concatenate(list(map(np.ravel, x))) for x in zip(*entries, strict=True))
        spans = [
            (slice(x[0], x[-1] + 1), note.modes) for name, note in fields.items() for x in own[name]
        ]
        return cls(outer, latent, chains, colours, rows, columns, spans)


def _is_latent(flat: FlatGraph, name: str) -> bool:
    graph = flat.graph
    if name in graph.coordinates:
        return name in graph.latents
    return isinstance(graph.model[name].owner.op, _NORMAL) and flat.places[name].size > 1

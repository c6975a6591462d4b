"""Sharing out a loop's replicates among jobs, and gathering them."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from codend._errors import located, warn
from codend.advice.loop.procedure import Procedure
from codend.advice.loop.scenarios import Change
from codend.advice.loop.store import Store, identity
from codend.advice.loop.surveys import Errors
from codend.advice.loop.world import Outcome, Schedule, World
from codend.advice.protocol import FittedStock
from codend.inference.seeds import digest, random_stream
from codend.inference.summaries import flat
from codend.inference.workers import as_finished

# Each block has its own random numbers, so no result depends on where it was run.
BLOCK = 100
# A job of less would take longer to send to another process than to do here.
_WORK_OF_A_JOB = 300


class Case(NamedTuple):
    """A procedure in one scenario of one model. Its `name` is for messages."""

    scenario: Any
    model: Any
    procedure: Procedure
    name: Any


@dataclass(eq=False)
class Runner:
    """Runs each case once. `indices` are those that go on, in each model."""

    fits: Mapping[Any, Any]
    indices: Mapping[Any, Sequence[str]]
    changes: Mapping[Any, Change]
    schedule: Schedule
    replicates: int
    autocorrelation: float | None
    store: Store | None
    progress: bool
    _done: dict[Case, Outcome] = field(default_factory=dict)
    _worlds: dict[tuple[Any, Any], list[World]] = field(default_factory=dict)

    @cached_property
    def stocks(self) -> dict[Any, FittedStock]:
        """Each model's truth in each replicate.

        The draws are evenly spaced by the stock's present status, which lowers Monte Carlo error.
        """
        places = (np.arange(self.replicates) + 0.5) / self.replicates
        places = random_stream(self.schedule.seed, "loop draws").permutation(places)
        found = {}
        for name, stock in ((n, x._fitted) for n, x in self.fits.items()):
            status = flat(stock.history()["biomass"].isel(year=-1) / stock.points()["LRP"])
            order = np.argsort(status, kind="stable")
            found[name] = stock.of_draws(order[(places * order.size).astype(int)])
        return found

    @cached_property
    def errors(self) -> dict[Any, list[Errors]]:
        """Those of each model's indices."""
        return {
            model: [Errors.of(stock, x, self.autocorrelation) for x in self.indices[model]]
            for model, stock in self.stocks.items()
        }

    @cached_property
    def _blocks(self) -> dict[Any, list[tuple[FittedStock, list[Errors]]]]:
        rows = [slice(at, at + BLOCK) for at in range(0, self.replicates, BLOCK)]
        every = np.arange(self.replicates)
        return {
            model: [
                (stock.of_draws(every[x]), [e.among(x) for e in self.errors[model]]) for x in rows
            ]
            for model, stock in self.stocks.items()
        }

    def worlds(self, scenario: Any, model: Any) -> list[World]:
        """Give a model's blocks of replicates in a scenario."""
        if (scenario, model) not in self._worlds:
            self._worlds[scenario, model] = [
                World(stock, errors, self.changes[scenario], self.schedule, at)
                for at, (stock, errors) in enumerate(self._blocks[model])
            ]
        return self._worlds[scenario, model]

    def outcomes(self, cases: Sequence[Case], keep: bool = True) -> list[Outcome]:
        """Give each case's replicates. Those that it does not `keep` stay only on any disk."""
        new = [x for x in dict.fromkeys(cases) if x not in self._done]
        pieces = self._pieces(new)
        found = {}
        for case in new:
            parts = [pieces.pop((case, at)) for at in range(len(self._blocks[case.model]))]
            found[case] = {name: np.concatenate([x[name] for x in parts]) for name in parts[0]}
            refits, _, failed = found[case]["refits"].sum(axis=0)
            if keep and failed:
                warn(
                    f"{failed} of {refits} refits of {case.name!r} failed in the model "
                    f"{case.model!r}, and the last catch then stood. refits() counts them."
                )
        if keep:
            self._done |= found
        return [found.get(case) or self._done[case] for case in cases]

    @cached_property
    def _identities(self) -> dict[Any, str]:
        return {name: identity(fit) for name, fit in self.fits.items()}

    def _key(self, case: Case) -> str:
        given = self.changes[case.scenario], self.schedule, self.replicates, self.autocorrelation
        of_model = self._identities[case.model], self.indices[case.model]
        return digest((of_model, identity([case.procedure, *given]), np.__version__))

    def _pieces(self, cases: Sequence[Case]) -> dict[tuple[Case, int], Outcome]:
        store, found, waiting = self.store, {}, {}
        keys = {case: self._key(case) for case in cases} if store else {}
        for case in cases:
            for world in self.worlds(case.scenario, case.model):
                saved = store.read(digest((keys[case], world.block))) if store else None
                if saved is None:
                    waiting[case, world.block] = world
                else:
                    found[case, world.block] = saved
        groups = list(_grouped(list(waiting)))
        jobs = {
            at: partial(_run, [(waiting[x], x[0].procedure, x[0].name) for x in group])
            for at, group in enumerate(groups)
        }
        with closing(as_finished(jobs)) as finished:
            for count, (at, result) in enumerate(finished, 1):
                for (case, block), outcome in zip(groups[at], result.result(), strict=True):
                    found[case, block] = outcome
                    if store:
                        store.write(digest((keys[case], block)), outcome)
                if self.progress and len(jobs) > 1:
                    print(f"Ran part {count} of {len(jobs)} of the loop.", file=sys.stderr)
        return found


def _grouped(pieces: list[tuple[Case, int]]) -> Iterator[list[tuple[Case, int]]]:
    """Put quick pieces together, and the slow ones first."""
    group, work = [], 0
    for piece in sorted(pieces, key=lambda x: -x[0].procedure._work):
        group.append(piece)
        if (work := work + piece[0].procedure._work) >= _WORK_OF_A_JOB:
            yield group
            group, work = [], 0
    yield from [group] * bool(group)


def _run(pieces: Sequence[tuple[World, Procedure, Any]]) -> list[Outcome]:
    found = []
    for world, procedure, name in pieces:
        with located(f"Procedure {name!r}"):
            found.append(world.run(procedure))
    return found

"""The groups of a batch, and the fits that each needs."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import codend
from codend._errors import CodendError
from codend.batches import records
from codend.batches.records import Record
from codend.inference.fit import Calls
from codend.inference.loading import load
from codend.inference.model import Model
from codend.inference.packing import pack
from codend.inference.saving import content_digest, fit_content, model_digest, with_names_of
from codend.inference.seeds import digest
from codend.inference.settings import Settings


@dataclass(frozen=True)
class Member:
    """What to do for one group.

    Attributes
    ----------
    made
        A model; or, with no `settings`, a result that needs no fit.
    rivals
        The structures to compare in place of the model, with or without a `refit`.
    rests_on
        The earlier steps whose results for this group failed their check.
    """

    made: Any
    calls: Calls = field(default_factory=dict)
    settings: Settings | None = None
    is_seeded: bool = True
    rivals: Mapping[str, Model[Any]] = field(default_factory=dict)
    refit: bool = True
    rests_on: tuple[str, ...] = ()

    def tasks(self, folders: Sequence[Path], wording: Mapping[str, Any]) -> dict[str, "Task"]:
        """Give the fits by structure, or the only one under an empty name."""
        if self.settings is None:
            return {}
        refit = self.refit if self.rivals else None
        return {
            name: Task(
                model,
                self.settings,
                self.is_seeded,
                self.calls,
                refit,
                [folder / name for folder in folders],
                wording,
                self.rests_on,
            )
            for name, model in (self.rivals or {"": self.made}).items()
        }


@dataclass(frozen=True)
class Task:
    """One fit. `refit` is None unless it is to be compared with others.

    It is looked for in each of its `folders`, and written in the first.
    """

    model: Model[Any]
    settings: Settings
    is_seeded: bool
    calls: Calls
    refit: bool | None
    folders: Sequence[Path]
    wording: Mapping[str, Any]
    rests_on: tuple[str, ...]

    @cached_property
    def _fit_key(self) -> str:
        settings = self.settings if self.is_seeded else replace(self.settings, seed=-1)
        return digest((content_digest(self.model), asdict(settings), self.model._equations))

    @cached_property
    def _calls_key(self) -> str:
        arrays: dict[str, np.ndarray] = {}
        text = json.dumps(
            pack([self.calls, self.refit, self.wording, [*self.rests_on]], arrays), default=repr
        )
        # The names of its files, and the release, change what is written but no draw.
        return digest((text, model_digest(self.model), codend.__version__), *arrays.values())

    def run(self, fit: Any = None) -> tuple[Record, bytes]:
        """Sample, unless the fit is given. It touches no file, so it can run on any machine."""
        fit = fit or self.model._run(self.settings, False)
        fit._rest_on(self.rests_on)
        if self.refit is None:
            record = records.described(fit, self.calls)
        else:
            record = {"held_out": records.plain(fit._held_out(self.refit, None))}
        # After the tables, whose refits are saved with it.
        content = fit_content(fit, {**self.wording, **self.calls})
        keys = {"fit": self._fit_key, "calls": self._calls_key, "file": records.checksum(content)}
        return record | records.of_fit(fit) | keys, content

    def saved(self) -> tuple[Path, Record] | None:
        """Find an earlier run's fit and its record, if this release made it in just this way."""
        for folder in self.folders:
            record = records.read(folder)
            if record.get("fit") != self._fit_key or not records.holds(folder, record):
                continue
            if record["calls"] == self._calls_key:
                return folder, record
            return self.write(*self.run(with_names_of(self.model, opened(folder, record))))
        return None

    def write(self, record: Record, content: bytes) -> tuple[Path, Record]:
        """Save what `run` gave, and say where."""
        records.write(self.folders[0], record, content)
        return self.folders[0], record


def opened(folder: Path, record: Record) -> Any:
    """Load the fit that a record is of."""
    # A change of `calls` writes the same draws again.
    now = records.read(folder)
    is_same = all(now.get(key) == record[key] for key in ("fit", "settings", "versions"))
    if not records.holds(folder, now if is_same else record):
        raise CodendError(
            f"{folder / records.FIT_FILE} has been changed or removed since this batch was run. "
            "Run the batch again."
        )
    return load(folder / records.FIT_FILE)


def compared(places: Mapping[str, Path], fitted: Mapping[str, Record]) -> Any:
    """Load a group's structures, and rank them."""
    fits = {name: opened(places[name], record) for name, record in fitted.items()}
    held_out = {name: records.frame(record["held_out"]) for name, record in fitted.items()}
    return next(iter(fits.values()))._comparison_class(fits, held_out)

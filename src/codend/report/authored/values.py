"""Live values: cells of a result's tables, named in a text and written in its language."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from codend._arguments import is_number, one_of
from codend._errors import InputError, listing, suggestion
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.recommendations import RECOMMENDATIONS

Tables = Mapping[str, pd.DataFrame]
_NAME = re.compile(
    r"(?P<path>(?=[\w.-]*[^\W\d])\w[\w.-]*) ?(?:\[(?P<keys>.*)\](?:\.(?P<column>[\w.]+))?)?"
    r"(?: as (?P<style>[\w ]+))?"
)
_STYLE = re.compile(r"percent|number|(?P<count>\d) (?P<kind>digit|decimal)s?")
_CENTRES = ("median", "estimate", "total", "rho")
_YEARS = ("year", "first", "last", "last_year")
_PROBABILITY = re.compile(r"p_(?!.*_(?:difference|se)$).+|probability|risk_with_no_catch")
_WORDS = {
    ("zone", "critical"): Message("critical zone"),
    ("zone", "cautious"): Message("cautious zone"),
    ("zone", "healthy"): Message("healthy zone"),
    **{("recommendation", value): words for value, words in RECOMMENDATIONS.items()},
    ("result", "pass"): Message("pass"),
    ("result", "caution"): Message("caution"),
    ("result", "fail"): Message("FAIL"),
}
# The keys that a dry run has as the fit will.
_KNOWN_BEFORE_A_FIT = ("year", "parameter", "quantity")


class Found(NamedTuple):
    """A value's full name, and its text if it has any."""

    name: str
    text: str | None


def is_a_name(typed: str) -> bool:
    """Whether it has the form of one."""
    return bool(_NAME.fullmatch(typed))


def owner(what: str, name: str, offered: Mapping[str, Any], main: str | None) -> str:
    """Choose the step of a name that gives none: the main one, or else the only one that has it."""
    owners = [step for step, names in offered.items() if name in names]
    if main in owners or len(owners) == 1:
        return main if main in owners else owners[0]  # type: ignore[return-value]
    if owners:
        raise InputError(
            f"several steps have the {what} {name!r} ({listing(owners)}). Name one, as in "
            f"{owners[0]}.{name}."
        )
    near = offered[main] if main is not None else {x: 0 for y in offered.values() for x in y}
    raise InputError(f"Unknown {what} {name!r}. {suggestion(name, near)}")


@dataclass(frozen=True)
class Offer:
    """The tables of each step, and the `main` one. Those of a dry run can only try a name."""

    tables: Mapping[str, Tables]
    main: str | None
    is_dry_run: bool = False

    def find(self, typed: str, say: Language) -> Found:
        """Look a value up."""
        parts = _NAME.fullmatch(typed)
        assert parts is not None
        step, name, column = self._table_of(parts["path"].split("."))
        if column and parts["keys"] is not None:
            raise InputError(f"write the row before the column, as in {name}[last].{column}.")
        table, column = self.tables[step][name], column or parts["column"]
        flat = {str(x): table.index.get_level_values(x) for x in table.index.names if x}
        flat |= {str(x): pd.Index(own) for x, own in table.items()}
        if column is not None:
            one_of(f"column of {name}:", column, flat)
        wanted = [column] if column else estimate_columns(table)
        if not wanted:
            raise InputError(f"name a column of {name}: {listing(table, limit=40)}.")
        if parts["style"] and not _STYLE.fullmatch(parts["style"]):
            raise InputError(
                "after `as`, write percent, number, or a count of digits or decimals: as 2 digits."
            )
        at = self._row(name, table.index, parts["keys"])
        if self.is_dry_run:
            return Found(name, None)
        keys = ", ".join(map(label, table.index.to_frame().astype(object).iloc[at]))
        full = f"{step}.{name}[{keys}]".removeprefix(".") + (f".{column}" if column else "")
        row = {x: own[at] for x, own in flat.items()}
        return Found(full, _written(row, wanted, estimate_columns(table), parts["style"], say))

    def _table_of(self, path: Sequence[str]) -> tuple[str, str, str]:
        first, *rest = path
        if first in self.tables and rest:
            if first not in self.tables.get(self.main or "", ()) or rest[0] in self.tables[first]:
                name = one_of(f"table of {first}:", rest[0], self.tables[first])
                return first, name, ".".join(rest[1:])
        elif rest and any(rest[0] in x and first not in x for x in self.tables.values()):
            one_of("step", first, filter(None, self.tables))
        return owner("table", first, self.tables, self.main), first, ".".join(rest)

    def _row(self, name: str, index: pd.Index, typed: str | None) -> int:
        if typed is None and (len(index) == 1 or self.is_dry_run):
            return 0
        keys = (
            [typed or ""] if index.nlevels == 1 else re.findall(r' *("[^"]*"|[^,]+)', typed or "")
        )
        if len(keys) != index.nlevels or not all(keys):
            form = ", ".join(map(str, index.names))
            raise InputError(f"name a row of {name} by its {form}, as in {name}[{form}].")
        rows = np.arange(len(index))
        for at, (key, level) in enumerate(zip(keys, index.names, strict=True)):
            if self.is_dry_run and level not in _KNOWN_BEFORE_A_FIT:
                continue
            labels = np.array([label(x) for x in index.get_level_values(at)[rows]])
            rows = rows[
                labels == _chosen(key.strip(), list(labels), f"{level or 'row'} of {name}:")
            ]
        if len(rows) > 1 and not self.is_dry_run:
            raise InputError(f"{name} has {len(rows)} rows for [{typed}], so none can be cited.")
        return int(rows[0]) if len(rows) else 0


def label(key: Any) -> str:
    """Write the key of a row as a text names it."""
    return f"{key:.10g}" if is_number(key) else " ".join(str(key).split())


def _chosen(key: str, labels: list[str], what: str) -> str:
    key = key.strip('"')
    if key in ("first", "last") and key not in labels and labels:
        return labels[0 if key == "first" else -1]
    if key not in labels and re.fullmatch(r"-?\d*\.?\d+", key):
        key = label(float(key))
    return one_of(what, key, dict.fromkeys(labels))


def estimate_columns(table: pd.DataFrame) -> list[str]:
    """Name what a row stands for: an estimate and its limits, or its one column."""
    centres = [name for name in _CENTRES if name in table]
    if centres and {"lower", "upper"} <= set(table):
        return [centres[0], "lower", "upper"]
    return [str(x) for x in table] if table.shape[1] == 1 else []


def _written(
    row: Mapping[str, Any], wanted: list[str], usual: list[str], style: str | None, say: Language
) -> str | None:
    column, value = wanted[0], row[wanted[0]]
    if pd.isna(value):
        return None
    if isinstance(value, bool | np.bool_) or not is_number(value):
        if style:
            raise InputError(f"{column} is not a number. Remove `as {style}`.")
        if isinstance(value, bool | np.bool_):
            return say("yes") if value else say("no")
        words = _WORDS.get((column, value), value)
        return say.text(words) if hasattr(words, "spoken") else say.name(words)
    if column in _YEARS:
        return str(int(value))
    if _PROBABILITY.fullmatch(column):
        if style not in (None, "number"):
            raise InputError(
                "a probability is a percentage. For one with no word, write `as number`."
            )
        return say.percent(value) if style else say.chance(value)
    if style in (None, "number"):
        if column not in usual or len(usual) == 1:
            is_exact = math.isfinite(value) and float(f"{value:.6g}") == value
            return say.exact(value) if is_exact else say.number(value, 3)
        # A part of an estimate is rounded as it is in the whole.
        limits = [float(row[name]) for name in usual]
        is_whole = len(wanted) > 1 and not style
        return say.estimate(*limits) if is_whole else say.rounded(*limits)[usual.index(column)]
    first, *ends = (_styled(style, say)(row[name]) for name in wanted if not pd.isna(row[name]))
    return (
        say("{value} ({low} to {high})", value=first, low=ends[0], high=ends[1]) if ends else first
    )


def _styled(style: str, say: Language) -> Callable[[float], str]:
    form = _STYLE.fullmatch(style)
    assert form is not None
    if style == "percent":
        return lambda x: say.formatted(x, ",.1%" if abs(x) < 0.1 else ",.0%")
    count = int(form["count"])
    if form["kind"] == "decimal":
        return lambda x: say.formatted(round(x, count) + 0, f",.{count}f")
    return lambda x: say.number(float(f"{x:.{max(count, 1)}g}"), max(count, 1))

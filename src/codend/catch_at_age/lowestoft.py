"""Reading a folder of Lowestoft files into tidy tables."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from codend._errors import InputError, every_problem, listing
from codend._files import read_text
from codend._limits import MOST_YEARS
from codend.catch_at_age.records import FISHERY, LIMITS, MOST_AGES
from codend.data.roles.account import UNUSED, Account
from codend.data.table import Table

# The file of each quantity, as SAM names it and as ICES does.
_STEMS = {
    "catch": ("cn", "canum"),
    "catch_weight": ("cw", "weca"),
    "stock_weight": ("sw", "west"),
    "maturity": ("mo", "matprop"),
    "M": ("nm", "natmor"),
    "F_before_spawning": ("pf", "fprop"),
    "M_before_spawning": ("pm", "mprop"),
    "index": ("survey", "fleet", "tun"),
}
_OF_FLEETS, _OPTIONAL = ("catch", "catch_weight"), tuple(_STEMS)[5:]
_SUFFIXES = ("", ".dat", ".txt")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)


class _Lines:
    """The lines of a file after its title, but for blank ones."""

    def __init__(self, path: Path) -> None:
        # DOS ended a file with this character.
        every = re.split(r"\r\n|\r|\n", read_text(path).rstrip("\x1a \t\r\n"))
        self._left = [(at, x.strip()) for at, x in enumerate(every, 1) if at > 1 and x.strip()]
        self._name, self.number = path.name, 1

    def __bool__(self) -> bool:
        return bool(self._left)

    def fault(self, expected: str, found: str, remedy: str = "") -> InputError:
        """Say what is wrong with the last line that was read."""
        return InputError(
            f"{self._name}, line {self.number}: expected {expected}, but found {found}. {remedy}"
        )

    def text(self, expected: str) -> str:
        """Read the next line."""
        if not self._left:
            self.number += 1
            remedy = "It is cut short, or its first lines state too many years."
            raise self.fault(expected, "the end of the file", remedy)
        self.number, line = self._left.pop(0)
        return line

    def numbers(self, count: int, expected: str, may_be_blank: bool = False) -> np.ndarray:
        """Read so many numbers, which only a remark in words may follow."""
        cells, values = re.split(r"\s*,\s*|\s+", self.text(expected).rstrip(", \t")), []
        for cell in cells:
            if _NUMBER.fullmatch(cell):
                values.append(float(cell.lower().replace("d", "e")))
            elif may_be_blank and cell in ("NA", "NaN"):
                values.append(np.nan)
            elif len(values) < count or cell[:1].isdigit():
                raise self.fault(expected, repr(cell[:30]), "Write a number.")
            else:
                break
        if len(values) != count or np.isinf(values).any():
            remedy = "Check the line against the ages that are stated, and use decimal points."
            raise self.fault(expected, f"{len(values)} numbers", remedy)
        return np.array(values)

    def span(self, what: str, most: int, least: int = 0) -> pd.RangeIndex:
        """Read a first and a last year, or age."""
        first, last = self.numbers(2, expected := f"the first and last {what}s")
        if first % 1 or last % 1 or not least <= first <= last < min(first + most, 10_000):
            raise self.fault(expected, f"{first:g} and {last:g}", "Give whole ones, in order.")
        return pd.RangeIndex(int(first), int(last) + 1, name=what)


@dataclass(frozen=True, eq=False)
class _Sheet:
    name: str
    values: pd.DataFrame
    # Those that state its years and its ages.
    lines: tuple[int, int]

    def require(self, years: pd.Index, ages: pd.Index, of: str) -> None:
        """Refuse it unless it has these ages, and at least these years."""
        own_years, own_ages = self.values.axes
        if not years.isin(own_years).all():
            line, expected, found = self.lines[0], f"the years {_ends(years)}", _ends(own_years)
        elif not ages.equals(own_ages):
            line, expected, found = self.lines[1], f"the ages {_ends(ages)}", _ends(own_ages)
        else:
            return
        raise InputError(
            f"{self.name}, line {line}: expected {expected}, as in {of}, but found {found}. Make "
            "the files agree."
        )


def _ends(span: pd.Index) -> str:
    return f"{span[0]} to {span[-1]}"


def _sheet(path: Path, quantity: str) -> _Sheet:
    lines = _Lines(path)
    lines.text("two codes")
    years, of_years = lines.span("year", MOST_YEARS), lines.number
    ages, of_ages = lines.span("age", MOST_AGES), lines.number
    (code,) = lines.numbers(1, expected := "a layout of 1, 2, 3 or 5")
    if code not in (1, 2, 3, 5) or (quantity == "catch" and code != 1):
        raise lines.fault(expected if quantity != "catch" else "the layout 1", f"{code:g}")
    count, rows, is_of_fleet = ages.size if code in (1, 2) else 1, [], quantity in _OF_FLEETS
    wanted = f"{count} numbers (ages {_ends(ages)})" if count > 1 else "one number"
    for year in years if code in (1, 5) else ["all years"]:
        rows.append(row := lines.numbers(count, f"{wanted} for {year}", is_of_fleet))
        if is_of_fleet:
            row[row < 0] = np.nan
        elif not (is_within := (row >= 0) & (row <= LIMITS[quantity])).all():
            limits = f"from 0 to {LIMITS[quantity]:g}" if LIMITS[quantity] < np.inf else "over 0"
            raise lines.fault(f"{quantity} {limits}", f"{row[~is_within][0]:g}", "Correct it.")
    if lines and _NUMBER.match(lines.text("")):
        remedy = f"Correct the years on line {of_years}, or the layout, or remove the row."
        raise lines.fault(f"no more rows after those for {_ends(years)}", "another", remedy)
    values = pd.DataFrame(np.broadcast_to(rows, (years.size, ages.size)), years, ages)
    return _Sheet(path.name, values, (of_years, of_ages))


def _surveys(path: Path) -> Iterator[pd.DataFrame]:
    """Give the rows of each, labelled by their lines."""
    lines, names = _Lines(path), list[str]()
    (code,), stated = lines.numbers(1, "100 plus the number of surveys"), lines.number
    while lines:
        name = " ".join(lines.text("").split())
        if name in names or all(map(_NUMBER.fullmatch, re.split(r"[ ,]+", name))):
            remedy = "Give each its own name, and check the years of the one before."
            raise lines.fault("the name of a new survey", repr(name[:40]), remedy)
        names.append(name)
        years = lines.span("year", MOST_YEARS)
        start, end = lines.numbers(4, expected := "two codes and the ends of a season")[2:]
        if not 0 <= start <= end <= 1:
            remedy = "Give shares of the year, from 0 to 1."
            raise lines.fault(expected, f"{start:g} to {end:g}", remedy)
        # SAM marks an index of spawning biomass by the age -1.
        ages = lines.span("age", MOST_AGES, least=-1)
        if ages[0] < 0 and ages.size > 1:
            raise lines.fault("ages of zero or more, or -1 and -1", _ends(ages))
        for year in years:
            expected = f"the effort and {ages.size} numbers for {year}, of {name}"
            effort, *values = lines.numbers(1 + ages.size, expected, may_be_blank=True)
            if not effort > 0 and np.greater(values, 0).any():
                raise lines.fault("an effort over zero", f"{effort:g}", "Write 1 if it is unknown.")
            columns = {
                "series": name,
                "year": year,
                "age": ages if ages[0] >= 0 else np.nan,
                "value": [x / effort if x >= 0 and effort > 0 else np.nan for x in values],
                "timing": (start + end) / 2,
            }
            yield pd.DataFrame(columns, [lines.number] * ages.size)
    # SAM ignores this code, and its own files have others.
    if 100 < code < 200 and len(names) < code - 100:
        lines.text(f"survey {len(names) + 1} of the {code - 100:g} that line {stated} states")
    if not names:
        lines.text("the name of a survey")


def _files(folder: Path) -> tuple[dict[str, dict[str, Path]], list[Path]]:
    """Find the files of each quantity, by fleet, and list the others."""
    found, others = {name: dict[str, Path]() for name in _STEMS}, []
    for path in sorted(
        x for x in folder.iterdir() if x.suffix.lower() in _SUFFIXES and x.is_file()
    ):
        stem, _, fleet = path.stem.partition("_")
        quantity = next((x for x, own in _STEMS.items() if stem.lower() in own), None)
        if quantity is None or (fleet and quantity not in _OF_FLEETS):
            others.append(path)
        elif (first := found[quantity].setdefault(fleet or FISHERY, path)) != path:
            raise InputError(f"{folder.name} has {first.name} and {path.name}. Keep one.")
    if lacking := [x for x, own in found.items() if not own and x not in _OPTIONAL]:
        names = (f"{_STEMS[x][0]}.dat or {_STEMS[x][1]}.dat ({x})" for x in lacking)
        raise InputError(f"The folder {folder} lacks the Lowestoft files {listing(names)}.")
    if FISHERY in found["catch"] and len(found["catch"]) > 1:
        raise InputError(
            f"{folder.name} has {listing(x.name for x in found['catch'].values())}, so a catch may "
            "count twice. Keep the total, or a file named for each fleet, such as cn_trawl.dat."
        )
    return found, others


def is_from_folder(table: Table | None) -> bool:
    """Whether `read_folder` made it, as its source shows even in a saved fit."""
    stems = {stem for own in _STEMS.values() for stem in own}
    paths = [] if table is None else list(map(Path, table.source.lower().split(", ")))
    return bool(paths) and all(x.stem in stems and x.suffix in _SUFFIXES for x in paths)


def _tidy(sheets: Mapping[str, _Sheet], first: _Sheet) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product(first.values.axes)
    columns = {
        x: own.values.reindex_like(first.values).to_numpy().ravel() for x, own in sheets.items()
    }
    return pd.DataFrame(columns, cells).reset_index()


def read_folder(folder: Path) -> tuple[Table, Table, Table | None, Account]:
    """Give the catches, the biology and any surveys, and say how each file was taken."""
    files, others = _files(folder)
    sheets = {
        x: {fleet: _sheet(path, x) for fleet, path in own.items()}
        for x, own in files.items()
        if x != "index"
    }
    catches, weights = (sheets.pop(name) for name in _OF_FLEETS)
    biology = {name: own[FISHERY] for name, own in sheets.items() if own}
    years = pd.Index(np.unique(np.concatenate([x.values.index for x in catches.values()])))
    first, surveys, fleets = next(iter(catches.values())), None, []
    ages, of = first.values.columns, first.name
    for fleet, catch in catches.items():
        if (weight := weights.get(fleet, weights.get(FISHERY))) is None:
            raise InputError(f"{catch.name} has no weights. Add cw_{fleet}.dat, or cw.dat for all.")
        for sheet in (catch, weight):
            sheet.require(catch.values.index, ages, catch.name if sheet is weight else of)
        fleets.append(_tidy({"catch": catch, "catch_weight": weight}, catch).assign(fleet=fleet))
    for path in files["index"].values():
        surveys = Table(pd.concat(_surveys(path)), path.name)
        if (last := surveys.cells["year"].max()) == years[-1] + 1:
            years, of = years.union([last]), f"{of} and {path.name}"
    with every_problem():
        for sheet in biology.values():
            sheet.require(years, ages, of)
    shortest = min(biology.values(), key=lambda x: x.values.index[-1])
    known = _tidy(biology, shortest).query(f"year >= {years[0]}")
    roles = {x.name: role for role, own in files.items() for x in own.values()}
    return (
        Table(pd.concat(fleets, ignore_index=True), listing(x.name for x in catches.values())),
        Table(known, listing(x.name for x in biology.values())),
        surveys,
        Account(folder.resolve().name, roles | {x.name: UNUSED for x in others}, {}),
    )

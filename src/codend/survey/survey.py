"""A stratified survey."""

import copy
import html
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from codend._arguments import CheckedCall, number, positive, text
from codend._errors import InputError, listing, warn
from codend.calibration.applying import for_survey
from codend.calibration.conversion import as_conversions, links_of
from codend.calibration.links import lengths_of
from codend.calibration.overlap.tows import Unpaired
from codend.data.cells import tidy_name
from codend.data.reading import TableSource, read_table
from codend.data.roles.account import UNUSED, HasInputs
from codend.data.table import Table
from codend.geography.strata import as_strata
from codend.inference.packing import Packable
from codend.survey.cells import Cells
from codend.survey.columns import checked_years, keys
from codend.survey.factors import checked_day_night
from codend.survey.results import SurveyResults
from codend.survey.tows import read_tows
from codend.survey.weights import length_weight

_AS_READ: dict[str, Any] = {
    "standard_effort": 1.0,
    "day_night": None,
    "conversions": [],
    "to": None,
    "size_class": None,
    "length_weight": None,
}


class Survey(SurveyResults, HasInputs, Packable, metaclass=CheckedCall):
    """The tows of a stratified random survey, for one species. It never changes once made.

    Parameters
    ----------
    tows : path or pandas.DataFrame
        `year`, `stratum` and `catch`, and optionally `effort`, `gear`, `station`, `survey`,
        `period`, `length`, `sex`, `longitude` and `latitude`.
        A tow that caught nothing needs a row. Tows at one station, by two
        gears or by day and night, are a pair and are averaged.
    strata : path, pandas.DataFrame or Strata
        `stratum` and `area`, and optionally `year`, `survey` and `weight`: the share of the area
        that counts, such as 0.5 where two surveys overlap.
    tow_area : float, dict or None
        The area that a standard tow sweeps, in the unit of `area`; or one for each survey. With
        None, each total is a stratified mean per tow.
    columns : dict, optional
        The name of your column for each of ours, in any of the tables. `station` may be a list,
        such as ``["trip", "set"]``.
    catches : path or pandas.DataFrame, optional
        `year`, `station`, `catch` and optionally `length`, if catches are apart from the tows. A
        tow with no row here caught nothing.
    standard_effort : float or dict
        The `effort` of a standard tow, such as 1.75 nautical miles; or one for each gear.
    day_night : float, Conversion or dict, optional
        What to multiply a catch by day by, to get that by night; or a conversion between the
        gears "day" and "night"; or either for each gear. `period` is then day or night.
    years : pair of int, optional
        The first and last years to keep.
    unit : str, optional
        The unit of `catch`. It is a label and converts nothing.

    Examples
    --------
    >>> survey = Survey("tows.csv", "strata.csv", tow_area=0.0405)
    >>> survey.stratified_index(missing="rescale")  # doctest: +SKIP
    """

    # The code and the name of its species, where its files gave them.
    _species: Sequence[str] = ()
    _is_of_weight = False

    def __init__(
        self,
        tows: TableSource,
        strata: TableSource,
        *,
        tow_area: float | Mapping[str, float] | None,
        columns: Mapping[str, Any] | None = None,
        catches: "TableSource | None" = None,
        standard_effort: float | Mapping[str, float] = 1.0,
        day_night: Any = None,
        years: Sequence[int] | None = None,
        unit: str = "",
    ) -> None:
        given = {"tows": tows} if catches is None else {"tows apart": tows, "catches": catches}
        options = _options(tow_area, columns, years, unit) | {
            "standard_effort": _positives("standard_effort", standard_effort),
            "day_night": checked_day_night(day_night),
        }
        self._read({**given, "strata": strata}, options)

    @classmethod
    def from_stratum_means(
        cls,
        means: TableSource,
        strata: TableSource,
        *,
        tow_area: float | Mapping[str, float] | None,
        columns: Mapping[str, str] | None = None,
        years: Sequence[int] | None = None,
        unit: str = "",
    ) -> Self:
        """Take a survey as reports print it.

        Parameters
        ----------
        means : path or pandas.DataFrame
            `year`, `stratum`, the number of `tows` and their mean `catch`; and optionally their
            `sd`, the `gear` and the `survey`. A missed stratum has no row, or 0 tows.
        strata, tow_area, columns, years, unit
            As for `Survey`.

        Returns
        -------
        Survey
        """
        options = _options(tow_area, columns, years, unit)
        return cls._from_state({"tables": {"means": means, "strata": strata}, "options": options})

    def convert(self, conversions: Any, to: str, *, where: Mapping[str, Any] | None = None) -> Self:
        """Put every tow on one gear. The index then carries the conversions' errors.

        If a conversion depends on covariates, each tow gets its own, by its columns of those names.

        Parameters
        ----------
        conversions : Conversion, or list of them
            Chained as needed, from each gear of the survey. A calibration's fit will do for one.
        to : str
            The gear whose catches to give.
        where : dict, optional
            The species of a pooled conversion, or a covariate's value for all the tows.

        Returns
        -------
        Survey
        """
        self._require_gears()
        chosen = for_survey(as_conversions(conversions), where, self._species, self._has_weights)
        if self._measured is not None and any(lengths_of(links_of(x)).size > 1 for x in chosen):
            return self._from_lengths("A conversion by length")._converted(chosen, to)
        return self._converted(chosen, to)

    def _converted(self, conversions: list[Any], to: str) -> Self:
        self._refuse_twice("to", "is already converted. Give all the conversions in one call")
        survey = self._with(conversions=conversions, to=tidy_name(str(to)))
        factors, table = survey._cells.factors, self._cells.source.table
        if years := factors.years_counted_twice:
            warn(
                f"The conversion was fitted to this survey's own tows of {listing(years)}, so they "
                "count twice. The index takes its sampling and conversion errors as independent, "
                "and "
                'says so. fit.conversion(source="pairs") rests on none of them.'
            )
        for problem in factors.unlike_efforts:
            warn(problem)
        used = {
            x: "covariate" for name in factors.covariates for x in table.matches(name, loosely=True)
        }
        survey._accounts = [
            replace(
                x,
                roles={
                    n: used.get(n, UNUSED) if role == UNUSED else role
                    for n, role in x.roles.items()
                },
            )
            if x.source == table.source
            else x
            for x in survey._accounts
        ]
        return survey

    def _require_gears(self) -> None:
        if not self._cells.source.gears:
            raise InputError(
                f"{self._cells.source.table.source} does not give each tow's gear. Add a column "
                '`gear`, or name yours with columns={"gear": "its name"}.'
            )

    @property
    def _has_weights(self) -> bool | None:
        """Whether its catches are weights, or None if nothing says."""
        if self._cells.source.lengths.size:
            return bool(self._options["length_weight"])
        return self._is_of_weight if self._is_from_files else None

    def _as_unpaired(self) -> Unpaired:
        self._require_gears()
        self._refuse_twice("to", "is already converted. Give it as it was caught")
        survey = self._at_length() if self._measured and not self._is_of_weight else self
        tows, factors, options = survey._cells.source, survey._cells.factors, survey._options
        if tows.are_means:
            raise InputError(f"{tows.table.source} has the means of strata. An overlap needs tows.")
        named = keys(tows.table, tows.names, ["station"])
        stations = named["station"].astype(str).to_numpy()[tows.table_at] if len(named) else ""
        treatment = {name: options[name] for name in ("tow_area", "size_class")}
        return Unpaired(
            survey,
            tows.places.assign(station=stations),
            factors.valued.toarray(),
            tows.rows["effort"].to_numpy()[:, None] / factors.medians[factors.kind_at],
            tows.lengths,
            factors.table,
            treatment | {"day_night": options["day_night"] is not None},
            survey._has_weights,
            self._species,
            tows.usual_efforts,
        )

    def size_class(self, lower: float | None = None, upper: float | None = None) -> Self:
        """Keep the fish of at least `lower` and under `upper`. Tows with none count as zero.

        Parameters
        ----------
        lower, upper : float, optional

        Returns
        -------
        Survey
        """
        if self._measured is not None:
            return self._from_lengths("size_class").size_class(lower, upper)
        ends = [
            None if lower is None else number("lower", lower),
            None if upper is None else positive("upper", upper),
        ]
        self._refuse_twice("size_class", "is already of one size class. Start from the whole")
        return self._with(size_class=ends)

    def biomass(self, a: Any, b: Any = None, unit: str = "", *, group: Any = None) -> Self:
        """Turn numbers at length into biomass, with weight = a × length^b.

        Parameters
        ----------
        a, b : float, or dict by year
            They are taken as exact. In their place, `a` may be a fit of `LengthWeight`, whose error
            the index then carries with that of any conversion.
        unit : str, optional
            The unit of weight that they give.
        group : str, optional
            The group to take from a fit that has several.

        Returns
        -------
        Survey
        """
        if self._measured is not None:
            return self._from_lengths("biomass").biomass(a, b, unit, group=group)
        relation = length_weight(a, b, group, self._cells.source.lengths, unit)
        self._refuse_twice("length_weight", "is already of biomass. Start from the numbers")
        return self._with(length_weight=relation, unit=text("unit", unit))

    def _read(self, tables: Mapping[str, TableSource], options: Mapping[str, Any]) -> None:
        self._polygons = as_strata(tables["strata"])
        tables = {**tables, "strata": self._polygons or tables["strata"]}
        self._tables = {kind: read_table(item) for kind, item in tables.items()}
        for kind, table in self._tables.items():
            if isinstance(tables[kind], pd.DataFrame):
                self._tables[kind] = replace(table, source=f"{table.source} of {kind.split()[0]}")
        self._options, self._fills = options, {}
        self._cells = Cells(read_tows(self._tables, options), options)
        self._accounts = self._cells.source.accounts

    def _with(self, **changes: Any) -> Self:
        survey = copy.copy(self)
        survey._options, survey._fills = {**self._options, **changes}, {}
        survey._cells = Cells(self._cells.source, survey._options)
        survey._measured = self._measured and self._measured._with(**changes)
        return survey

    def _from_files(
        self, accounts: Any, polygons: Any, coast: Any, fish: Table | None, species: Sequence[str]
    ) -> Self:
        """Take what `SurveyData` knows besides the tows, as it makes this survey."""
        self._accounts, self._polygons, self._coast, self._fish = accounts, polygons, coast, fish
        self._is_from_files, self._species = True, species
        return self

    def _with_fish(self, fish: Table | None) -> Self:
        """Take the aged fish, as a design simulates this survey."""
        self._fish = fish
        return self

    def _beside_lengths(self, measured: "Survey | None", is_of_weight: bool) -> Self:
        """Take the same tows by length, as `SurveyData` makes this survey."""
        self._measured, self._is_of_weight = measured, is_of_weight
        return self

    def _from_lengths(self, what: str) -> Self:
        """Give the numbers at length that stand behind these totals, if they are of numbers."""
        if self._is_of_weight:
            raise InputError(
                f"{what} works on numbers at length, and this survey is of weights. Take "
                'measure="number", and then biomass() for weights.'
            )
        return self._at_length()

    def _at_length(self) -> Any:
        survey = super()._at_length()
        if self._is_of_weight and survey._cells.factors.is_of_weight:
            warn("The conversion was fitted to weights, and is applied to the numbers at length.")
        return survey

    def _refuse_twice(self, option: str, problem: str) -> None:
        if self._options[option] is not None:
            raise InputError(f"This survey {problem}.")

    def _state(self) -> dict[str, Any]:
        return {"tables": self._tables, "options": self._options}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        survey = object.__new__(cls)
        survey._read(**state)
        return survey

    def _tows_and_zeros(self) -> tuple[int, int]:
        """Count the tows, and the samples that caught nothing."""
        return int(self._cells.tows.sum()), int((self._cells.catch == 0).sum())

    def _description(self) -> str:
        cells, options = self._cells, self._options
        tows, years = cells.source, cells.design.years
        pairs = np.sum(np.bincount(tows.rows["sample"]) > 1)
        parts = [
            f"Survey of {tows.table.source}, {years[0]}-{years[-1]}",
            f"{tows.rows['tows'].sum()} tows in {cells.design.strata.size} strata",
            f"{cells.missed.sum()} stratum-years missed and {cells.is_single.sum()} with one tow",
        ]
        if pairs:
            parts.append(f"{pairs} pairs averaged")
        if options["day_night"] is not None:
            parts.append("day catches converted to night")
        if tows.gears:
            converted = f", converted to {options['to']}" if options["to"] else ""
            parts.append(f"gears {listing(tows.gears)}{converted}")
        if options["size_class"]:
            lower, upper = options["size_class"]
            parts.append(f"lengths from {lower or 0:g}" + (f" to under {upper:g}" if upper else ""))
        if options["length_weight"]:
            parts.append("biomass from lengths")
        return "; ".join(parts) + (f"; in {options['unit']}" if options["unit"] else "")

    def __repr__(self) -> str:
        return self._description()

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._description())}</p>"


def _options(tow_area: Any, columns: Any, years: Any, unit: Any) -> dict[str, Any]:
    return _AS_READ | {
        "tow_area": None if tow_area is None else _positives("tow_area", tow_area),
        "columns": dict(columns) if isinstance(columns, Mapping) else columns,
        "years": checked_years(years),
        "unit": text("unit", unit),
    }


def _positives(name: str, value: Any) -> float | dict[str, float]:
    if isinstance(value, Mapping):
        return {str(key): positive(f"{name} for {key}", item) for key, item in value.items()}
    return positive(name, value)

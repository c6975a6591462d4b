"""An agency's survey files, and what they give each model."""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from codend._arguments import CheckedCall, flag, is_list, one_of, positive, whole_number
from codend._errors import InputError, listing, warn, warns_once
from codend.data.reading import TableSource, read_table
from codend.data.roles.account import HasInputs, account_for
from codend.data.table import Table
from codend.survey.columns import checked_years
from codend.survey.survey import Survey
from codend.survey_data.catches import CATCH, MEASURES
from codend.survey_data.feeds import Caught
from codend.survey_data.files import Files, areas_of, chosen_strata, polygons_in
from codend.survey_data.layout import Layout
from codend.survey_data.results import SpeciesResults


class SurveyData(SpeciesResults, HasInputs, metaclass=CheckedCall):
    """The sets, catches, lengths and ages of a survey, for many species. It never changes.

    It keeps the valid tows, sums size classes, raises subsamples, and adds the zeros.

    Parameters
    ----------
    sets, catches : path or pandas.DataFrame
        A row for each tow, and one for each tow and species caught. One table may be both.
    lengths : path or pandas.DataFrame, optional
        A row for each tow, species and length, and any sex.
    ages : path or pandas.DataFrame, optional
        A row for each fish that was aged, weighed or staged.
    strata : path, pandas.DataFrame or Strata, optional
        Their areas. With polygons, a tow that has no stratum gets that of its position.
    layout : {"dfo_maritimes", "dfo_gulf"}, path or dict, optional
        Your name for each column, and the meaning of the codes, as in
        ``{"set": ["trip", "set"], "weight": "kg", "effort": "distance", "standard_effort": 1.75}``.
    species : path or pandas.DataFrame, optional
        The names of the species' codes.
    polygons : path or Strata, optional
        The outlines of the strata, if `strata` is a table.
    tow_area : float, optional
        The area that a standard tow sweeps, in place of the layout's: in km², or in the unit of a
        table of strata for which the layout gives none. With neither, indices are means per tow.
    coast : path, optional
        Your polygons of land, for the maps.

    Examples
    --------
    >>> data = SurveyData(sets, catches, strata=areas, layout="dfo_maritimes")  # doctest: +SKIP
    >>> data.survey(species=10, strata="440-495", years=(2006, 2017))  # doctest: +SKIP
    """

    def __init__(
        self,
        sets: "TableSource | None" = None,
        catches: "TableSource | None" = None,
        lengths: "TableSource | None" = None,
        ages: "TableSource | None" = None,
        strata: Any = None,
        layout: Any = None,
        *,
        species: "TableSource | None" = None,
        polygons: Any = None,
        tow_area: float | None = None,
        coast: Any = None,
    ) -> None:
        self._layout = Layout.of(layout)
        self._tow_area = (
            self._layout.tow_area if tow_area is None else positive("tow_area", tow_area)
        )
        given = {"sets": sets, "catches": catches, "lengths": lengths, "ages": ages}
        self._files = Files.read(
            given | {"strata": strata, "species": species}, self._layout, polygons
        )
        self._accounts, self._coast, self._unit = self._files.accounts, coast, self._layout.unit
        self._chosen, self._measure = (
            list[str](),
            "weight" if "weight" in self._files.catches else "number",
        )

    @warns_once
    def select(
        self,
        species: Any = None,
        *,
        measure: str | None = None,
        strata: Any = None,
        years: Sequence[int] | None = None,
        most_frequent: int | None = None,
    ) -> Self:
        """Choose what the report, `for_each` and the other methods are of.

        Parameters
        ----------
        species : code, name, list or "all", optional
        measure : {"weight", "number"}, optional
        strata : list, range, str or Strata, optional
            Their names, or a run of numbers such as "440-495". With a `Strata`, each tow goes to
            the one of those that it lies in.
        years : pair of int, optional
            The first and last.
        most_frequent : int, optional
            In place of `species`: so many of those that are in the most tows.

        Returns
        -------
        SurveyData
        """
        new, files = copy.copy(self), self._files
        if strata is not None:
            files = _in_strata(files, strata)
            is_replaced = "strata" in self._files.tables and "strata" not in files.tables
            if is_replaced and self._tow_area and self._layout.km2_per_area is None:
                warn(
                    f"The polygons' areas are in km², so tow_area, {self._tow_area:g}, must be "
                    "too. To confirm, give the layout the km2_per_area of the table of strata."
                )
        if (ends := checked_years(years)) is not None:
            files = _keeping(files, files.sets.rows["year"].between(*ends))
        new._files, new._surveys = files, {}
        if species is not None and most_frequent is not None:
            raise InputError("Give species or most_frequent, and not both.")
        if most_frequent is not None or (isinstance(species, str) and species == "all"):
            count = (
                None if most_frequent is None else whole_number("most_frequent", most_frequent, 1)
            )
            new._chosen = list(
                new.species()["tows"].sort_values(ascending=False, kind="stable").index[:count]
            )
        elif species is not None:
            codes = map(files.species.code_of, species if is_list(species) else [species])
            new._chosen = list(dict.fromkeys(codes))
        new._measure = self._measure if measure is None else one_of("measure", measure, MEASURES)
        return new

    def ledger(self, kept: bool = False) -> pd.DataFrame:
        """List every row that was left out.

        Parameters
        ----------
        kept : bool
            Whether to list in their place the rows that were summed, raised or found doubtful.

        Returns
        -------
        pandas.DataFrame
            By `table` and `row`: the `file` and the `reason`.
        """
        return self._files.ledger.rows(not flag("kept", kept))

    def sets(self) -> pd.DataFrame:
        """Tabulate the tows that are kept.

        Returns
        -------
        pandas.DataFrame
            By `row`: the `set`, `year`, `stratum`, `effort` in standard tows, and any gear,
            position and covariates.
        """
        return self._files.sets.rows.drop(columns="number").rename_axis("row")

    def outside(self) -> pd.DataFrame:
        """List the tows that lie outside their recorded stratum, as `Strata.outside` does.

        Returns
        -------
        pandas.DataFrame
        """
        sets, polygons = self._files.sets, self._files.polygons
        if polygons is None:
            raise InputError("The strata have no outlines. Give SurveyData their polygons.")
        return polygons._outside(sets.rows["stratum"], sets.degrees, sets.source)

    def _code(self, species: Any) -> str:
        if species is None and len(self._chosen) != 1:
            raise InputError("Name one species, by its code or its name. species() lists them.")
        return self._chosen[0] if species is None else self._files.species.code_of(species)

    def _one(self, species: Any) -> Caught:
        files, code = self._files, self._code(species)
        own = (
            None
            if rows is None
            else rows[(rows["species"] == code) & rows[CATCH[0]].isin(files.sets.rows["number"])]
            for rows in (files.catches, files.lengths, files.fish)
        )
        name = files.species.name(code)
        label = f"species {code}" if name == code else name
        return Caught(files.sets.rows, *own, label, files.tables["catches"].source)  # type: ignore[arg-type,call-arg]

    def _table(self, rows: pd.DataFrame, caught: Caught, kind: str = "sets") -> Table:
        return Table(rows, f"{self._files.tables[kind].source} ({caught.label})")

    @warns_once
    def survey(
        self,
        species: Any = None,
        measure: str | None = None,
        strata: Any = None,
        years: Sequence[int] | None = None,
        *,
        day_night: Any = None,
    ) -> Survey:
        """Give the survey of one species, with any lengths and ages that it has.

        Parameters
        ----------
        species, measure, strata, years : optional
            As for `select`. The measure is by default the weight.
        day_night : optional
            As for `Survey`.

        Returns
        -------
        Survey
        """
        chosen = self.select(measure=measure, strata=strata, years=years)
        files, caught = chosen._files, chosen._one(species)
        if files.areas is None:
            raise InputError("A survey needs the areas of its strata. Give SurveyData its strata.")
        areas = files.areas.rename("area").rename_axis("stratum").reset_index()
        if not (is_counted := areas["area"] > 0).all():
            areas = areas.assign(area=areas["area"].where(is_counted, 1), weight=1 * is_counted)
        names = list(dict.fromkeys([chosen._code(species), caught.label]))
        of_strata = (files.tables.get("strata") or read_table(files.polygons)).source

        def made(tows: pd.DataFrame, unit: str, lengths: pd.DataFrame | None = None) -> Survey:
            # These tables are our own, and were guarded as the files were read.
            first, apart = (
                None if x is None else replace(self._table(x, caught, kind), is_literal=True)
                for x, kind in ((tows, "sets"), (lengths, "lengths"))
            )
            table = Table(areas, of_strata, is_literal=True)
            found = Survey(
                first, table, tow_area=self._tow_area, catches=apart, day_night=day_night, unit=unit
            )  # type: ignore[arg-type]
            fish = caught.single_fish()
            single = None if fish is None else self._table(fish, caught, "ages")
            return found._from_files(self._accounts, files.polygons, self._coast, single, names)

        tows = caught.tows(chosen._measure)
        guarded = self._table(tows[["year", "stratum", "station", "catch"]], caught)
        account_for(guarded, "samples", {name: name for name in guarded.cells})
        survey = made(tows, self._unit if chosen._measure == "weight" else "")
        at_length = caught.at_length()
        measured = at_length and made(at_length[0], "", at_length[1])
        return survey._beside_lengths(measured, chosen._measure == "weight")

    @warns_once
    def tows(self, species: Any = None, measure: str | None = None) -> Table:
        """Give every tow's catch of one species, for `SpatioTemporal` or `CatchRate`.

        Parameters
        ----------
        species, measure : optional
            As for `select`.

        Returns
        -------
        Table
            `year`, `stratum`, `station`, the `catch` as it was made, the `effort` in standard tows,
            and any gear, position and covariates. Its ``frame()`` shows them.
        """
        caught = self._one(species)
        return self._table(caught.tows(self.select(measure=measure)._measure), caught)

    @warns_once
    def pairs(
        self,
        species: Any = None,
        gears: Sequence[str] | None = None,
        by_length: bool = True,
        *,
        measure: str = "number",
    ) -> Table:
        """Give the stations that two gears fished side by side, for `Calibration`.

        Parameters
        ----------
        species : optional
            As for `select`. With several, the table has their codes in `species`, for a pool.
        gears : pair of str, optional
            Needed if more than two fished in pairs.
        by_length : bool
            Whether to give the fish that were measured, or else the number in each catch.
        measure : {"number", "weight"}
            A weight is that of each whole catch.

        Returns
        -------
        Table
        """
        several = (
            self.select(species)._chosen if is_list(species) or species in (None, "all") else ()
        )
        if is_list(species) or species == "all" or len(several) > 1:
            tables = {x: self.pairs(x, gears, by_length, measure=measure).cells for x in several}
            rows = pd.concat(
                [x.assign(species=code) for code, x in tables.items()], ignore_index=True
            )
            return Table(rows, self._files.tables["sets"].source)
        caught = self._one(species)
        by_length = (
            flag("by_length", by_length) and one_of("measure", measure, MEASURES) == "number"
        )
        if not {"station", "gear"} <= set(caught.sets):
            raise InputError("Pairs need the sets' `station` and `gear`. Name them in the layout.")
        every = sorted(set(caught.sets["gear"]))
        named = [one_of("gear", x, every) for x in gears] if is_list(gears) else every  # type: ignore[union-attr]
        if len(set(named)) != 2:
            raise InputError(f"Name two gears of: {listing(every)}.")
        if by_length and (caught.lengths is None or self._layout.lengths_are != "counted"):
            raise InputError(
                "A calibration by length needs the lengths as they were counted, and not raised. "
                "For whole catches, pass by_length=False."
            )
        return self._table(caught.pairs(named, by_length, measure), caught)

    def fish(self, species: Any = None) -> Table:
        """Give the single fish of one species, for `Growth`, `LengthWeight` or `Maturity`.

        Returns
        -------
        Table
            `year`, `stratum`, `station`, `length`, and any `age`, `sex`, `weight` and `mature`.
        """
        caught = self._one(species)
        if (fish := caught.single_fish()) is None:
            raise InputError(f"No fish of {caught.label} is among the ages. Give SurveyData those.")
        return self._table(fish, caught, "ages")

    def _as_table(self) -> Table:
        return self.tows()

    def _by_group(self, by: object) -> Mapping[str, "SurveyData"]:
        """Give each species that is chosen, or else all, under its code."""
        if by != "species":
            raise InputError(
                'The groups of a SurveyData are its species. Write for_each "species".'
            )
        return {code: self.select(code) for code in self._chosen or self.species().index}

    def _for_group(self, group: str, siblings: Collection[str]) -> Self:
        """Choose a group's species. Groups that are not species, such as regions, keep these."""
        return self.select(group) if any(map(self._files.species.knows, siblings)) else self

    def __repr__(self) -> str:
        sets, left_out = self._files.sets, self.ledger().index.get_level_values("table")
        years, chosen = sets.rows["year"], f"; chosen: {listing(self._chosen)}" * bool(self._chosen)
        return (
            f"SurveyData of {sets.source}, {years.min()}-{years.max()}; {len(years):,} tows, and "
            f"{(left_out == 'sets').sum()} left out; {len(self.species())} species{chosen}"
        )


def _keeping(files: Files, is_kept: pd.Series) -> Files:
    if not is_kept.any():
        raise InputError(f"{files.sets.source} has no tows in the years and strata asked for.")
    return replace(files, sets=replace(files.sets, rows=files.sets.rows[is_kept]))


def _in_strata(files: Files, strata: Any) -> Files:
    if polygons := polygons_in(strata):
        ledger, tables = (
            files.ledger.copy(),
            {k: x for k, x in files.tables.items() if k != "strata"},
        )
        sets = files.sets.located(
            polygons, ledger, True, "That is as it should be, if they lie beyond these strata."
        )
        return replace(
            files,
            tables=tables,
            ledger=ledger,
            sets=sets,
            areas=areas_of(polygons),
            polygons=polygons,
        )
    if files.areas is None:
        raise InputError("No strata were given to choose among. Give SurveyData its strata.")
    names = chosen_strata(strata, files.areas.index)
    files = replace(
        files, areas=files.areas[names], polygons=files.polygons and files.polygons._only(names)
    )
    return _keeping(files, files.sets.rows["stratum"].isin(names))

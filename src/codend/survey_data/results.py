"""The tables, figures and report of a survey's species."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from codend._arguments import check_calls, one_of
from codend._errors import InputError, warns_once
from codend.data.reading import read_table
from codend.inference.report.inputs import column_table, input_table, software
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.prose import Methods
from codend.report.reportable import Reportable
from codend.survey.filling import RULES
from codend.survey.survey import Survey
from codend.survey_data.catches import CATCH, MEASURES
from codend.survey_data.files import Files
from codend.survey_data.report import chapter

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SpeciesResults(Reportable):
    """What a `SurveyData` says of the species that are chosen."""

    _adjustable = ("indices",)
    _files: Files
    _chosen: list[str]
    _measure: str
    _unit: str
    _coast: Any

    @abstractmethod
    def survey(self, species: Any = None, measure: str | None = None) -> Survey:
        """Give the survey of one species."""

    @cached_property
    def _surveys(self) -> dict[tuple[str, str], Survey | None]:
        return {}

    def _each(self, code: str) -> dict[str, Survey]:
        """Give a species' survey of each measure that it has, from the one that is chosen."""
        measures = sorted(
            (x for x in MEASURES if x in self._files.catches), key=self._measure.__ne__
        )
        for measure in (x for x in measures if (code, x) not in self._surveys):
            own = self._files.catches[self._files.catches["species"] == code]
            is_caught = own[measure][own[CATCH[0]].isin(self._files.sets.rows["number"])].any()
            self._surveys[code, measure] = self.survey(code, measure) if is_caught else None
        return {x: survey for x in measures if (survey := self._surveys[code, x])}

    def species(self) -> pd.DataFrame:
        """Tabulate the species that were caught.

        Returns
        -------
        pandas.DataFrame
            By the code of the `species`: any names; the number of `tows` that had it; its `first`
            and `last` years; and the sum of any `weight` and `number`.
        """
        catches, years = self._files.catches, self._files.sets.rows.set_index("number")["year"]
        grouped = (
            catches.assign(year=catches[CATCH[0]].map(years))
            .dropna(subset="year")
            .groupby("species")
        )
        found = grouped.agg(
            tows=(CATCH[0], "nunique"), first=("year", "min"), last=("year", "max")
        ).astype(int)
        found = found.join(grouped[[x for x in MEASURES if x in catches]].sum())
        return self._files.species.names.join(found, how="inner")

    @warns_once
    def indices(self, missing: str = "skip") -> pd.DataFrame:
        """Tabulate the stratified estimates of each species that is chosen.

        Parameters
        ----------
        missing : {"skip", "rescale", "log_linear"}
            As for `Survey.stratified_index`. A `coverage` under 1 marks the years that it bears on.

        Returns
        -------
        pandas.DataFrame
            Its columns, by `species`, `measure` and `year`.
        """
        one_of("choice for missing:", missing, RULES)
        found = {
            (code, measure): survey.stratified_index(missing)
            for code in self._chosen
            for measure, survey in self._each(code).items()
        }
        if not found:
            raise InputError("Choose species that were caught, with select().")
        return pd.concat(found, names=["species", "measure"]).sort_index()

    def _missing(self, calls: Mapping[str, Any]) -> str:
        check_calls(self, self._adjustable, calls)
        return calls.get("indices", {}).get("missing", "skip")

    def _measured(self) -> Iterator[tuple[str, Survey]]:
        for code in self._chosen:
            yield from [(code, x) for x in self._each(code).values() if x._has_lengths][:1]

    @warns_once
    def tables(self, **calls: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        """Make the tables of the files, and the indices and lengths of the species that are chosen.

        Parameters
        ----------
        **calls : dict
            Arguments for `indices`, as in ``indices={"missing": "rescale"}``.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        missing, files = self._missing(calls), self._files
        by_year = files.sets.rows.groupby("year")
        years = by_year.size().to_frame("tows")
        if files.areas is not None:
            sampled = by_year["stratum"].unique()
            years = years.assign(
                strata=sampled.map(len),
                coverage=sampled.map(lambda x: files.areas[x].sum() / files.areas.sum()),
            )  # type: ignore[index,union-attr]
        found = {"years": years, "species": self.species(), "ledger": files.ledger.rows(True)}
        if files.polygons is not None:
            found["strata"] = files.polygons.table()
        if self._chosen or calls:
            found["indices"] = self.indices(missing)
        if lengths := {code: x.length_frequencies(missing) for code, x in self._measured()}:
            found["length_frequencies"] = pd.concat(lengths, names=["species"])
        return found

    @warns_once
    def figures(self, language: str = "en", **calls: Mapping[str, Any]) -> dict[str, "Figure"]:
        """Map the strata and the tows; and draw each species' indices, density and lengths.

        Parameters
        ----------
        language : {"en", "fr"}
        **calls : dict
            As for `tables`.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        from codend.survey_data.report import figures

        say, files, missing = Language(language), self._files, self._missing(calls)
        found = (
            {}
            if files.polygons is None
            else {"strata_map": files.polygons.plot(say, coast=self._coast)}
        )
        has_positions = "longitude" in files.sets.rows
        if has_positions:
            found["tows_map"] = figures.tows(files.sets, files.polygons, self._coast, say)
        for code in self._chosen:
            if surveys := self._each(code):
                name, first = chapter.stem(code), next(iter(surveys.values()))
                found[f"{name}_index"] = figures.indices(surveys, missing, self._unit, say)
                if has_positions:
                    found[f"{name}_density"] = first.map("density", language=say)
        for code, survey in self._measured():
            found[f"{chapter.stem(code)}_lengths"] = survey.plot_lengths(say, missing=missing)
        return found

    def _in_words(self, say: Language) -> str:
        return chapter.in_words(self._files, len(self.species()), say)

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        tables, missing = self.tables(**calls), self._missing(calls)
        names = {code: self._files.species.spoken(code, say) for code in self._chosen}
        found = chapter.of_files(self._files, tables, missing * bool(names), self._unit, say)
        for code, name in names.items():
            surveys = self._each(code)
            own = tables["indices"].loc[code] if surveys else None
            is_per_tow = any(x._cells.design.is_per_tow for x in surveys.values())
            chapter.add_species(found, code, name, own, list(surveys), is_per_tow, self._unit, say)
            found.cautions += chapter.shortfalls(self._files, code, name, say)
        inputs = list(dict.fromkeys(self._files.tables.values()))
        if self._files.polygons and "strata" not in self._files.tables:
            inputs.append(read_table(self._files.polygons))
        found.provenance += [
            software(say),
            input_table(say, inputs),
            column_table(say, self._files.accounts),
        ]
        return found

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        surveys = [x for code in self._chosen for x in self._each(code).values()]
        missing = {"stratified_index": {"missing": self._missing(calls)}}
        stratified = surveys[0]._of_estimate(missing, True, say) if surveys else []
        return chapter.methods(self._in_words(say), stratified, say)

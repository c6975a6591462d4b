"""What a survey gives without a model."""

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

import codend
from codend._arguments import check_calls, one_of
from codend._errors import InputError, listing, located, warn, warns_once
from codend.data.reading import read_table
from codend.data.roles.account import accounts_in
from codend.geography.strata import Strata
from codend.indices.index import Index, parts_of
from codend.indices.parts import IndexParts
from codend.indices.report.chapter import add_doubts
from codend.inference.report.inputs import column_table, input_table, software
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Methods, Part
from codend.report.reportable import Reportable
from codend.survey import distribution, filling
from codend.survey.ages.numbers import NumbersAtAge
from codend.survey.cells import Cells
from codend.survey.report import methods
from codend.survey.report.chapter import in_words, survey_chapter
from codend.survey.sizes import Sizes
from codend.survey.stratified import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODELS = {"hurdle": "Hurdle", "stratum_ar1": "StratumAR1"}
_ON_REQUEST = ("mean_length", "size_classes", "recruitment", "condition", "at_age")
# These give a figure and no table.
_DRAWN = ("map", "plot_lengths")
_MAPS = ("catches", "density", "strata", "habitat")


class SurveyResults(Sizes, Reportable):
    """The estimates, tables and figures of a `Survey`."""

    _adjustable = (
        "stratified_index",
        "length_frequencies",
        "distribution",
        "habitat_curves",
        *_ON_REQUEST,
        *_DRAWN,
    )
    _polygons: Strata | None = None
    _coast: Any = None
    # Whether `SurveyData` made it, whose surveys report all that they can.
    _is_from_files = False
    _cells: Cells
    _options: Mapping[str, Any]
    _missing: Any = None
    _ageing: Mapping[str, Any] = {}
    # The fit of each model that was named to fill in its strata.
    _fills: dict[str, Any]

    @warns_once
    def stratified_index(self, missing: Any = None, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the stratified estimate by `year`.

        Parameters
        ----------
        missing : {"skip", "rescale", "log_linear", "hurdle", "stratum_ar1"} or fit, optional
            What to do with a stratum that has no tow in a year: leave it out of the total; give
            it the mean of the others; fill it in from a regression of log(catch + 1); or fill it
            in from a model, fitted here with seed 1 or already fitted. By default it is an error.
        interval : float
            The mass of Satterthwaite's interval.

        Returns
        -------
        pandas.DataFrame
            The `mean` of a standard tow; the `total`, with its `se`, `cv`, `lower` and `upper`,
            which include the errors of filling in and converting; the number of `tows`; the
            share of the area in sampled strata, `coverage`; and `single_tow_strata`. Errors are
            blank for stratum means with no `sd`, unless a model gives them.
        """
        return self._estimate(missing).table(interval)

    @warns_once
    def index(self, missing: Any = None) -> Index:
        """Give the stratified total with draws of its errors, for a production model.

        Parameters
        ----------
        missing : optional
            As for `stratified_index`.

        Returns
        -------
        Index
        """
        missing = self._fitted(missing)
        estimate = self._estimate(missing)
        if isinstance(missing, filling.Filler):
            return missing._stratified_index(estimate, self._options["unit"])
        return estimate.index(self._options["unit"])

    def _doubted(self, missing: Any) -> IndexParts:
        """Give the totals and their doubts, even if their errors are unknown."""
        estimate = self._estimate(missing := self._fitted(missing))
        parts = IndexParts(self._cells.design.years, estimate.total, {}, "")
        index = Index(estimate.doubted(parts))
        return parts_of(
            missing._with_warnings(index) if isinstance(missing, filling.Filler) else index
        )

    @property
    def _has_failed(self) -> bool:
        return self._cells.factors.has_failed

    def map(
        self,
        kind: str = "catches",
        periods: Any = None,
        *,
        language: str = "en",
        coast: Any = None,
        cell: float | None = None,
        within: Mapping[str, Any] | None = None,
    ) -> "Figure":
        """Map the survey, on an equal-area projection.

        Parameters
        ----------
        kind : {"catches", "density", "strata", "habitat"}
            Each tow, with its catch as an area; the mean catch in each square of a grid; the
            strata, if they are polygons; or the tows inside and outside a habitat.
        periods : int or list, optional
            The years in each panel; or a list of years, or of first and last years. By default,
            "catches" has the last year, and "density" up to six periods.
        language : {"en", "fr"}
        coast : path, optional
            Your polygons of land, in place of the installed shoreline.
        cell : float, optional
            The side of a square, in km.
        within : dict, optional
            The range of each column that makes the habitat: ``{"temperature": [-1, 3]}``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.survey.maps import TowMaps

        say, polygons, coast = Language(language), self._polygons, coast or self._coast
        for name, value, own in (("cell", cell, "density"), ("within", within, "habitat")):
            if one_of("kind of map", kind, _MAPS) != own and value is not None:
                raise InputError(f"{name} is for a map of {own}. Pass kind={own!r}.")
        if kind == "strata":
            if polygons is None:
                raise InputError("The strata are a table. Give them as polygons, with Strata.")
            return polygons.plot(say, coast=coast)
        outlines = polygons._outlines if polygons else {}
        maps = TowMaps(self._cells, outlines, coast, self._options["unit"], say)
        if kind == "habitat":
            return maps.habitat(periods, within)
        return maps.catches(periods) if kind == "catches" else maps.density(periods, cell)

    def distribution(self, missing: str | None = None) -> pd.DataFrame:
        """Tabulate how widely the stock is spread, by `year` and in the unit of the strata's areas.

        Parameters
        ----------
        missing : {"skip"}, optional
            Leave out the strata with no tow in a year. By default they are an error.

        Returns
        -------
        pandas.DataFrame
            `area_sampled`; the design-weighted `area_occupied`; and `d75` and `d95`, the least
            areas that hold 75% and 95% of the stock (Swain and Sinclair 1994).
        """
        self._allow_gaps(missing)
        return distribution.areas(self._cells)

    def habitat_curves(self, variable: str, missing: str | None = None) -> pd.DataFrame:
        """Tabulate the design-weighted cumulative curves of Perry and Smith (1994).

        Parameters
        ----------
        variable : str
            A column of the tows, such as depth. Tows with no value are left out, with a warning.
        missing : {"skip"}, optional
            As for `distribution`.

        Returns
        -------
        pandas.DataFrame
            The share of the `area`, and of the `catch`, at or below each `value`. Each year
            counts alike.
        """
        self._allow_gaps(missing)
        return distribution.habitat_curves(self._cells, variable)

    @warns_once
    def tables(self, **calls: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        """Make the table of `strata` by year, and those of the methods above.

        Parameters
        ----------
        **calls : dict
            Arguments for those methods, as in ``stratified_index={"missing": "skip"}``. A method
            that is not named is left out if it needs any.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        check_calls(self, self._adjustable, calls)
        cells, design = self._cells, self._cells.design
        is_possible = {
            "stratified_index": True,
            "length_frequencies": cells.source.lengths.size,
            "distribution": not cells.source.are_means,
        }
        usual: dict[str, Any] = {
            n: {} for n in is_possible if is_possible[n] and not cells.missed.any()
        }
        asked = {n: x for n, x in (usual | self._unasked(calls) | calls).items() if n not in _DRAWN}
        listed = (design.area > 0) | (cells.tows > 0)
        columns = {
            "area": design.area,
            "tows": cells.tows,
            "mean": np.where(cells.tows > 0, cells.mean, np.nan),
            "sd": np.sqrt(cells.variance),
        }
        strata = pd.DataFrame(
            {name: x[listed] for name, x in columns.items()}, design.index(listed)
        )
        tables = {"strata": strata}
        for name, given in asked.items():
            with located(name):
                found = self._at_age(given) if name == "at_age" else getattr(self, name)(**given)
            tables[name] = found if isinstance(found, pd.DataFrame) else found.table()
            if name == "at_age":
                tables["means_at_age"] = found.means()
        return tables

    def _at_age(self, given: Mapping[str, Any]) -> NumbersAtAge:
        """Fit the key once, for the tables and for the figures of each language."""
        # A table or its file may have been edited since.
        ages = given.get("ages")
        key = repr({name: x for name, x in given.items() if name not in ("ages", "missing")})
        cells = pd.DataFrame() if ages is None else read_table(ages).cells.copy()
        asked = self._cells, given.get("missing"), key
        last = vars(self).get("_last_at_age")
        if not last or last[0] != asked or not last[1].equals(cells):
            last = self._last_at_age = asked, cells, self.at_age(**given)
        return last[-1]

    def _unasked(self, calls: Mapping[str, Any]) -> dict[str, Any]:
        """Give the further calls that a survey from an agency's files makes of itself."""
        if not self._is_from_files:
            return {}
        has_positions = "longitude" in self._cells.source.names
        found: dict[str, Any] = {"map": {}} if has_positions else {}
        missing = calls.get("stratified_index", {}).get("missing")
        # A fit is of these totals, and cannot fill in their lengths.
        gaps = {"missing": missing if isinstance(missing, str) else "rescale"} if missing else {}
        if self._has_lengths and (gaps or not self._at_length()._cells.missed.any()):
            names = ["length_frequencies", "plot_lengths"]
            if not self._options["length_weight"]:
                is_aged = self._fish is not None and "age" in self._fish.numeric_columns
                names += ["mean_length", *["at_age"] * is_aged]
            found |= dict.fromkeys(names, gaps)
        return found

    @warns_once
    def figures(self, language: str = "en", **calls: Mapping[str, Any]) -> dict[str, "Figure"]:
        """Draw a figure for each of `tables`.

        Parameters
        ----------
        language : {"en", "fr"}
        **calls : dict
            As for `tables`.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        from codend.survey.report.figures import of_survey

        say = Language(language)
        # Figures always show 95% intervals.
        usual = {name: {k: v for k, v in x.items() if k != "interval"} for name, x in calls.items()}
        variable = calls.get("habitat_curves", {}).get("variable", "")
        asked = self._unasked(calls) | dict(calls)
        found = of_survey(self._cells, self.tables(**usual), self._options["unit"], variable, say)
        if "at_age" in asked:
            ages = self._at_age(usual.get("at_age", asked["at_age"]))
            found |= {"at_age": ages.plot(say), "age_length_key": ages.plot_key(say)}
        if "plot_lengths" in asked:
            found["lengths"] = self.plot_lengths(**{**asked["plot_lengths"], "language": say})
        return found | (self._maps(asked["map"], say) if "map" in asked else {})

    def _maps(self, given: Mapping[str, Any], say: Language) -> dict[str, "Figure"]:
        """Draw the map that is named, or else each that the survey can have."""
        usual = [
            *["strata"] * bool(self._polygons),
            "catches",
            "density",
            *["habitat"] * ("within" in given),
        ]
        others = {"density": {"within"}, "habitat": {"cell"}}
        found = {}
        for kind in [given["kind"]] if "kind" in given else usual:
            idle = set() if "kind" in given else others.get(kind, {"cell", "within"})
            own = {name: x for name, x in given.items() if name not in idle}
            own |= {"kind": kind, "language": say}
            with located("map"):
                found[f"{kind}_map"] = self.map(**own)
        return found

    def _in_words(self, say: Language) -> str:
        return in_words(self._cells, say)

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        if "stratified_index" not in tables:
            return None
        table = self.stratified_index(self._missing).rename(columns={"total": "median"})
        return Headline("total", table, Message("Index"), self._options["unit"])

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        cells, tables = self._cells, self.tables(**calls)
        found = survey_chapter(cells, tables, self._options["unit"], calls, say)
        if "stratified_index" in tables:
            parts = self._doubted(calls.get("stratified_index", {}).get("missing"))
        else:
            parts = Estimate(cells).doubted(IndexParts(cells.design.years, cells.total, {}, ""))
        add_doubts(found, parts, say)
        found.provenance += [
            software(say),
            input_table(say, self),
            column_table(say, accounts_in([self])),
        ]
        return found

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        tables, found = self.tables(**calls), Methods(self._of_data(say))
        if "stratified_index" in tables:
            has_variance = bool(tables["stratified_index"]["se"].notna().any())
            found.methods += self._of_estimate(calls, has_variance, say)
        found.methods += methods.summaries(tables, say)
        if "at_age" in tables:
            ages = self._at_age({**self._unasked(calls), **calls}["at_age"])
            found.methods += methods.ages(ages._is_by_sex, say)
        return found

    def _of_estimate(
        self, calls: Mapping[str, Any], has_variance: bool, say: Language
    ) -> list[Part]:
        cells, missing = self._cells, calls.get("stratified_index", {}).get("missing")
        return [
            *methods.stratified(cells, has_variance, say),
            methods.estimated(cells, missing, say),
        ]

    def _of_data(self, say: Language, are_counted: bool = False) -> list[Part]:
        return list(methods.data(self._cells, self._options, are_counted, say))

    def _as_step(self, missing: Any, ageing: Mapping[str, Any]) -> Self:
        """Copy it, with the arguments by which later steps take its index and its ages."""
        new = copy.copy(self)
        new._missing, new._ageing = missing, ageing
        return new

    def _as_ages(self) -> NumbersAtAge:
        return self._at_age(self._ageing)

    def _as_index(self) -> Index:
        return self.index(self._missing)

    def _warn_of_design(self) -> None:
        cells, gears = self._cells, self._cells.source.gears
        if (unseen := cells.missed.any(axis=0) & ~cells.tows.any(axis=0)).any():
            warn(
                f"These strata have no tow in any year: {listing(cells.design.strata[unseen])}. "
                "Remove any that is a row of totals, or is outside the survey."
            )
        if len(gears) > 1 and self._options["to"] is None:
            warn(
                f"Catches by {listing(map(repr, gears))} are mixed as if the gears were alike. "
                "Use convert(), with Conversion.constant(1, ...) for any that are."
            )

    def _allow_gaps(self, missing: object) -> None:
        self._warn_of_design()
        if missing is None:
            filling.refuse_gaps(self._cells, '"skip" takes the sampled strata alone')
        else:
            one_of("choice for missing:", missing, ["skip"])

    def _fitted(self, missing: Any) -> Any:
        """Fit a model that is given, or named."""
        if isinstance(missing, str) and missing in MODELS:
            if missing not in self._fills:
                self._fills[missing] = self._fitted(getattr(codend, MODELS[missing])(self))
            return self._fills[missing]
        return missing.fit(seed=1, progress=False) if hasattr(type(missing), "_survey") else missing

    def _estimate(self, missing: Any) -> Estimate:
        missing = self._fitted(missing)
        if isinstance(missing, filling.Filler):
            return missing._estimate_for(self._cells)
        cells = self._cells
        estimate = filling.by_rule(cells, missing)
        self._warn_of_design()
        if cells.has_variances and cells.is_single.any():
            warn(
                f"These strata have one tow: {cells.design.in_words(cells.is_single)}. Each takes "
                "the square of its catch as its variance, which on average is too large."
            )
        return estimate

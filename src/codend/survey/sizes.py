"""What a survey says of the lengths, ages and condition of its fish."""

import itertools
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from codend._arguments import flag, is_list, positive, proportion, whole_number
from codend._errors import InputError, listing, warn, warns_once
from codend.data.table import Table
from codend.indices.errors import ratio
from codend.indices.index import Index
from codend.report.language import Language
from codend.report.periods import periods_of
from codend.survey import fish as single
from codend.survey.ages.estimates import AtAge, aged_fish
from codend.survey.ages.numbers import NumbersAtAge
from codend.survey.cells import Cells
from codend.survey.stratified import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_OF_A_SEX = 30
_MOST_PERIODS = 200


class Sizes:
    """The methods of a `Survey` that need lengths."""

    _cells: Cells
    _options: Mapping[str, Any]
    # From `SurveyData`: the same tows by length, if these are totals; and the fish that were aged.
    _measured: Any = None
    _fish: Table | None = None

    @abstractmethod
    def _estimate(self, missing: Any) -> Estimate: ...

    @abstractmethod
    def _with(self, **changes: Any) -> Self: ...

    @abstractmethod
    def size_class(self, lower: float | None = None, upper: float | None = None) -> Any:
        """Keep the fish of some lengths."""

    @property
    def _has_lengths(self) -> bool:
        return bool(self._cells.source.lengths.size) or self._measured is not None

    def _at_length(self) -> Any:
        """Give the survey that has the lengths."""
        if not self._has_lengths:
            raise InputError(
                "This survey has no lengths. Name their column with "
                'columns={"length": "its name"}, '
                "or give SurveyData the lengths of this species and these years."
            )
        survey = self._measured or self
        if (lost := np.setdiff1d(self._cells.design.years, survey._cells.design.years)).size:
            warn(f"The lengths lack {listing(lost)}, so what needs them leaves those years out.")
        return survey

    def _of_sexes(self, *sexes: str) -> Cells:
        tows = self._cells.source
        return Cells(replace(tows, catch=sum(tows.by_sex[sex] for sex in sexes)), self._options)

    def _sexes(self) -> list[str]:
        if not (sexes := list(self._cells.source.by_sex)):
            raise InputError(
                'The lengths have no sex. Name its column with columns={"sex": "..."}.'
            )
        return sexes

    @warns_once
    def length_frequencies(
        self, missing: Any = None, *, by_sex: bool = False, periods: Any = None
    ) -> pd.DataFrame:
        """Tabulate the stratified catch by `year` and `length`.

        Parameters
        ----------
        missing : optional
            As for `stratified_index`. A filled stratum takes the year's lengths.
        by_sex : bool
            Whether to give each `sex` apart, as the first key.
        periods : int or list, optional
            The years in each, or a list of first and last years. The mean of each `period` then
            takes the place of the years.

        Returns
        -------
        pandas.DataFrame
            The `mean` of a standard tow; the `total`, with the `se` of sampling and converting;
            and its `proportion` of the year's.
        """
        survey = self._at_length()
        estimate = survey._estimate(missing)
        if not flag("by_sex", by_sex):
            return _frequencies(estimate, survey._cells, periods)
        each = {x: _frequencies(estimate, survey._of_sexes(x), periods) for x in survey._sexes()}
        return pd.concat(each, names=["sex"])

    @warns_once
    def mean_length(self, missing: str | None = None, interval: float = 0.95) -> pd.DataFrame:
        """Tabulate the mean length of the stock in the sampled strata, by `year`.

        Parameters
        ----------
        missing : optional
            As for `stratified_index`.
        interval : float

        Returns
        -------
        pandas.DataFrame
            The `estimate`, with its `se`, `lower` and `upper`. Tows are the samples, and not fish.
        """
        cells = self._counted()._estimate(missing).cells
        lengths, year_at = cells.source.lengths, cells.cell_at // cells.design.strata.size
        summed = cells.at_length @ lengths
        mean = ratio(cells.expansion @ summed, cells.total, np.nan)
        departures = np.nan_to_num(summed - mean[year_at] * cells.catch)
        variance = ratio(cells.covariance_of(departures[:, None])[:, 0, 0], cells.total**2, np.nan)
        by_draw = cells.converted_by(np.array([[np.ones(lengths.size), lengths]] * mean.size))
        error = np.sqrt(variance + ratio(by_draw[..., 1], by_draw[..., 0], 0).var(axis=0))
        reach = ndtri((1 + proportion("interval", interval)) / 2) * error
        columns = {"estimate": mean, "se": error, "lower": mean - reach, "upper": mean + reach}
        return pd.DataFrame(columns, pd.Index(cells.design.years, name="year"))

    def _counted(self) -> Any:
        """Give the survey that has the lengths, which must be of numbers."""
        if (survey := self._at_length())._options["length_weight"]:
            raise InputError(
                "This survey is of biomass. Ask that of its numbers, before biomass()."
            )
        return survey

    @warns_once
    def size_classes(
        self, edges: float | Sequence[float], missing: Any = None, interval: float = 0.95
    ) -> pd.DataFrame:
        """Tabulate the stratified estimate of each size class, as `size_class` takes it.

        Parameters
        ----------
        edges : float or list of float
            The lengths at which a new class starts.
        missing, interval
            As for `stratified_index`, but with no fit.

        Returns
        -------
        pandas.DataFrame
            Its columns, by `size_class` and `year`. With an edge of 30, the classes are "<30"
            and "30+".
        """
        cuts = sorted({positive("An edge", x) for x in (edges if is_list(edges) else [edges])})  # type: ignore[union-attr]
        if not cuts:
            raise InputError("edges is empty. Give at least one length.")
        self._at_length()
        found = {}
        for lower, upper in itertools.pairwise([None, *cuts, None]):
            name = (
                f"<{upper:g}" if lower is None else f"{lower:g}" + (f"-{upper:g}" if upper else "+")
            )
            found[name] = self.size_class(lower, upper).stratified_index(missing, interval)
        return pd.concat(found, names=["size_class"])

    def recruitment(self, below: float, missing: Any = None) -> Index:
        """Give the numbers under a length, as an index of recruitment.

        Parameters
        ----------
        below : float
        missing : optional
            As for `stratified_index`.

        Returns
        -------
        Index
        """
        return self._counted().size_class(upper=below).index(missing)

    def condition(
        self,
        length: float | None = None,
        fish: Any = None,
        *,
        columns: Mapping[str, str] | None = None,
        interval: float = 0.95,
    ) -> pd.DataFrame:
        """Tabulate the weight of a fish of one length, by `year`.

        Parameters
        ----------
        length : float, optional
            By default the median of the weighed fish. Those within 35% of it are used.
        fish : path or pandas.DataFrame, optional
            `year`, `length` and `weight`. By default, those that `SurveyData` was given.
        columns : dict, optional
            Your names for those.
        interval : float

        Returns
        -------
        pandas.DataFrame
            The `length`; the weight's `estimate`, `lower` and `upper`; and the number of `fish`.
        """
        weighed = single.read_fish(self._fish if fish is None else fish, columns, "weight")
        return single.condition(
            weighed[weighed["year"].isin(self._cells.design.years)], length, interval
        )

    @warns_once
    def at_age(
        self,
        ages: Any = None,
        *,
        plus_group: int | None = None,
        by_sex: bool | None = None,
        missing: Any = None,
        columns: Mapping[str, str] | None = None,
    ) -> NumbersAtAge:
        """Estimate the numbers at age, with a modelled age-length key for each year.

        Parameters
        ----------
        ages : path or pandas.DataFrame, optional
            A row for each fish, with `year`, `length` and `age`, and optionally `sex`, `weight`
            and `mature` (1 or 0). With its tow's `station`, and any `stratum`, the errors allow
            for fish of one tow being alike. By default, those that `SurveyData` was given.
        plus_group : int, optional
            The age that holds all the older ones. By default, the oldest.
        by_sex : bool, optional
            Whether each sex has its own key. By default it has, if both tables give the sex: one
            key is biased where otoliths are taken by sex and the sexes grow differently.
        missing : optional
            As for `stratified_index`. A filled stratum takes the year's ages.
        columns : dict, optional
            Your names for the columns of `ages`.

        Returns
        -------
        NumbersAtAge
        """
        survey, table = self._counted(), self._fish if ages is None else ages
        oldest = None if plus_group is None else whole_number("plus_group", plus_group, 1)
        fish, every = aged_fish(single.read_fish(table, columns, "age"), survey._cells, oldest)
        sexes = survey._cells.source.by_sex if by_sex is None else ()
        is_sexed = "sex" in fish and min(len(sexes), fish["sex"].nunique()) > 1
        if is_sexed if by_sex is None else flag("by_sex", by_sex):
            groups, fish = survey._keyed_by_sex(fish)
        else:
            groups, fish = {"": survey._cells}, fish.assign(sex="")
        missing = survey._fitted(missing)
        found = AtAge.of(survey._estimate(missing), groups, fish, every)
        return NumbersAtAge(found, survey._doubted(missing).doubts)

    def _keyed_by_sex(self, fish: pd.DataFrame) -> tuple[dict[str, Cells], pd.DataFrame]:
        """Give each sex its cells and fish. The unsexed, or a sex with few, take a key of all."""
        if "sex" not in fish:
            raise InputError("by_sex needs the `sex` of the aged fish.")
        sexes, counts = self._sexes(), fish["sex"].value_counts()
        own = [x for x in sexes if counts.get(x, 0) >= _FEWEST_OF_A_SEX and x != "unknown"]
        if not own:
            raise InputError(
                f"No sex of the lengths ({listing(sexes)}) has {_FEWEST_OF_A_SEX} aged fish, whose "
                f"sexes are {listing(counts.index)}. Spell them alike, or pass by_sex=False."
            )
        groups, keyed = {sex: self._of_sexes(sex) for sex in own}, [fish[fish["sex"].isin(own)]]
        if others := [sex for sex in sexes if sex not in own]:
            groups[""] = self._of_sexes(*others)
            keyed.append(fish.assign(sex=""))
        if unused := sorted(set(counts.index) - set(sexes) - ({"unknown"} if others else set())):
            fate = "only in the key of all the fish" if others else "in no key"
            warn(
                f"The aged fish of sex {listing(unused)} are {fate}, as no length has it. The "
                f"lengths have {listing(sexes)}: spell them alike."
            )
        return groups, pd.concat(keyed)

    def plot_lengths(
        self,
        language: str = "en",
        *,
        periods: Any = None,
        by_sex: bool = False,
        missing: Any = None,
        beside: Mapping[str, Any] | None = None,
    ) -> "Figure":
        """Draw the numbers at length, in a panel for each year or period.

        Parameters
        ----------
        language : {"en", "fr"}
        periods, by_sex, missing
            As for `length_frequencies`. Over 36 years are drawn by period.
        beside : dict, optional
            Other surveys by name, or tables such as that of `Landings.at_length`. All are then
            drawn as proportions.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.survey.report import size_figures

        say, years = Language(language), self._at_length()._cells.design.years
        periods = -(-years.size // size_figures.MOST_PANELS) if periods is None else periods
        spans = periods_of(periods, years, size_figures.MOST_PANELS)
        own = self.length_frequencies(missing, by_sex=by_sex, periods=periods)
        if beside is None:
            return size_figures.lengths(own, say)
        if by_sex or not isinstance(beside, Mapping):
            raise InputError(
                'beside must name each other survey, as in {"north": other}, with no by_sex.'
            )
        others = {say.name(name): _proportions(x, missing, spans) for name, x in beside.items()}
        return size_figures.compared(
            {say("This survey"): own["proportion"], **others}, list(spans), say
        )


def _frequencies(estimate: Estimate, cells: Cells, periods: Any) -> pd.DataFrame:
    """Tabulate the lengths of some `cells`, which are those of the estimate or of one sex."""
    whole, lengths, years = estimate.cells, cells.source.lengths, cells.design.years
    # Each row is a weighted sum of years, in which an error of conversion does not average out.
    weights, labels = np.eye(years.size), pd.Index(years, name="year")
    if periods is not None:
        spans = periods_of(periods, years, _MOST_PERIODS)
        weights = np.array([np.isin(years, own) / own.size for own in spans.values()])
        labels = pd.Index(list(spans), name="period")
    scaled = weights * ratio(estimate.total, whole.total, 1)
    total, variance = cells.moments_at_length(scaled)
    columns = {
        "mean": cells.moments_at_length(scaled / estimate.units)[0],
        "total": total,
        "se": np.sqrt(variance),
        "proportion": ratio(total, (scaled @ whole.total)[:, None], np.nan),
    }
    kept = (whole.expansion @ whole.at_length).toarray().any(axis=0)
    shown = lengths[kept].astype(np.int64) if (lengths % 1 == 0).all() else lengths[kept]
    index = pd.MultiIndex.from_product([labels, shown], names=[labels.name, "length"])
    return pd.DataFrame({name: x[:, kept].ravel() for name, x in columns.items()}, index)


def _proportions(other: Any, missing: Any, spans: Mapping[str, np.ndarray]) -> pd.Series:
    table = other.length_frequencies(missing) if isinstance(other, Sizes) else other
    if (
        not isinstance(table, pd.DataFrame)
        or [*table.index.names] != ["year", "length"]
        or "total" not in table
    ):
        raise InputError(
            "Each of beside must be a survey, or have a `total` by `year` and `length`."
        )
    years = table.index.get_level_values("year")
    totals = {
        name: table["total"][years.isin(own)].groupby("length").sum() for name, own in spans.items()
    }
    return pd.concat({name: x / x.sum() for name, x in totals.items()}, names=["period"])

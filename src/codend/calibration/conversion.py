"""The conversion of catches between two gears."""

import html
import itertools
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from codend._arguments import is_list, number, with_checked_methods
from codend._errors import InputError, warn, warns_once
from codend.calibration import cases
from codend.calibration.links import Curve, Link, lengths_of, log_rho_of, only_path
from codend.calibration.published import constant_curve, table_curve
from codend.calibration.report.chapter import direction
from codend.calibration.tows import Gears, checked_gears
from codend.data.reading import TableSource, read_table
from codend.inference.packing import Packable
from codend.inference.summaries import interval_table
from codend.report.language import Language
from codend.report.phrases import Message, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS, _LENGTHS_IN_WORDS = 12, 7
# Millimetres against centimetres give 10.
_MOST_RATIO_OF_LENGTHS = 4


@with_checked_methods
class Conversion(Packable):
    """Draws of ρ, the catchability of one gear over that of another, at any length.

    With gears A and B, divide a catch by A by ρ to get B's. Beyond the lengths that were fitted
    or published, ρ keeps its end value.

    If it depends on covariates or on the species, `where` chooses one case, `table` and `plot` show
    several, and `Survey.convert` gives each tow its own.

    Get one from ``fit.conversion()``, ``comparison.conversion()``, `constant`, `from_table` or
    `chain`.
    """

    _links: tuple[Link, ...]

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        raise InputError(
            "Make a Conversion with fit.conversion(), Conversion.constant(...) or "
            "Conversion.from_table(...)."
        )

    @classmethod
    def _of(cls, links: Sequence[Link]) -> Self:
        conversion = object.__new__(cls)
        conversion._links = tuple(links)
        return conversion

    def _state(self) -> dict[str, Any]:
        return {"links": [asdict(link) for link in self._links]}

    @classmethod
    def _from_state(cls, state: Mapping[str, Any]) -> Self:
        return cls._of([Link.from_plain(link) for link in state["links"]])

    @classmethod
    def constant(
        cls,
        rho: float,
        *,
        gears: Sequence[str],
        se: float | None = None,
        log_se: float | None = None,
    ) -> Self:
        """Take a published ρ that holds at every length.

        Parameters
        ----------
        rho : float
            The catchability of the first gear over that of the second. A factor published to
            *multiply* the first gear's catches is 1/ρ: give it with the gears reversed.
        gears : pair of str
        se, log_se : float, optional
            The standard error of ρ, or that of log ρ. ρ is then lognormal, with median `rho` and
            a log SD of `log_se` or ``se / rho``. With neither, it is exact.

        Returns
        -------
        Conversion
        """
        return cls._of([Link.of(checked_gears(gears), [constant_curve(rho, se, log_se)])])

    @classmethod
    def from_table(
        cls, data: TableSource, *, gears: Sequence[str], columns: Mapping[str, str] | None = None
    ) -> Self:
        """Take a published table of ρ at length. log ρ is linear between its rows.

        Parameters
        ----------
        data : path or pandas.DataFrame
            `length`, `rho` and optionally `se` or `log_se`, as for `constant`. The errors are
            taken to move together at all lengths. The output of `table` is read too.
        gears : pair of str
        columns : dict, optional
            The name of your column for each of ours.

        Returns
        -------
        Conversion
        """
        return cls._of([Link.of(checked_gears(gears), [table_curve(read_table(data), columns)])])

    @classmethod
    def chain(cls, conversions: Sequence["Conversion"], *, gears: Sequence[str]) -> Self:
        """Multiply conversions, draw by draw, along the path from one gear to another.

        Parameters
        ----------
        conversions : list of Conversion
            In any order and either direction. Those off the path are not used.
        gears : pair of str
            The ends of the path.

        Returns
        -------
        Conversion

        Raises
        ------
        InputError
            If there is no path, or more than one.
        """
        given = list(conversions) if is_list(conversions) else []
        if not given or not all(isinstance(item, Conversion) for item in given):
            raise InputError("conversions must be a list of Conversion, as from fit.conversion().")
        links = only_path([links_of(item) for item in given], *checked_gears(gears))
        _warn_of_units(links)
        return cls._of(links)

    @property
    def gears(self) -> Gears:
        """The two gears. ρ is the catchability of the first over that of the second."""
        return self._links[0].gears[0], self._links[-1].gears[1]

    def invert(self) -> Self:
        """Reverse the gears, so that each draw is 1/ρ.

        Returns
        -------
        Conversion
        """
        return self._of([link.reversed() for link in reversed(self._links)])

    @warns_once
    def where(self, values: Mapping[str, Any]) -> Self:
        """Choose the species, or the values of some covariates.

        Parameters
        ----------
        values : dict
            Such as ``{"period": "N", "depth": 120}``. Beyond the range that was fitted, a number
            takes its end value, with a warning.

        Returns
        -------
        Conversion
        """
        return self._of(cases.chosen(self._links, values))

    def rho(self, lengths: ArrayLike | None = None) -> xr.DataArray:
        """Give the draws of ρ. A draw keeps its number in every call, inverse and chain.

        Parameters
        ----------
        lengths : number or list, optional
            By default those fitted or published.

        Returns
        -------
        xarray.DataArray
            By `draw` and `length`; by `draw` alone for one number, or by default for a constant.
        """
        cases.refuse_open(self._links)
        is_one = not lengths_of(self._links).size if lengths is None else not is_list(lengths)
        at = self._chosen(lengths)
        self._warn_of_unit(at)
        draws = max(link.order.size for link in self._links)
        points = at.astype(float) if at.size else np.zeros(1)
        values = np.exp(log_rho_of(self._links, points, draws))
        coords = {"draw": np.arange(draws), **({"length": at} if at.size else {})}
        rho = xr.DataArray(values, dims=("draw", "length"), coords=coords, name="rho")
        return rho.isel(length=0) if is_one else rho

    def table(self, interval: float = 0.95, *, lengths: ArrayLike | None = None) -> pd.DataFrame:
        """Tabulate ρ by `length`. A constant has the one row "all", unless lengths are given.

        Parameters
        ----------
        interval : float
            The mass of the equal-tailed interval.
        lengths : number or list, optional
            By default those fitted or published.

        Returns
        -------
        pandas.DataFrame
            `median`, `lower` and `upper`, and `log_se`, the SD of log ρ. Where they have not been
            chosen, it is also by species; and by each covariate in turn, at every level or at a
            low, a middle and a high value. Species with no data of their own are `predicted`.
        """
        if cases.open_names(self._links):
            every = cases_of(self)
            tables = {tuple(case.values()): x.table(interval, lengths=lengths) for case, x in every}
            if any(link.members for link in self._links):
                marks = (any(link.is_predicted for link in x._links) for _, x in every)
                tables = {k: x.assign(predicted=next(marks)) for k, x in tables.items()}
            return pd.concat(tables, names=list(every[0][0]))
        at = self._chosen(lengths)
        rho = self.rho(at) if at.size else self.rho().expand_dims(length=["all"])
        table = interval_table(rho.expand_dims("chain"), interval)
        return table.assign(log_se=xr.ufuncs.log(rho).std("draw").to_numpy())

    def plot(self, language: str = "en") -> "Figure":
        """Draw ρ with its 95% interval, after each of its links if it is a chain.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.calibration.report.conversion_figure import Panel, conversions, grid_over

        def panel(links: Sequence[Link], over: Sequence[Link], title: str = "") -> Panel:
            table = self._of(links).table(lengths=grid_over(lengths_of(over)))
            return Panel(self._of(links).gears, lengths_of(links), table, title)

        say, whole = Language(language), self._links
        if not cases.open_names(whole):
            parts = [[link] for link in whole] if len(whole) > 1 else []
            return conversions([panel(links, whole) for links in (*parts, whole)], say)
        every = cases.cases(whole)
        if len(every) > MOST_PANELS and any(link.members for link in whole):
            cases.refuse_open(whole)
        panels = [panel(x, x, cases.in_words(case, say)) for case, x in every[:MOST_PANELS]]
        return conversions(panels, say)

    def _chosen(self, lengths: Any) -> np.ndarray:
        if lengths is None:
            return lengths_of(self._links)
        given = list(lengths) if is_list(lengths) else [lengths]
        if not given or min(number("Each length", length) for length in given) < 0:
            raise InputError("lengths must hold at least one length, and none below zero.")
        return np.array(given)

    def _warn_of_unit(self, lengths: np.ndarray) -> None:
        own = lengths_of(self._links)
        if own.size and (lengths.min() > 1.5 * own[-1] or lengths.max() < own[0] / 1.5):
            warn(
                f"Every length asked for is far outside the conversion's {own[0]:g} to "
                f"{own[-1]:g}, so all take its end value. Check that they are in its unit."
            )

    def _cautions(self, say: Language) -> list[str]:
        """Say what the checks of the fits behind it found."""
        names = dict.fromkeys(name for link in self._links for name in link.cautions)
        failed = say("It rests on a fit that failed its check.")
        cautious = say(
            "The check of its fit has cautions on: {names}.", names=listed(map(Message, names))
        )
        predicted = say(
            "This species has no paired tows. Its conversion is its group's prediction."
        )
        return [
            *[failed] * any(link.has_failed for link in self._links),
            *[predicted] * any(link.is_predicted for link in self._links),
            *[cautious] * bool(names),
        ]

    def _in_words(self, say: Language) -> str:
        lines, every = [textwrap.fill(meaning(self, say), 100)], cases_of(self)
        for case, own in every:
            lines += [cases.in_words(case, say)] * bool(case)
            lines += _lines(quoted(own, _LENGTHS_IN_WORDS if len(every) == 1 else 3), say)
            lines += own._cautions(say) if len(every) == 1 else []
        return "\n".join([*lines, *(self._cautions(say) if len(every) > 1 else [])])

    def __repr__(self) -> str:
        return self._in_words(Language("en"))

    def _repr_html_(self) -> str:
        say = Language("en")
        table = self.table().to_html(float_format=say.number, max_rows=14)
        words = html.escape(" ".join([meaning(self, say), *self._cautions(say)]))
        return f"<p>{words} Intervals are 95%.</p>{table}"


def fitted_conversion(
    gears: Gears, curves: Sequence[Curve], has_failed: bool, **notes: Any
) -> Conversion:
    """Make a conversion of one link from a fit's draws."""
    return of_links([Link.of(gears, curves, has_failed, **notes)])


def of_links(links: Sequence[Link]) -> Conversion:
    """Undo `links_of`."""
    return Conversion._of(links)


def as_conversions(given: Any) -> list[Conversion]:
    """Read one or more conversions, or the fits and comparisons that have one."""
    items = list(given) if is_list(given) else [given]
    found = [item.conversion() if hasattr(type(item), "conversion") else item for item in items]
    if not found or not all(isinstance(item, Conversion) for item in found):
        raise InputError(
            "conversions must be a Conversion or a calibration's fit, or a list of them. In an "
            'analysis file, write "@its step".'
        )
    return found


def links_of(conversion: Conversion) -> tuple[Link, ...]:
    """Give the links, from the first gear to the second."""
    return conversion._links


def cases_of(conversion: Conversion, is_full: bool = False) -> list[tuple[cases.Case, Conversion]]:
    """Give the cases that stand for a conversion. A plain one is its own only case."""
    return [(case, of_links(x)) for case, x in cases.cases(links_of(conversion), is_full)]


def usual(conversion: Conversion) -> Conversion:
    """Give the conversion at each factor's first level, and each number's middle value."""
    return conversion.where(cases.usual_case(links_of(conversion)))


def _lines(table: pd.DataFrame, say: Language) -> Iterator[str]:
    for length, row in table.iterrows():
        place = say("All lengths") if length == "all" else say("Length {at}", at=say.exact(length))
        values = {name: say.number(row[name], 3) for name in ("median", "lower", "upper")}
        if row["lower"] == row["upper"]:
            yield say("  {place}: {median}, taken as exact", place=place, **values)
        else:
            yield say(
                "  {place}: {median} (95% interval {lower} to {upper})", place=place, **values
            )


def meaning(conversion: Conversion, say: Language) -> str:
    """Say what ρ is, and how to use it."""
    sentences = [direction(conversion.gears, say)]
    if len(links := links_of(conversion)) > 1:
        through = ", ".join(say.name(link.gears[0]) for link in links[1:])
        sentences.append(say("It is chained through {gears}.", gears=through))
    if names := cases.open_names(links):
        sentences.append(say("It depends on: {names}.", names=", ".join(map(say.name, names))))
    if fixed := {name: x for link in links for name, x in link.where.items()}:
        sentences.append(say("It is for: {case}.", case=cases.in_words(fixed, say)))
    return " ".join(sentences)


def quoted(conversion: Conversion, count: int) -> pd.DataFrame:
    """Give so many rows of the table, spread over the lengths that every link sampled well."""
    table, links = conversion.table(), links_of(conversion)
    ends = [link.well_sampled for link in links if link.well_sampled]
    if ends and lengths_of(links).size:
        inside = table.loc[max(x[0] for x in ends) : min(x[1] for x in ends)]
        table = table if inside.empty else inside
    return table.iloc[np.unique(np.linspace(0, len(table) - 1, count).round().astype(int))]


def _warn_of_units(links: Sequence[Link]) -> None:
    ranges = {link.gears: link.lengths[[0, -1]] for link in links if link.lengths.size}
    for (gears, one), (_, other) in itertools.combinations(ranges.items(), 2):
        lesser, greater = sorted([one[1], other[1]])
        if max(one[0], other[0]) > lesser or greater > _MOST_RATIO_OF_LENGTHS * lesser:
            warn(
                f"The conversion between {gears[0]!r} and {gears[1]!r} covers lengths {one[0]:g} "
                f"to {one[1]:g}, and another in the chain {other[0]:g} to {other[1]:g}. Check that "
                "both are in one unit."
            )

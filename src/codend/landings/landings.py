"""The landings of a fishery."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from codend._arguments import CheckedCall, check_calls, one_of, positive, text, whole_number
from codend._errors import InputError, listing, located, warn, warns_once
from codend.data.reading import TableSource, read_table
from codend.data.roles.account import HasInputs
from codend.data.table import Table
from codend.inference.report.inputs import column_table, input_table, software
from codend.landings import lengths, privacy
from codend.landings.records import KINDS, ROLES, read_landings, with_tac
from codend.landings.report import chapter
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.phrases import Message
from codend.report.prose import Methods
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_VESSELS = 5
_OF_SAMPLES = ("length", "count", "sample", "landed")


class Landings(Reportable, HasInputs, metaclass=CheckedCall):
    """The commercial landings of one stock. A stock's model takes it as its table of catches.

    If the vessels are given, no table or figure shows a cell of too few, or lets its total
    reveal one.

    Parameters
    ----------
    data : path or pandas.DataFrame
        A row for each landing or sum of landings: `year` and `catch`, and optionally `gear`,
        `area`, `month`, the `target` species, `vessel`, `longitude` and `latitude`.
    columns : dict, optional
        Your name for each of ours, in either table.
    tac : dict, pandas.Series, path or pandas.DataFrame, optional
        The total allowable catch by year, or a table of `year` and `tac`.
    unit : str, optional
        That of the catch. It is a label and converts nothing.
    least_vessels : int, optional
        The fewest vessels in a cell that is shown, which is 5 by default.
    lengths : path or pandas.DataFrame, optional
        Samples of the landings: `year`, `length` and `count`, and optionally `gear`, `area`, and
        the `sample` with the weight that its trip `landed`.
    coast : path, optional
        Your polygons of land, for the map.

    Examples
    --------
    >>> Landings("landings.csv", unit="t").table("gear")  # doctest: +SKIP
    """

    _adjustable = ("at_length", "map")

    def __init__(
        self,
        data: TableSource,
        *,
        columns: Mapping[str, str] | None = None,
        tac: Any = None,
        unit: str = "",
        least_vessels: int | None = None,
        lengths: "TableSource | None" = None,
        coast: Any = None,
    ) -> None:
        if columns is not None and not isinstance(columns, Mapping):
            raise InputError('columns must map our names to yours, such as {"catch": "tonnes"}.')
        given = {
            one_of("key in columns:", x, (*ROLES, *_OF_SAMPLES)): y
            for x, y in (columns or {}).items()
        }
        self._unit, self._coast = text("unit", unit), coast
        least = _LEAST_VESSELS if least_vessels is None else least_vessels
        self._least = whole_number("least_vessels", least, 1)
        self._tables = [read_table(data)]
        self._rows, account = read_landings(
            self._tables[0], {x: y for x, y in given.items() if x in ROLES}
        )
        if least_vessels not in (None, 1) and "vessel" not in self._rows:
            raise InputError(
                'least_vessels needs the vessels. Pass columns={"vessel": "its name"}.'
            )
        self._accounts = accounts = [account]
        self._history = with_tac(
            self._rows.groupby("year")["catch"].sum(), tac, self._tables[0], accounts
        )
        self._samples = None if lengths is None else self._read_samples(lengths, given, accounts)

    def _read_samples(
        self, source: Any, given: Mapping[str, str], accounts: list[Any]
    ) -> pd.DataFrame:
        self._tables.append(table := read_table(source))
        shared = {
            x: y for x, y in given.items() if x in ("year", *lengths.GROUPS) and table.matches(y)
        }
        samples, account = lengths.read_samples(
            table, shared | {x: y for x, y in given.items() if x in _OF_SAMPLES}
        )
        accounts.append(account)
        return samples

    @property
    def _catch_unit(self) -> str:
        return self._unit

    @property
    def _kinds(self) -> list[str]:
        return [kind for kind in KINDS if kind in self._rows]

    def _cells(self, by: str | None) -> pd.DataFrame:
        if by is not None and one_of("choice for by:", by, KINDS) not in self._rows:
            raise InputError(
                f'The landings have no {by}. Name its column with columns={{"{by}": "..."}}.'
            )
        if by is not None:
            return privacy.published(self._rows, "year", by, self._least)
        # No total over the years is published.
        return privacy.published(
            self._rows.assign(whole=""), "year", "whole", self._least
        ).droplevel("whole")

    def table(self, by: str | None = None) -> pd.DataFrame:
        """Tabulate the landings by year.

        Parameters
        ----------
        by : {"gear", "area", "month", "target"}, optional

        Returns
        -------
        pandas.DataFrame
            By `year` and any `by`: the `catch`, which is blank if it is `withheld`, and any number
            of `vessels`. With no `by`, any `tac` too.
        """
        cells = self._cells(by)
        if by is None and "tac" in self._history:
            cells = cells.join(self._history["tac"], how="outer")
            cells["withheld"] = cells["withheld"].eq(True)
        return cells

    @warns_once
    def catches(self, factor: float = 1) -> pd.Series:
        """Give each year's total for a stock's model, with nothing withheld.

        Parameters
        ----------
        factor : float
            What to multiply it by, such as 0.001 from t to kt.

        Returns
        -------
        pandas.Series
        """
        if (hidden := (cells := self._cells(None)).index[cells["withheld"]]).size:
            warn(
                f"Under {self._least} vessels landed the catch of {listing(hidden)}. A stock's "
                "report prints it, so check that before you publish."
            )
        return self._history["catch"].dropna() * positive("factor", factor)

    def _as_table(self) -> Table:
        rows = self.catches().reset_index()
        return Table(rows.set_axis(range(1, len(rows) + 1)), f"{self._tables[0].source}, by year")

    @warns_once
    def at_length(self, a: float, b: float, scale: float, by: str | None = None) -> pd.DataFrame:
        """Raise the samples of lengths to the landings of their year, gear and area.

        Parameters
        ----------
        a, b : float
            A fish weighs a × length^b.
        scale : float
            How many of those weights make a unit of landings, such as 1e6 for g and t.
        by : {"gear", "area"}, optional
            To give the proportions of each that is not withheld. They then have no total.

        Returns
        -------
        pandas.DataFrame
            By `year`, any `by` and `length`: the `total` number of fish, which is blank in a year
            that is withheld; its `proportion`; and the share that is `borrowed` from other samples,
            which is blank where it could reveal a small cell.
        """
        if self._samples is None:
            raise InputError("There are no samples of lengths. Give Landings its lengths.")
        weight = (
            positive("a", a)
            * self._samples["length"].to_numpy() ** positive("b", b)
            / positive("scale", scale)
        )
        rows = lengths.raised(self._rows, self._samples, weight)
        if by is not None and one_of("choice for by:", by, lengths.GROUPS) not in rows:
            raise InputError(f"The landings and the samples do not both have the {by}.")
        keys = ["year", *filter(None, [by])]
        found = rows.groupby([*keys, "length"])[["total", "borrowed"]].sum()
        found["borrowed"] /= found["total"]
        found.insert(
            1, "proportion", found["total"] / found["total"].groupby(keys).transform("sum")
        )
        years = found.index.get_level_values("year")
        if "vessel" in self._rows:
            # That share is the catch of the gears and areas with no sample.
            landed = self._rows[self._rows["catch"] > 0]
            fleets = landed.groupby([x for x in ("year", *lengths.GROUPS) if x in rows])["vessel"]
            is_few = fleets.agg(lambda x: len(set(x) - {""})) < self._least
            found.loc[is_few.groupby("year").any().reindex(years).to_numpy(), "borrowed"] = np.nan
        is_hidden = self._cells(by)["withheld"].reindex(found.index.droplevel("length")).to_numpy()
        if by:
            return found[~is_hidden].drop(columns="total")
        return found.assign(total=found["total"].mask(is_hidden))

    def plot(
        self, by: str | None = None, language: str = "en", *, shares: bool = False
    ) -> "Figure":
        """Draw the landings by year, with any TAC.

        Parameters
        ----------
        by : {"gear", "area", "month", "target"}, optional
        language : {"en", "fr"}
        shares : bool
            Whether to draw each as a share of its year.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.landings.report.figures import stacked

        say = Language(language)
        parts = None if by is None else chapter.wide(self.table(by), self.table(), by, say)
        return stacked(self.table(), parts, shares, by == "month", self._unit, say)

    def map(
        self, periods: Any = None, *, language: str = "en", cell: float | None = None
    ) -> "Figure":
        """Map the mean yearly landings in each square of a grid.

        Parameters
        ----------
        periods, language, cell
            As for `Survey.map`. Publish one grid only, since two could reveal a small cell.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from codend.landings.report.figures import on_a_grid

        if "longitude" not in self._rows:
            raise InputError("The landings have no `longitude` and `latitude`.")
        where, is_hidden = (self._tables[0].source, self._coast), self._cells(None)["withheld"]
        # A period's mean, less the years that are published, would give one that is withheld.
        rows = self._rows[~self._rows["year"].map(is_hidden)]
        return on_a_grid(rows, periods, cell, self._least, where, self._unit, Language(language))

    @warns_once
    def tables(self, **calls: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        """Make the table of each year, of each kind, and of any lengths.

        Parameters
        ----------
        **calls : dict
            Arguments for `at_length`, which adds its table, and for `map`.

        Returns
        -------
        dict of str to pandas.DataFrame
        """
        check_calls(self, self._adjustable, calls)
        found = {
            "landings": self.table(),
            **{f"by_{kind}": self.table(kind) for kind in self._kinds},
        }
        if "at_length" in calls:
            with located("at_length"):
                found["at_length"] = self.at_length(**calls["at_length"])
        return found

    @warns_once
    def figures(self, language: str = "en", **calls: Mapping[str, Any]) -> dict[str, "Figure"]:
        """Draw a figure for each of `tables`, and any map.

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        from codend.landings.report.figures import at_length

        say, tables = Language(language), self.tables(**calls)
        found = {"landings": self.plot(None, say)}
        found |= {
            f"by_{x}": self.plot(x, say, shares=x in ("month", "target")) for x in self._kinds
        }
        if ("longitude" in self._rows and tables["landings"]["catch"].any()) or "map" in calls:
            found["map"] = self.map(**{**calls.get("map", {}), "language": say})
        return found | (
            {"at_length": at_length(tables["at_length"], say)} if "at_length" in tables else {}
        )

    def _drawn_from(self) -> list[Any]:
        """Give all that the figures show, or nothing if a user's coast may have changed."""
        tables = (x for x in (self._rows, self._history, self._samples) if x is not None)
        hashed = [[repr(x.dtypes), pd.util.hash_pandas_object(x).to_numpy()] for x in tables]
        return [] if self._coast is not None else [hashed, self._unit, self._least]

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        catch = tables["landings"]["catch"].dropna()
        table = pd.DataFrame({"median": catch, "lower": catch, "upper": catch})
        return Headline("catch", table, Message("Landings"), self._unit) if len(table) else None

    def _in_words(self, say: Language) -> str:
        return " ".join(chapter.summary(self.table(), self._unit, say))

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        found = chapter.chapter(self.tables(**calls), self._kinds, self._least, self._unit, say)
        found.provenance += [
            software(say),
            input_table(say, self._tables),
            column_table(say, self._accounts),
        ]
        return found

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        return chapter.methods("vessel" in self._rows, self._least, "at_length" in calls, say)

    def __repr__(self) -> str:
        return f"Landings of {self._tables[0].source}\n{self.table().to_string(max_rows=20)}"

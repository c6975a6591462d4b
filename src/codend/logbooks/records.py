"""Logbooks as a user holds them: their rows, and the ledger of what the rules did."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from codend._arguments import CheckedCall, one_of
from codend._errors import every_problem, listing, warn
from codend.data.cells import as_floats, as_label, each
from codend.data.labels import plain_code
from codend.data.reading import read_table
from codend.data.roles.account import HasInputs, account_for
from codend.data.table import Table
from codend.inference.report.inputs import column_table, input_table, software
from codend.logbooks.rows import Entry, Rows
from codend.report import columns as printed
from codend.report import content
from codend.report.language import Language
from codend.report.prose import Methods, paragraph, shown
from codend.report.prose import table as table_named
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LABELS = ("boat", "season", "district", "survey_area", "area", "region")
NUMBERS = (
    *("year", "month", "day", "week", "catch", "trips", "effort", "nets", "net_length"),
    *("total_days", "peak_days", "peak_nets", "other_nets", "hauls", "mean_nets", "boats"),
)
_SEASONS = {"spring": "spring", "printemps": "spring", "fall": "fall", "automne": "fall"}
_PLACES = ("district", "survey_area", "area", "region")


class Records(Reportable, HasInputs, metaclass=CheckedCall):
    """Rows of logbooks, with a ledger of the rules that were applied to them. It never changes.

    So that sources can be joined, codes lose any leading zeros and boats are put in capitals.

    Parameters
    ----------
    data : path or pandas.DataFrame
    columns : dict, optional
        The name of your column for each of ours.
    """

    def __init__(self, data: Any, *, columns: Mapping[str, str] | None = None) -> None:
        self._rows = data if isinstance(data, Rows) else _read(read_table(data), columns)
        self._accounts = self._rows.accounts

    def table(self) -> pd.DataFrame:
        """Give a copy of the rows."""
        return self._rows.frame.copy()

    def ledger(self) -> pd.DataFrame:
        """Tabulate what each rule did.

        Returns
        -------
        pandas.DataFrame
            By `source` and `rule`: `rows_in`, how many were `changed`, `removed` or `combined`
            into another row, and `rows_out`.
        """
        names = list(Entry.__annotations__)
        entries = self._rows.entries
        rows = [[str(x.source), str(x.rule), *list(vars(x).values())[2:]] for x in entries]
        return pd.DataFrame(rows, columns=names).set_index(names[:2])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give the `ledger`, and the `cells` once `suppress` has made them fit to show."""
        tables = {"ledger": self.ledger()}
        if self._rows.is_suppressed:
            tables["cells"] = self.table().set_index(self._rows.frame.columns[0])
        return tables

    def figures(self, language: str = "en") -> dict[str, "Figure"]:
        """Draw the nets, the catches and trips, and the catch rates, once small cells are withheld.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        from codend.logbooks import figures

        say, cells, stages = Language(language), self._rows.frame, self._rows.stages
        if (
            not self._rows.is_suppressed
            or cells.empty
            or not {"year", "catch", "effort"} <= set(cells)
        ):
            return {}
        most = self._rows.most_withheld
        found = {
            f"nets_{name}": figures.by_year_and_area(
                rows, "nets", "survey_area", say("Standard nets"), say, most[1]
            )
            for name, rows in stages.get("nets", {}).items()
            if len(rows)
        }
        sources = {
            _source_name(name, say): rows
            for name, rows in {**stages.get("catches", {}), "": cells}.items()
        }
        area = next((name for name in ("area", "region") if name in cells), None)
        nets = cells.assign(nets=cells["effort"] / cells["trips"])
        found |= {
            "catches": figures.catches(sources, most, say),
            "effort": figures.by_year_and_area(nets, "nets", area, say("Effort of a trip"), say),
            "catch_rates": figures.rates(cells, say),
        }
        return {name: figure for name, figure in found.items() if figure is not None}

    def _as_table(self) -> Table:
        return self._rows.as_table()

    def _in_words(self, say: Language) -> str:
        return say("After the rules, {kept:,} rows remain.", kept=len(self._rows.frame))

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        rules = say("The records went through a series of rules, each of which is accounted for.")
        return Methods(methods=[paragraph(shown(rules, table_named("ledger")))])

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> content.Chapter:
        ledger, entries = self.ledger(), self._rows.entries
        headings = say("Rows in"), say("Changed"), say("Removed"), say("Combined"), say("Rows out")
        sources = [
            say.text(x.source) if hasattr(x.source, "spoken") else say.name(x.source)
            for x in entries
        ]
        sources = [say("Table in memory") if x == "the DataFrame" else x for x in sources]
        shown = [
            printed.words(say("Source"), sources),
            printed.words(say("Rule"), [say.text(x.rule) for x in entries]),
        ]
        for heading, name in zip(headings, ledger, strict=True):
            shown.append(printed.decimals(say, heading, ledger[name]))
        table = content.Table(
            "ledger", say("What each rule did to the rows of the logbooks."), shown, keys=2
        )
        provenance: list[content.Block] = [software(say), input_table(say, self._rows.inputs)]
        provenance.append(column_table(say, self._accounts))
        return content.Chapter(
            say("Preparation of logbooks"),
            [self._in_words(say)],
            [table, *_pictures(say)],
            provenance=provenance,
        )

    def __repr__(self) -> str:
        return f"{len(self._rows.frame)} rows of {self._rows.source}\n{self.ledger().to_string()}"

    def _repr_html_(self) -> str:
        return self.ledger().to_html()


def _source_name(source: str, say: Language) -> str:
    if source == "the DataFrame":
        return say("Table in memory")
    return say.name(Path(source).name) if source else say("After the rules")


def _pictures(say: Language) -> list[content.Picture]:
    spread = say(
        "Marks are medians, and bars hold a half and four fifths. Groups of five or fewer are left "
        "out."
    )
    boxed = {
        "nets_dockside": say("The standard nets of a trip by year, from dockside monitoring."),
        "nets_telephone": say("The standard nets of a boat by year, from the telephone survey."),
        "effort": say("The effort of a trip in the cells, by year."),
        "catch_rates": say("The catch per unit of effort of the cells."),
    }
    landed = content.Picture("catches", say("The catch and the trips of each year, by source."))
    return [landed, *(content.Picture(name, f"{text} {spread}") for name, text in boxed.items())]


def season_of(name: object) -> str:
    """Read the name of a season, in either language."""
    return _SEASONS[one_of("season", str(name).casefold(), _SEASONS)]


def rows_of(data: Any) -> Rows:
    """Take the rows of records as they are, and read anything else."""
    return (data if isinstance(data, Records) else Records(data))._rows


def tidy_codes(labels: pd.Series) -> pd.Series:
    """Write each whole number one way, with no leading zero."""
    return labels.astype(object).map(plain_code, na_action="ignore").astype(object)


def _read(table: Table, columns: Mapping[str, str] | None) -> Rows:
    names = table.column_names((), columns, (*LABELS, *NUMBERS))
    with every_problem():
        read = {role: _column(table, role, name) for role, name in names.items()}
    others = [name for name in table.data_columns if name not in (*names.values(), *read)]
    read |= {name: _column(table, "", name) for name in others}
    # Rules mend the years and nets, and may filter on any other column.
    account = account_for(table, "logbooks", names, {"carried": others}, named=columns)
    frame = pd.DataFrame(read, table.cells.index)
    return Rows(frame, names, table.source, [table], accounts=[account])


def _column(table: Table, role: str, name: str) -> Any:
    """Read a column. A blank is kept, for a rule to deal with and count."""
    cells = table.cells[name]
    if role in NUMBERS:
        values = table.numbers(name)
        table.refuse(name, values < 0, "a negative value", "Correct it, or leave it blank.")
        return values
    labels = tidy_codes(pd.Series(each(cells, as_label), cells.index, object))
    if role in _PLACES and (is_nd := (labels.str.upper() == "ND").to_numpy()).any():
        warn(
            f"{table.source}, column {name!r}: ND is taken as a blank in row "
            f"{listing(cells.index[is_nd])}. If it names a place, recode it. If not, blank it."
        )
    labels = (labels.str.upper() if role == "boat" else labels).mask(np.isnan(as_floats(cells)))
    if role == "season":
        seasons = labels.map(lambda x: _SEASONS.get(x.casefold()), na_action="ignore")
        table.refuse(name, seasons.isna().to_numpy(), "not a season", "Write spring or fall.")
        return seasons.to_numpy()
    return labels.to_numpy()

"""The results of a batch."""

import html
from collections.abc import Collection, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from codend._arguments import one_of
from codend._errors import CodendError, InputError, listing, warn
from codend.batches import chapter, records
from codend.batches.entry import Entry
from codend.batches.groups import spelt_as_in
from codend.batches.members import compared, opened
from codend.inference.report.methods import of_several
from codend.report.content import Chapter
from codend.report.language import Language
from codend.report.prose import Methods, paragraph
from codend.report.reportable import Reportable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# While `for_each` makes a group's model: the batches from which it has taken a failed result.
failures_opened: ContextVar[list[str]] = ContextVar("failures_opened")


class Batch(Reportable):
    """The results of `codend.for_each`. ``batch["cod"]`` opens one group's fit or comparison."""

    def __init__(self, heading: str, entries: Mapping[str, Entry]) -> None:
        self._heading, self._entries = heading, dict(entries)

    @property
    def failed(self) -> list[str]:
        """The groups that were not fitted, or that failed their check."""
        return [group for group, entry in self._entries.items() if entry.status != "pass"]

    @property
    def _groups(self) -> Collection[str]:
        return self._entries.keys()

    def __iter__(self) -> Iterator[str]:
        """Go through the groups that have a result."""
        return (group for group, entry in self._entries.items() if not entry.error)

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __contains__(self, group: object) -> bool:
        return spelt_as_in(self._entries, str(group)) in list(self)

    def __getitem__(self, group: object) -> Any:
        result = self._result(name := spelt_as_in(self._entries, str(group)))
        if name in self.failed:
            problem = chapter.problem(self._entries[name], Language("en"))
            warn(f"{name} is not fit for advice: {problem}")
            failures_opened.get([]).append(self._entries[name].folder.parent.name)
        return result

    def _result(self, group: str) -> Any:
        entry = self._entries[one_of("group", group, self._entries)]
        if entry.error:
            raise CodendError(f"{group} was not fitted: {entry.error}")
        if not entry.fitted:
            return entry.result
        if "" in entry.fitted:
            return opened(entry.places[""], entry.fitted[""])
        return compared(entry.places, entry.fitted)

    def table(self) -> pd.DataFrame:
        """Tabulate every group, in one row each.

        Returns
        -------
        pandas.DataFrame
            Its `status`, which is pass, fail or "not fitted"; the model's main `quantity`, in the
            last `year` or at the middle `length`, as `median`, `lower` and `upper` (95%); for a
            comparison, the `best` structure; and any `problem`.
        """
        rows, say = {}, Language("en")
        for group, entry in self._entries.items():
            ranked = entry.table("comparison")
            best = {} if ranked is None else {"best": ranked.index[0]}
            rows[group] = {"status": entry.status, **entry.headline(), **best}
            rows[group]["problem"] = chapter.problem(entry, say)
        table = pd.DataFrame(rows.values(), pd.Index(list(rows), name=self._heading))
        places = [name for name in ("year", "length") if name in table]
        shown = [
            "status",
            "quantity",
            *places,
            *records.ESTIMATE,
            *["best"] * ("best" in table),
            "problem",
        ]
        return table.reindex(columns=shown).astype({"year": "Int64"} if "year" in table else {})

    def tables(self, **calls: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
        """Give `table` as `groups`, and each of the fits' own tables with all groups in one.

        Tables with a row for each observation are left to the fits.

        Returns
        -------
        dict of str to pandas.DataFrame
            In each, `group_ok` is false in the rows of a group that is not fit for advice.
        """
        self._refuse_calls(calls)
        stacks: dict[str, list[pd.DataFrame]] = {}
        keys: dict[str, dict[Any, None]] = {}
        for group, entry in self._entries.items():
            for name in entry.record.get("tables", {}):
                table = records.frame(entry.record["tables"][name])
                flat = table.reset_index().assign(group_ok=entry.status == "pass")
                # The fit's own table may have a column of the same name.
                heading = self._heading + "_of_batch" * (self._heading in flat)
                keys.setdefault(name, {}).update(dict.fromkeys([heading, *table.index.names]))
                stacks.setdefault(name, []).append(flat.assign(**{heading: group}))
        stacked = {name: pd.concat(x).set_index(list(keys[name])) for name, x in stacks.items()}
        return {"groups": self.table(), **stacked}

    def figures(self, language: str = "en", **calls: Mapping[str, Any]) -> dict[str, "Figure"]:
        """Draw each group's main result, on as many pages as it takes.

        Parameters
        ----------
        language : {"en", "fr"}

        Returns
        -------
        dict of str to matplotlib.figure.Figure
        """
        from codend.batches.figures import draw

        self._refuse_calls(calls)
        return draw(self._entries, Language(language))

    def _refuse_calls(self, calls: Mapping[str, Any]) -> None:
        if calls:
            raise InputError(
                f"A batch's tables are made as it runs. Pass {listing(calls)} in the calls of "
                "for_each, which will not sample again."
            )

    def _fit_folders(self) -> list[str]:
        return [
            f"{entry.folder.name}/{name}"
            for entry in self._entries.values()
            for name, record in entry.fitted.items()
            if record
        ]

    def _files_in(self, folder: Path) -> Iterator[Path]:
        """Go through those of its fits and records that are under a folder."""
        for entry in self._entries.values():
            for name, place in entry.places.items():
                if place.is_relative_to(folder):
                    yield from [place / records.FIT_FILE] * (name in entry.fitted)
                    yield place / records.RECORD_FILE

    def _in_words(self, say: Language) -> str:
        lines = [chapter.verdict(self._entries, say), *chapter.cautions(self._entries, say)]
        return "\n".join(lines)

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        own = {x: self._result(x)._methods(say, self._entries[x].calls) for x in self}
        found = of_several(own, say)
        found.data.insert(0, paragraph(say("Each group was analysed on its own.")))
        return found

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        return chapter.chapter_of(self._heading, self._entries, self.table(), say)

    def _table_text(self) -> str:
        table = self.table()
        lines = [f"{group}: {text}" for group, text in table.pop("problem").items() if text]
        text = table.to_string(float_format=Language("en").number, na_rep="")
        lines += ["The estimate is at that one length."] * chapter.is_at_length(table)
        return "\n".join([text, "", *lines]) if lines else text

    def __repr__(self) -> str:
        return f"{self._in_words(Language('en'))}\n\n{self._table_text()}"

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = self.table().to_html(float_format=Language("en").number, na_rep="")
        return f"<p>{html.escape(self._in_words(Language('en')))}</p>{table}"

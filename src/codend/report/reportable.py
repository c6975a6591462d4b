"""The base of every result that can be reported."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from codend._arguments import with_checked_methods
from codend._errors import InputError, listing, warn, warns_once
from codend.report.content import Chapter, Headline
from codend.report.document import Document
from codend.report.language import Language
from codend.report.wording import Wording

if TYPE_CHECKING:
    from collections.abc import Callable


class Reportable:
    """A result with tables, figures and a chapter that puts them in order."""

    # Whether it is an end in itself though it has no fit, and so may be a member of a batch.
    _is_advice = False

    if TYPE_CHECKING:
        tables: Callable[..., dict[str, pd.DataFrame]]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        with_checked_methods(cls)

    @warns_once
    def report(
        self,
        folder: str | os.PathLike[str],
        language: str | Sequence[str] = "en",
        *,
        title: str | Mapping[str, str] | None = None,
        names: Mapping[str, Any] | None = None,
        terms: Mapping[str, Any] | None = None,
        **calls: Mapping[str, Any],
    ) -> Path:
        """Write a Word file, an HTML page, a workbook, and each table and figure on its own.

        Parameters
        ----------
        folder : path
            An earlier report there is replaced, whole or not at all.
        language : {"en", "fr", "en,fr"}
        title : str or dict, optional
            One title, or one for each language: ``{"en": "Cod", "fr": "Morue"}``.
        names : dict, optional
            The wording for your names of indices, gears, options and units, in the same way:
            ``{"rv_4t": {"en": "RV survey", "fr": "Relevé par NR"}}``.
        terms : dict, optional
            Your words in place of ours, such as ``{"PRS": "NRS"}``.
        **calls : dict
            As for `tables`, such as ``project={"catches": [0, 1]}``.

        Returns
        -------
        pathlib.Path
            That of the Word file, in the first language.
        """
        from codend.report import switching, writing

        if not isinstance(folder, str | os.PathLike) or Path(folder).is_file():
            raise InputError(f"folder must be the path of a folder, not {folder!r}.")
        place, wording = Path(folder), Wording(title, names, terms)
        speakers = wording.speakers(language)
        tables = self.tables(**calls)
        chapters = {say: writing.illustrated(self, say, calls) for say in speakers}
        wording.warn_of_idle_names(speakers, may_be_shared=True)
        earlier = {path: path.read_bytes() for path in place.glob("tables/*.csv")}
        with switching.switched(place) as stage:
            writing.write_parts(tables, {say.code: x for say, x in chapters.items()}, place, stage)
            paths = [
                writing.write_documents(
                    Document(wording.title_in(say) or chapter.title, say, [chapter]), place, stage
                )
                for say, chapter in chapters.items()
            ]
        stale = writing.left_over(place, stage.targets)
        if all(path.read_bytes() == content for path, content in earlier.items()):
            # A report in another language is then of this same result.
            stale = [x for x in stale if x.parent.name in ("tables", *speakers)]
        else:
            stale = list(
                dict.fromkeys([*sorted(set(place.glob("report-??.*")) - stage.targets), *stale])
            )
        if stale:
            warn(f"These files are from another report. Delete them: {listing(stale, limit=4)}.")
        return paths[0]

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        """Choose what stands for the result among the groups of a batch, given its tables."""
        return None

    def _cautioned(self) -> list[str]:
        """Name each check that ended in a caution, for the report of a batch."""
        return []

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        """Give the summary, and the tables and figures with their captions."""
        raise NotImplementedError

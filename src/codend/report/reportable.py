"""The base of every result that can be reported."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from codend._arguments import one_of, with_checked_methods
from codend._errors import InputError, listing, warn, warns_once
from codend.report.content import Chapter, Headline
from codend.report.language import Language
from codend.report.prose import Methods
from codend.report.wording import Wording

if TYPE_CHECKING:
    from collections.abc import Callable

Files = str | os.PathLike[str] | Mapping[str, str | os.PathLike[str]]


class Reportable:
    """A result with tables, figures and a chapter that puts them in order."""

    # Whether it is an end in itself though it has no fit, and so may be a member of a batch.
    _is_advice = False

    if TYPE_CHECKING:
        tables: Callable[..., dict[str, pd.DataFrame]]

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        with_checked_methods(cls)

    @property
    def _has_failed(self) -> bool:
        """Whether it failed a check, or rests on a fit that did."""
        return False

    @warns_once
    def report(
        self,
        folder: str | os.PathLike[str],
        language: str | Sequence[str] = "en",
        *,
        title: str | Mapping[str, str] | None = None,
        names: Mapping[str, Any] | None = None,
        terms: Mapping[str, Any] | None = None,
        layout: str | None = None,
        text: Files | None = None,
        template: Files | None = None,
        probability_words: Mapping[Any, Any] | None = None,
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
        layout : {"fsar", "research"}, optional
            A stock's Fisheries Science Advisory Report, or a Research Document. The prompts that
            are left, and the numbers that have changed since the last run, are then printed.
        text : path or dict, optional
            Your Markdown file for the layout, or one for each language. `starter` begins one.
        template : path or dict, optional
            Your Word file, whose styles, page set-up, headers and cover are kept.
        probability_words : dict, optional
            The least probability of each word: ``{0: "low", 0.5: {"en": "high", "fr": "élevée"}}``.
        **calls : dict
            As for `tables`, such as ``project={"catches": [0, 1]}``.

        Returns
        -------
        pathlib.Path
            That of the Word file, in the first language.
        """
        from codend.report import publishing, switching, writing

        place, wording = _folder(folder), Wording(title, names, terms, probability_words)
        wanted = publishing.Publication.of({"": self}, wording, language, layout, text, template)
        source = writing.source_of("", self, wanted.speakers, calls)
        earlier = {path: path.read_bytes() for path in place.glob("tables/*.csv")}
        with switching.switched(place) as stage:
            writing.write_tables(source.tables, source.chapters, place, stage)
            writing.write_images(source.chapters, place, stage)
            paths, notes = wanted.write([source], place, stage)
        wording.warn_of_idle_names(wanted.speakers, may_be_shared=True)
        stale = writing.left_over(place, stage.targets)
        if all(path.read_bytes() == content for path, content in earlier.items()):
            # Those in another language are then of this same result.
            stale = [x for x in stale if x.parent.name in ("tables", *wanted.speakers)]
        if stale := [*publishing.of_other_results(place, paths), *stale]:
            warn(f"These files are from another report. Delete them: {listing(stale, limit=4)}.")
        if notes:
            print("\n".join(notes).strip())
        return paths[0]

    @warns_once
    def starter(
        self,
        folder: str | os.PathLike[str],
        language: str | Sequence[str] = "en",
        *,
        layout: str = "fsar",
        **calls: Mapping[str, Any],
    ) -> Path:
        """Begin your text for a layout: its headings, and every value and figure on offer.

        Parameters
        ----------
        folder : path
            It gets a file such as `fsar-en.md` for each language. None is ever replaced.
        language, layout, **calls
            As for `report`.

        Returns
        -------
        pathlib.Path
            That of the first language.
        """
        from codend.report import writing
        from codend.report.publishing import LAYOUTS, Publication

        wanted = Publication.of({"": self}, Wording(), language, one_of("layout", layout, LAYOUTS))
        return wanted.write_starters(
            [writing.source_of("", self, wanted.speakers, calls)], _folder(folder)
        )[0]

    def _headline(self, tables: Mapping[str, pd.DataFrame]) -> Headline | None:
        """Choose what stands for the result among the groups of a batch, given its tables."""
        return None

    def _cautioned(self) -> list[str]:
        """Name each check that ended in a caution, for the report of a batch."""
        return []

    def _cautioned_with(self, tables: Mapping[str, pd.DataFrame]) -> list[str]:
        """Give those, and any that only the tables which were asked for show."""
        return self._cautioned()

    def _advice(self, say: Language, calls: Mapping[str, Any]) -> str:
        """State the main results in words, for a terminal."""
        return self._in_words(say)

    def _in_words(self, say: Language) -> str:
        """State them, where no argument bears on them."""
        raise NotImplementedError

    def _chapter(self, say: Language, calls: Mapping[str, Any]) -> Chapter:
        """Give the summary, and the tables and figures with their captions."""
        raise NotImplementedError

    def _methods(self, say: Language, calls: Mapping[str, Any]) -> Methods:
        """Describe the data and the methods, for a Research Document."""
        raise NotImplementedError


def _folder(given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or Path(given).is_file():
        raise InputError(f"folder must be the path of a folder, not {given!r}.")
    return Path(given)

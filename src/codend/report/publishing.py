"""The documents that a user asks for: their layout, text and template."""

import hashlib
import os
import re
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from codend._arguments import one_of, path_of
from codend._errors import InputError, complain, every_problem, listing
from codend._files import Stage, written_whole
from codend._progress import working
from codend.report import notes, outlines
from codend.report.authored.markdown import Text, read_markdown
from codend.report.authored.sections import by_section
from codend.report.authored.values import Offer
from codend.report.document import Document
from codend.report.language import LOCALES, Language
from codend.report.layouts import fsar, plain, research
from codend.report.layouts.assembly import Assembled, assembled
from codend.report.layouts.draft import Draft, Source
from codend.report.layouts.filling import inlines, works_of
from codend.report.page import write_page
from codend.report.prose import Citation, Value
from codend.report.sheets import write_workbook
from codend.report.starter import starter_text
from codend.report.word.templates import Template
from codend.report.word.writer import write_word
from codend.report.wording import Wording

LAYOUTS = ("fsar", "research")
_SUFFIXES = (".docx", ".html", ".xlsx")
_HEADINGS = {name for x in (*outlines.FSAR, *outlines.RESEARCH) for name in x.names}


@dataclass(frozen=True)
class Publication:
    """A layout or none, in some languages.

    Attributes
    ----------
    steps
        The names of the results, or "" for one alone.
    main
        The step that an advisory report is of, and that a name with no step is looked for in.
    """

    layout: str | None
    wording: Wording
    speakers: Sequence[Language]
    steps: Sequence[str]
    main: str | None
    texts: Mapping[str, Text] = field(default_factory=dict)
    templates: Mapping[str, Template] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        results: Mapping[str, Any],
        wording: Wording,
        languages: object,
        layout: object = None,
        text: Any = None,
        template: Any = None,
        stock: str | None = None,
    ) -> "Publication":
        """Read the user's files, and check all that needs no result."""
        name = None if layout is None else one_of("layout", layout, LAYOUTS)
        speakers = wording.speakers(languages, has_scale=name is not None)
        if text is not None and name is None:
            raise InputError(
                'text goes into the sections of a layout. Add layout="fsar" or "research".'
            )
        if isinstance(text, str | os.PathLike) and len(speakers) > 1:
            raise InputError('Give a text for each language: text={"en": "en.md", "fr": "fr.md"}.')
        texts, templates = _paths("text", text, speakers), _paths("template", template, speakers)
        return cls(
            name,
            wording,
            speakers,
            list(results),
            _main(results, stock, name),
            {code: read_markdown(path) for code, path in texts.items()},
            {code: Template.read(path, _HEADINGS) for code, path in templates.items()},
        )

    @property
    def name(self) -> str:
        """The start of the names of its files."""
        return self.layout or "report"

    @property
    def values(self) -> list[Value]:
        """Every live value of its texts."""
        parts = (x for text in self.texts.values() for own in text.passages for x in own.whole)
        return [x for part in parts for x in inlines(part) if isinstance(x, Value)]

    def _outline(self) -> Sequence[outlines.Section]:
        if self.layout == "fsar":
            return outlines.FSAR
        every = self.wording.speakers(list(LOCALES))
        return research.outline({x: {say.code: say.name(x) for say in every} for x in self.steps})

    def try_texts(self, tables: Mapping[str, Any]) -> None:
        """Try the headings and citations, and the values of the steps with dry-run `tables`."""
        offer = Offer({step: tables.get(step, {}) for step in self.steps}, self.main, True)
        with every_problem():
            for say in (say for say in self.speakers if say in self.texts):
                text = self.texts[say]
                by_section(text.passages, self._outline(), say)
                for x in (x for y in text.passages for part in y.whole for x in inlines(part)):
                    try:
                        if isinstance(x, Citation):
                            works_of(x, text.works, say)
                        elif isinstance(x, Value) and self._can_try(x, tables):
                            offer.find(x.typed, say)
                    except InputError as error:
                        complain(f"{x.place}: {error}")  # type: ignore[union-attr]

    def _can_try(self, value: Value, tables: Mapping[str, Any]) -> bool:
        step = value.typed.partition(".")[0]
        return step in tables if step in self.steps else len(tables) == len(self.steps)

    def _draft(self, sources: Sequence[Source], say: Language) -> Draft:
        if self.layout == "research":
            return research.drafted(sources, self._outline(), say)
        return fsar.drafted(sources, next(x for x in sources if x.name == self.main), say)

    def _offer(self, sources: Sequence[Source]) -> Offer:
        return Offer({source.name: source.tables for source in sources}, self.main)

    @working("Writing the documents.")
    def write(
        self, sources: Sequence[Source], folder: Path, stage: Stage
    ) -> tuple[list[Path], list[str]]:
        """Write each language's documents. Give the Word files, and the notes on them."""
        identity, found, paths, said = identity_of(stage), dict[str, Assembled](), [], []
        with every_problem():
            for say in self.speakers if self.layout else ():
                text = self.texts.get(say, Text())
                found[say] = assembled(self._draft(sources, say), text, self._offer(sources))
        for say in self.speakers:
            chapters = [source.chapters[say] for source in sources]
            items = found[say].items if found else list(plain.items(chapters, say))
            title = self.wording.title_in(say) or ("" if sources[0].name else chapters[0].title)
            document, template = Document(title, say, items, self.name), self.templates.get(say)
            paths.append(path := folder / f"{self.name}-{say.code}.docx")
            lines = write_word(document, stage(path), template, identity)
            write_page(document, stage(path.with_suffix(".html")))
            write_workbook(document, stage(path.with_suffix(".xlsx")))
            if found:
                lines += [
                    *notes.to_do(found[say]),
                    *notes.changed(document, folder / "notes", stage),
                ]
            said += ["", f"{path}:", *lines] * bool(lines)
        if lines := list(notes.discrepancies({x: found[x] for x in self.texts})):
            said += ["", *lines]
        if found:
            kept = stage(folder / "notes" / f"{self.name}.txt")
            kept.write_text("\n".join([*said[1:], ""]), encoding="utf-8")
        return paths, said

    def starters(self, folder: Path) -> dict[Language, Path]:
        """Name the starter file of each language, and refuse to replace any."""
        paths = {say: folder / f"{self.name}-{say.code}.md" for say in self.speakers}
        if taken := [path for path in paths.values() if path.exists()]:
            raise InputError(f"{listing(taken)} would be replaced. Choose another folder.")
        return paths

    def write_starters(self, sources: Sequence[Source], folder: Path) -> list[Path]:
        """Write a starter file for each language."""
        paths = self.starters(folder)
        with written_whole() as stage:
            for say, path in paths.items():
                text = starter_text(self._draft(sources, say), self._offer(sources))
                stage(path).write_text(text, encoding="utf-8")
        return list(paths.values())


def _paths(name: str, given: Any, speakers: Sequence[Language]) -> dict[str, Path]:
    if not isinstance(given, Mapping):
        given = {} if given is None else dict.fromkeys(LOCALES, given)
    paths = {one_of(f"language of {name}:", k, LOCALES): path_of(name, x) for k, x in given.items()}
    return {say.code: paths[say] for say in speakers if say in paths}


def _main(results: Mapping[str, Any], stock: str | None, layout: str | None) -> str | None:
    stocks = [name for name, result in results.items() if hasattr(result, "_advisory")]
    if layout != "fsar":
        only = stocks if len(stocks) == 1 else list(results)
        return stock or (only[0] if len(only) == 1 else None)
    if not stocks or stock not in (None, *stocks):
        raise InputError(
            "An FSAR is of one stock: the fit of a SurplusProduction, CatchAtAge or StockModel, an "
            f"Ensemble or an IndexAssessment. {f'[{stock}] is not' if stock else 'None is here'}. "
            'The layout "research" takes any result.'
        )
    if stock is None and len(stocks) > 1:
        raise InputError(
            f"An FSAR is of one stock, and there are several: {listing(stocks)}. Name one under "
            f'[report], as in stock = "{stocks[0]}". The others are then sources of uncertainty.'
        )
    return stock or stocks[0]


def identity_of(stage: Stage) -> str:
    """Digest the tables of the results that are being written."""
    tables = (
        x for target, x in sorted(stage.temporaries.items()) if target.parent.name == "tables"
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in tables)).hexdigest()


def of_other_results(folder: Path, written: Sequence[Path]) -> list[Path]:
    """List the documents in a folder that show other results than those just `written`."""
    stems = (f"{name}-{code}" for name in ("report", *LAYOUTS) for code in LOCALES)
    current = _identity_in(written[0])
    stale = [folder / x for x in stems if _identity_in(folder / f"{x}.docx") != current]
    return sorted(y for x in stale for end in _SUFFIXES if (y := x.with_suffix(end)).exists())


def _identity_in(path: Path) -> bytes | None:
    with suppress(OSError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(path) as file:
        found = re.search(rb"identifier[^>]*>(\w+)<", file.read("docProps/core.xml"))
        return found and found[1]  # type: ignore[return-value]
    return None

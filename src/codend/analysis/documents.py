"""The documents that an analysis file asks for, checked before anything is sampled."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from codend._arguments import one_of
from codend._errors import CodendWarning, InputError, warn
from codend.analysis.grouped import GroupedStep
from codend.analysis.references import path_in, resolved
from codend.analysis.step import Results, Step
from codend.report.publishing import LAYOUTS, Publication
from codend.report.wording import Wording

KEYS = ("stock", *LAYOUTS)
_FILES = ("text", "template")


@dataclass(frozen=True)
class Documents:
    """The step that is the `stock`, and the `files` of each layout."""

    stock: str | None = None
    files: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    folder: Path = Path()

    @classmethod
    def of(cls, given: Mapping[str, Any], steps: list[str], folder: Path) -> "Documents":
        """Read them from the table [report]."""
        files = {}
        for layout in (layout for layout in LAYOUTS if layout in given):
            if not isinstance(given[layout], dict):
                raise InputError(f'{layout} must be a table, as in {layout}.text.en = "text.md".')
            files[layout] = {
                one_of(f"key of [report.{layout}]:", key, _FILES): _paths(key, value, folder)
                for key, value in given[layout].items()
            }
        stock = one_of("step for stock:", given["stock"], steps) if "stock" in given else None
        return cls(stock, files, folder)

    def wanted(
        self,
        steps: Mapping[str, Step | GroupedStep],
        dry_runs: Results,
        wording: Wording,
        languages: str,
        layout: str | None,
        **files: Any,
    ) -> Publication:
        """Read the layout's files, or the `files` given in their place, and try the texts."""
        given, files = files, {**self.files.get(layout or "", {}), **files}
        wanted = Publication.of(dry_runs, wording, languages, layout, stock=self.stock, **files)
        for say in wanted.speakers if layout and "text" not in given else ():
            if say not in wanted.texts and (path := self.folder / f"{layout}-{say}.md").is_file():
                warn(
                    f"{path} is not used. {how_to_use({say.code: path}, self.folder, wanted.name)}"
                )
        # The tables of a batch or a comparison have no dry run.
        tried = {n: x for n, x in steps.items() if isinstance(x, Step) and x.compare is None}
        with (
            warnings.catch_warnings(action="ignore", category=CodendWarning),
            np.errstate(all="ignore"),
        ):
            tables = {
                name: dry_runs[name].tables(**resolved(dict(step.calls), dry_runs))
                for name, step in (tried if wanted.values else {}).items()
            }
        wanted.try_texts(tables)
        return wanted


def how_to_use(texts: Mapping[str, Path], folder: Path, layout: str) -> str:
    """Give the lines that name some texts in the analysis file of a folder."""
    lines = (
        f'{layout}.text.{language} = "{Path(os.path.relpath(path, folder)).as_posix()}"'
        for language, path in texts.items()
    )
    return "\n  ".join(["To use your text, add under [report] in the analysis file:", *lines])


def _paths(key: str, given: Any, folder: Path) -> Any:
    if isinstance(given, dict):
        return {language: _paths(key, name, folder) for language, name in given.items()}
    return path_in(key, given, folder) if isinstance(given, str) else given

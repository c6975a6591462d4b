"""Running an analysis, or describing one that has been checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from codend._errors import listing, located, warn
from codend._files import written_whole
from codend.analysis import reuse
from codend.analysis.reading import Analysis, Step
from codend.analysis.references import resolved
from codend.analysis.results import require_writable, write_results
from codend.inference.comparison import Comparison, compare
from codend.inference.fit import Calls, Fit
from codend.inference.model import Model
from codend.report.content import Chapter
from codend.report.document import Document
from codend.report.language import Language
from codend.report.writing import illustrated, write_documents

Show = Callable[[str], None]


def describe(analysis: Analysis, show: Show) -> None:
    """Show each step's model and priors, but no number that rests on a fit yet to be made."""
    show(analysis.wording.title_in("en") or "")
    to_come: set[str] = set()
    for step in analysis.steps:
        awaited = [name for name in step.uses if name in to_come]
        if awaited:
            show(f"\n[{step.name}]\n{step.kind}, from the results of {listing(awaited)}.")
            for key, prior in getattr(step.model, "_given", {}).items():
                show(f"{key} ~ {prior}")
        else:
            show(f"\n[{step.name}]\n{step.model!r}")
        if awaited or step.settings:
            to_come.add(step.name)
        if step.compare is not None:
            show(f"\nFits and compares {listing(step.rivals(step.model), limit=20)}.")


def run(
    analysis: Analysis, out: Path, languages: str, show: Show, fresh: bool = False
) -> list[str]:
    """Do each step, write its results and show its advice. Return the steps not fit for advice."""
    wording = analysis.wording
    runner = _Runner(wording.speakers(languages), asdict(wording), show, fresh)
    for step in analysis.steps:
        require_writable(out / step.name)
    show(wording.title_in(runner.speakers[0]) or "")
    for step in analysis.steps:
        show(f"\n[{step.name}]")
        runner.do(step, out / step.name)
        show(f"\nWrote {out / step.name}")
    with written_whole() as stage:
        for say in runner.speakers:
            chapters = [step[say] for step in runner.chapters]
            write_documents(Document(wording.title_in(say) or "", say, chapters), out, stage)
    show(f"\nWrote {listing(sorted(stage.targets))}")
    _warn_of(sorted(set(out.glob("report-??.*")) - stage.targets))
    return runner.failed


def _warn_of(left_over: Sequence[Path]) -> None:
    if left_over:
        warn(
            "These files are from another run and do not show this fit. Delete them, or run "
            f"again in their language: {listing(left_over, limit=4)}."
        )


@dataclass
class _Runner:
    speakers: Sequence[Language]
    wording: Mapping[str, Any]
    show: Show
    fresh: bool
    chapters: list[dict[str, Chapter]] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    failed: list[str] = field(default_factory=list)

    def do(self, step: Step, folder: Path) -> None:
        with located(f"Step [{step.name}]"):
            made = step.make(self.results) if step.uses else step.model
        calls = resolved(dict(step.calls), self.results)
        if step.settings is None:
            result, passed = made, True
            chapters = self._write(made, calls, folder)
            advice = [made._in_words(say) for say in self.speakers]
        elif step.compare is None:
            result = self._fit(step, made, folder, progress=True)
            chapters = self._write(result, calls, folder)
            passed = result.check().ok
            self.show(repr(result.check()))
            advice = [result._advice(say, result._arguments(calls)) for say in self.speakers]
        else:
            result, chapters = self._compare(step, made, folder)
            passed = not result._doubtful()
            advice = [result._advice(say) for say in self.speakers]
        upstream = [name for name in step.uses if name in self.failed]
        for say, text in zip(self.speakers, advice, strict=True):
            chapters[say].title = say.name(step.name)
            if upstream:
                caution = say(
                    "THIS RESTS ON {steps}, WHICH FAILED ITS CHECK.", steps=listing(upstream)
                )
                chapters[say].alerts.append(caution)
                text = f"{caution}\n{text}"
            self.show(f"\n{text}")
        self.results[step.name] = result
        self.chapters.append(chapters)
        if upstream or not passed:
            self.failed.append(step.name)

    def _fit(self, step: Step, model: Model[Any], folder: Path, progress: bool) -> Fit:
        assert step.settings is not None
        fit = None if self.fresh else reuse.saved_fit(folder, model, step.settings, step.is_seeded)
        if fit is None:
            self.show(f"Compiling and sampling {folder.name}, with seed {step.settings.seed}.")
            fit = model._run(step.settings, progress)
        else:
            self.show(f"Nothing has changed, so {folder / 'fit.nc'} is loaded.")
        return fit

    def _compare(
        self, step: Step, model: Model[Any], folder: Path
    ) -> tuple[Comparison, dict[str, Chapter]]:
        fits, refit = {}, (step.compare or {}).get("refit", True)
        for name, rival in step.rivals(model).items():
            fits[name] = self._fit(step, rival, folder / name, progress=False)
            self._write(fits[name], step.calls, folder / name)
            self.show(f"{name}: {fits[name].check()._verdict()}")
        comparison = None if self.fresh else reuse.saved_comparison(folder, fits, refit)
        comparison = comparison or compare(fits, refit=refit)
        self.show(f"\n{comparison._table_text()}")
        text = reuse.comparison_text(comparison, refit)
        return comparison, self._write(comparison, {}, folder, {reuse.COMPARISON_FILE: text})

    def _write(
        self, result: Any, calls: Calls, folder: Path, texts: Mapping[str, str] | None = None
    ) -> dict[str, Chapter]:
        chapters = {say.code: illustrated(result, say, calls) for say in self.speakers}
        _warn_of(write_results(result, calls, folder, chapters, texts, self.wording))
        return chapters

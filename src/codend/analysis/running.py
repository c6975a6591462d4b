"""Running an analysis, or describing one that has been checked."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from codend._errors import InputError, listing, located, warn
from codend._files import require_writable
from codend.advice.loop.store import loops_kept_in
from codend.analysis import reuse
from codend.analysis.grouped import GroupedStep
from codend.analysis.reading import Analysis
from codend.analysis.references import resolved, saved_fits
from codend.analysis.results import Files, keep
from codend.analysis.step import Step
from codend.batches.batch import Batch
from codend.batches.records import FIT_FILE
from codend.batches.running import run_batch
from codend.data.roles.account import Account, accounts_in, by_role
from codend.inference.ahead import Ahead
from codend.inference.comparison import Comparison, compare
from codend.inference.fit import Calls, Fit
from codend.inference.model import Model
from codend.inference.report.chapter import upstream_alerts
from codend.inference.workers import as_finished
from codend.report.language import Language
from codend.report.layouts.draft import Source
from codend.report.publishing import Publication, of_other_results
from codend.report.reportable import Reportable
from codend.report.switching import Switch, switched

_LOOPS = ".loops"
Show = Callable[[str], None]
# A result, the arguments of its methods, and whether it passed its check.
_Done = tuple[Any, Calls, bool]


class Outcome(NamedTuple):
    """Each step's result, and the steps that are not fit for advice."""

    sources: list[Source]
    failed: list[str]


def describe(analysis: Analysis, show: Show) -> None:
    """Show each step's model, priors and columns, but no number from a fit yet to be made."""
    show(analysis.wording.title_in("en") or "")
    to_come: set[str] = set()
    shown: list[Account] = []
    for step in analysis.steps:
        if isinstance(step, GroupedStep):
            ready = [group for group, x in step.steps.items() if isinstance(x, Step)]
            show(f"\n[{step.name}]\n{step.kind} for each of {listing(ready, limit=200)}.")
            _show_columns(getattr(step.steps[ready[0]], "model", None), shown, show)
            to_come.add(step.name)
            continue
        if awaited := [name for name in step.awaits if name in to_come]:
            show(f"\n[{step.name}]\n{step.kind}, from the results of {listing(awaited)}.")
            for key, prior in getattr(step.model, "_given", {}).items():
                show(f"{key} ~ {prior}")
        else:
            show(f"\n[{step.name}]\n{step.model!r}")
        _show_columns(step.model, shown, show)
        if awaited or step.settings:
            to_come.add(step.name)
        if step.compare is not None:
            show(f"\nFits and compares {listing(step.rivals(step.model), limit=20)}.")


def _show_columns(made: Any, shown: list[Account], show: Show) -> None:
    """Show what the columns were taken as, in each table that no earlier step took alike."""
    for account in accounts_in([made]):
        if account not in shown:
            shown.append(account)
            show(f"\nColumns of {account.source}:")
            for _, role, names in by_role([account]):
                show(f"  {role}: {listing(names, limit=200)}")


def run(
    analysis: Analysis, out: Path, wanted: Publication, show: Show, fresh: bool = False
) -> Outcome:
    """Do each step and show its advice, then replace all the results together."""
    wording, folders = analysis.wording, [out / step.name for step in analysis.steps]
    _refuse_to_replace_inputs(analysis, folders)
    for folder in (*folders, out):
        require_writable(folder)
    with switched(out) as switch, closing(Ahead()) as ahead:
        # For one set of figures, another process would not have started in time.
        is_shared = len(analysis.steps) * len(wanted.speakers) > 1
        files = Files(
            wanted.speakers, wording.arguments, fresh, switch, ahead if is_shared else None
        )
        runner = _Runner(wanted.speakers, wording.arguments, show, fresh, switch, ahead, files)
        runner.plan(analysis.steps, out)
        show(wording.title_in(wanted.speakers[0]) or "")
        for step, folder in zip(analysis.steps, folders, strict=True):
            show(f"\n[{step.name}]")
            with loops_kept_in(out / _LOOPS / step.name, fresh):
                runner.do(step, folder)
        show("\nMaking the documents.")
        stale = files.finish()
        paths, notes = wanted.write(runner.sources, out, switch)
    wording.warn_of_idle_names(wanted.speakers)
    for line in notes:
        show(line)
    reports = sorted(path for path in switch.targets if path.parent == out)
    show(f"\nWrote {listing(folders)}\nWrote {listing(reports)}")
    removed = {x.parent for x in out.glob("*/tables")} - set(folders)
    for left_over in (*stale, sorted({*of_other_results(out, paths), *removed})):
        _warn_of(left_over)
    show("\nOpen first:")
    for path in paths:
        show(f"  {path}, or in a browser, {path.with_suffix('.html')}")
    return Outcome(runner.sources, runner.failed)


def _refuse_to_replace_inputs(analysis: Analysis, folders: Sequence[Path]) -> None:
    """Keep last year's fit, which a bridge or an update reads, from becoming this year's."""
    for step in analysis.steps:
        each = step.steps.values() if isinstance(step, GroupedStep) else [step]
        for path in saved_fits([dict(own.keys) for own in each if isinstance(own, Step)]):
            if any(path.resolve().is_relative_to(x.resolve()) for x in folders):
                raise InputError(
                    f"Step [{step.name}] reads {path}, which this run would replace. Give the run "
                    "a new folder with --out."
                )


def _warn_of(left_over: Sequence[Path]) -> None:
    if left_over:
        warn(
            "These files are from another run and do not show this fit. Delete them or, if "
            f"they are in another language, run again in it: {listing(left_over, limit=4)}."
        )


@dataclass
class _Runner:
    speakers: Sequence[Language]
    wording: Mapping[str, Any]
    show: Show
    fresh: bool
    switch: Switch
    ahead: Ahead
    files: Files
    sources: list[Source] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    failed: list[str] = field(default_factory=list)
    _to_compile: list[Step] = field(default_factory=list)

    def plan(self, steps: Sequence[Step | GroupedStep], out: Path) -> None:
        """List the models with no saved fit, but the first, for a spare core to compile."""
        new = [
            step
            for step in steps
            if isinstance(step, Step) and step.settings is not None and step.compare is None
            if not any((place / FIT_FILE).exists() for place in self._places(out / step.name))
        ]
        self._to_compile = new[1:]

    def _compile_ahead(self) -> None:
        for step in self._to_compile:
            self.ahead.offer(step.name, partial(step.model._compile, step.settings))
        self._to_compile = []

    def do(self, step: Step | GroupedStep, folder: Path) -> None:
        done = (
            self._batch(step, folder) if isinstance(step, GroupedStep) else self._one(step, folder)
        )
        result, calls, passed = done
        # A batch has already marked each group that rests on a failure.
        upstream = [] if isinstance(result, Batch) else self._upstream(step)
        arguments = result._arguments(calls) if isinstance(result, Fit) else calls
        for say in self.speakers:
            self.show(
                "\n".join(["", *upstream_alerts(upstream, say), result._advice(say, arguments)])
            )
        # Only now, since these take longer than the advice.
        self.show(f"\nMaking the tables and figures of {step.name}.")
        source = self.files.write(result, calls, folder)
        for say, chapter in zip(self.speakers, source.chapters.values(), strict=True):
            chapter.title = say.name(step.name)
            # A fit's own chapter has it already.
            chapter.alerts += [x for x in upstream_alerts(upstream, say) if x not in chapter.alerts]
        self.results[step.name] = result
        self.sources.append(source)
        if upstream or not passed:
            self.failed.append(step.name)

    def _upstream(self, step: Step | GroupedStep) -> list[str]:
        return [name for name in step.uses if name in self.failed]

    def _one(self, step: Step, folder: Path) -> _Done:
        with located(f"Step [{step.name}]"):
            made = step.made(self.results)
        calls = resolved(dict(step.calls), self.results)
        if step.settings is None:
            return made, calls, not (isinstance(made, Reportable) and made._has_failed)
        if step.compare is not None:
            ranked = self._compare(step, made, folder)
            return ranked, {}, not ranked._unreliable()
        fit = self._saved(step, made, folder)
        if fit is None:
            self.ahead.take(step.name)
            self._to_compile = [x for x in self._to_compile if x is not step]
            # Sampling leaves no core to spare, and compiling does.
            if self._to_compile and self.ahead.has_cores and not made._is_compiled():
                self._compile_ahead()
            self._keep(fit := made._run(step.settings, True), step, calls, folder)
        fit._rest_on(self._upstream(step))
        self.show(repr(fit.check()))
        return fit, calls, fit.check().ok

    def _batch(self, step: GroupedStep, folder: Path) -> _Done:
        members = step.members(self.results, self.failed)
        waiting = self.switch.waiting(folder)
        batch = run_batch(
            step.heading, members, folder, self.show, self.fresh, self.wording, waiting
        )
        self.show(f"\n{batch._table_text()}")
        return batch, {}, not batch.failed

    def _saved(self, step: Step, model: Model[Any], folder: Path) -> Fit | None:
        assert step.settings is not None
        for place in self._places(folder):
            if fit := reuse.saved_fit(place, model, step.settings, step.is_seeded):
                self.show(f"Nothing has changed, so {place / FIT_FILE} is loaded.")
                self.files.loaded(place / FIT_FILE, folder)
                return fit
        self.show(f"Compiling and sampling {folder.name}, with seed {step.settings.seed}.")
        return None

    def _places(self, folder: Path) -> list[Path]:
        """List where earlier work may be: that of a run that stopped, then the last results."""
        return [] if self.fresh else [self.switch.waiting(folder), folder]

    def _keep(self, fit: Fit, step: Step, calls: Calls, folder: Path) -> None:
        """Save a new fit at once, since its tables and figures can take longer than it did."""
        fit._rest_on(self._upstream(step))
        self.files.save(fit, calls, folder)

    def _compare(self, step: Step, model: Model[Any], folder: Path) -> Comparison:
        assert step.settings is not None
        rivals, refit = step.rivals(model), (step.compare or {}).get("refit", True)
        fits: dict[str, Any] = {n: self._saved(step, x, folder / n) for n, x in rivals.items()}
        jobs = {n: partial(x._checked_run, step.settings) for n, x in rivals.items() if not fits[n]}

        def write(name: str) -> None:
            fits[name]._rest_on(self._upstream(step))
            self.files.write(fits[name], step.calls, folder / name)
            self.show(f"{name}: {fits[name].check()._verdict()}")

        for name in (name for name in fits if name not in jobs):
            write(name)
        with closing(as_finished(jobs)) as finished:
            for name, outcome in finished:
                fits[name] = outcome.result()
                self._keep(fits[name], step, step.calls, folder / name)
                write(name)
        saved = (reuse.saved_comparison(place, fits, refit) for place in self._places(folder))
        comparison = next(filter(None, saved), None) or compare(fits, refit=refit)
        self.show(f"\n{comparison._table_text()}")
        text = reuse.comparison_text(comparison, refit)
        keep(folder / reuse.COMPARISON_FILE, text.encode(), self.switch)
        return comparison

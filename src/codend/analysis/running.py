"""Running an analysis, or describing one that has been checked."""

from collections.abc import Callable, Sequence
from pathlib import Path

from codend._errors import listing, warn
from codend.analysis.reading import Analysis, Step
from codend.analysis.results import require_writable, write_results
from codend.inference.comparison import Comparison, compare
from codend.inference.fit import Calls, Fit
from codend.report.language import Language

Show = Callable[[str], None]


def describe(analysis: Analysis, show: Show) -> None:
    """Show each step's model and priors."""
    show(analysis.title)
    for step in analysis.steps:
        show(f"\n[{step.name}]\n{step.model!r}")
        if step.rivals:
            show(f"\nFits and compares {listing(step.rivals, limit=20)}.")


def run(analysis: Analysis, out: Path, languages: Sequence[str], show: Show) -> list[str]:
    """Fit each step, write its results and show its advice. Return the steps that fail a check."""
    speakers = [Language(language) for language in languages]
    for step in analysis.steps:
        require_writable(out / step.name)
    show(analysis.title)
    failed = []
    for step in analysis.steps:
        show(f"\n[{step.name}]\nCompiling and sampling, with seed {step.settings.seed}.")
        folder = out / step.name
        result = _compare(step, folder, languages, show) if step.rivals else _fit(step, show)
        _write(result, {} if step.rivals else step.calls, folder, languages)
        for say in speakers:
            if isinstance(result, Fit):
                show(f"\n{result._advice(say, result._arguments(step.calls))}")
            else:
                show(f"\n{result._advice(say)}")
        show(f"\nWrote {folder}")
        if not result.check().ok if isinstance(result, Fit) else result._doubtful():
            failed.append(step.name)
    return failed


def _fit(step: Step, show: Show) -> Fit:
    fit = step.model._run(step.settings, progress=True)
    show(repr(fit.check()))
    return fit


def _compare(step: Step, folder: Path, languages: Sequence[str], show: Show) -> Comparison:
    fits = {}
    for name, model in step.rivals.items():
        fits[name] = fit = model._run(step.settings, progress=False)
        _write(fit, step.calls, folder / name, languages)
        show(f"{name}: {fit.check()._verdict()}")
    comparison = compare(fits, refit=(step.compare or {}).get("refit", True))
    show(f"\n{comparison._table_text()}")
    return comparison


def _write(result: Fit | Comparison, calls: Calls, folder: Path, languages: Sequence[str]) -> None:
    left_over = write_results(result, calls, folder, languages)
    if left_over:
        warn(
            "These files are from another run and do not show this fit. Delete them, or run "
            f"again in their language: {listing(left_over, limit=4)}."
        )

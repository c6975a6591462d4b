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
        passed = (_compare if step.rivals else _fit)(step, folder, speakers, show)
        show(f"\nWrote {folder}")
        if not passed:
            failed.append(step.name)
    return failed


def _fit(step: Step, folder: Path, speakers: Sequence[Language], show: Show) -> bool:
    fit = step.model._run(step.settings, progress=True)
    show(repr(fit.check()))
    _write(fit, step.calls, folder, speakers)
    for say in speakers:
        show(f"\n{fit._advice(say, fit._arguments(step.calls))}")
    return fit.check().ok


def _compare(step: Step, folder: Path, speakers: Sequence[Language], show: Show) -> bool:
    fits = {}
    for name, model in step.rivals.items():
        fits[name] = fit = model._run(step.settings, progress=False)
        _write(fit, step.calls, folder / name, speakers)
        show(f"{name}: {fit.check()._verdict()}")
    comparison = compare(fits, refit=(step.compare or {}).get("refit", True))
    show(f"\n{comparison._table_text()}")
    _write(comparison, {}, folder, speakers)
    for say in speakers:
        show(f"\n{comparison._advice(say)}")
    return not comparison._doubtful()


def _write(
    result: Fit | Comparison, calls: Calls, folder: Path, speakers: Sequence[Language]
) -> None:
    left_over = write_results(result, calls, folder, [say.code for say in speakers])
    if left_over:
        warn(
            "These files are from another run and do not show this fit. Delete them, or run "
            f"again in their language: {listing(left_over, limit=4)}."
        )

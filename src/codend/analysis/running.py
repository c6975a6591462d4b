"""Running an analysis, or describing one that has been checked."""

from collections.abc import Callable, Sequence
from pathlib import Path

from codend._errors import listing, warn
from codend.analysis.reading import Analysis
from codend.analysis.results import require_writable, write_results
from codend.report.language import Language

Show = Callable[[str], None]


def describe(analysis: Analysis, show: Show) -> None:
    """Show each step's model and priors."""
    show(analysis.title)
    for step in analysis.steps:
        show(f"\n[{step.name}]\n{step.model!r}")


def run(analysis: Analysis, out: Path, languages: Sequence[str], show: Show) -> list[str]:
    """Fit each step, write its results and show its advice. Return the steps that fail a check."""
    speakers = [Language(language) for language in languages]
    for step in analysis.steps:
        require_writable(out / step.name)
    show(analysis.title)
    failed = []
    for step in analysis.steps:
        show(f"\n[{step.name}]\nCompiling and sampling, with seed {step.settings.seed}.")
        fit = step.model._run(step.settings, progress=True)
        left_over = write_results(fit, step.calls, out / step.name, languages)
        show(repr(fit.check()))
        for say in speakers:
            show(f"\n{fit._advice(say, fit._arguments(step.calls))}")
        show(f"\nWrote {out / step.name}")
        if left_over:
            warn(
                "These files are from another run and do not show this fit. Delete them, or run "
                f"again in their language: {listing(left_over, limit=4)}."
            )
        if not fit.check().ok:
            failed.append(step.name)
    return failed

"""The report of a review's diagnostics and refits."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from codend.inference.report.chapter import results_column
from codend.report import columns
from codend.report.content import Block, Chapter, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message, listed

# Each test, what passes it, and the limits in that.
_TESTS: dict[str, tuple[str, str, tuple[float, ...]]] = {
    "convergence": (Message("Convergence"), Message("no check fails"), ()),
    "runs": (Message("Runs of residuals"), Message("p ≥ 0.05"), (0.05,)),
    "autocorrelation": (Message("Autocorrelation of residuals"), Message("p ≥ 0.05"), (0.05,)),
    "scatter": (Message("Scatter of residuals"), Message("p from 0.025 to 0.975"), (0.025, 0.975)),
    "outlier": (Message("Largest residual"), Message("p ≥ 0.05"), (0.05,)),
    "process": (Message("Autocorrelation of process errors"), Message("p ≥ 0.05"), (0.05,)),
    "retrospective": (
        Message("Retrospective pattern"),
        Message("Mohn's rho from -0.15 to 0.2"),
        (-0.15, 0.2),
    ),
    "hindcast": (Message("Hindcast"), Message("MASE under 1"), (1,)),
    "leave out": (Message("Leaving out an index"), Message("shift within 2 SD"), (-2, 2)),
}


def failures(table: pd.DataFrame, say: Language) -> list[str]:
    """Name every diagnostic that fails, with its subjects."""
    failed, parts = table.index[table["result"] == "fail"], []
    for test in failed.unique("test"):
        subjects = [_subject(test, name, say) for own, name in failed if own == test and name]
        parts.append(say.text(_TESTS[test][0]) + f" ({', '.join(subjects)})" * bool(subjects))
    text = say(
        "Diagnostics that fail, {count} of {total}: {names}.",
        count=len(failed),
        total=int((table["result"] != "not tested").sum()),
        names="; ".join(parts),
    )
    return [text] if parts else []


def _subject(test: str, name: str, say: Language) -> str:
    return say.quantity(name) if test == "retrospective" else say.name(name)


def add_review(
    chapter: Chapter, table: pd.DataFrame, failed_peels: list[int] | None, say: Language
) -> None:
    """Put the review first among the diagnostics. `failed_peels` is None if none was run."""
    lost = list(_left_out(failed_peels or [], say))
    if failed_peels is None:
        chapter.diagnostics.insert(0, say("No retrospective or hindcast was run."))
    # The retrospective's own table may be followed by it already.
    chapter.diagnostics[:0] = [
        _review(table, say),
        *(x for x in lost if x not in chapter.diagnostics),
    ]
    chapter.cautions += [*failures(table, say), *lost]


def _review(table: pd.DataFrame, say: Language) -> Table:
    subjects = [_subject(test, name, say) or None for test, name in table.index]
    tests, criteria, limits = zip(*(_TESTS[test] for test, _ in table.index), strict=True)
    return Table(
        "review",
        say("Diagnostics of the model. A dash marks a test that could not be made."),
        [
            columns.words(say("Test"), map(say.text, tests)),
            columns.words(say("Subject"), subjects),
            columns.beside(say, say("Value"), table["value"], limits),
            columns.words(say("To pass"), map(say.text, criteria)),
            results_column(list(table["result"]), say),
        ],
        keys=2,
    )


def _left_out(failed: list[Any], say: Language) -> Iterator[str]:
    if failed:
        yield say(
            "The refits that end in {years} failed their check, and are left out.",
            years=listed(failed),
        )


def retrospective(
    differences: pd.DataFrame, rho: pd.Series, failed: list[int], say: Language
) -> Iterator[Block]:
    """Draw the peels, and tabulate how each differs from the full fit."""
    rows = pd.concat([differences, rho.to_frame().T])
    yield Picture("retrospective", say("Fits to the data up to earlier years."))
    yield Table(
        "retrospective",
        say("The relative difference of each earlier fit, in its last year, from the full fit."),
        [
            columns.words(say("Last year"), [*differences.index, say("Mean (Mohn's rho)")]),
            *(columns.decimals(say, say.quantity(name), rows[name], 3) for name in rows),
        ],
    )
    yield from _left_out(failed, say)


def hindcast(table: pd.DataFrame, failed: list[int], say: Language) -> Iterator[Block]:
    """Draw the predictions, and tabulate their MASE."""
    yield Picture("hindcast", say("Predictions of index values that were withheld from the fit."))
    yield Table(
        "mase",
        say(
            "The mean absolute scaled error (MASE) of the predictions. Under 1 beats the last "
            "value seen."
        ),
        [
            columns.keys(say, say("Index"), table.index),
            columns.decimals(say, say("MASE"), table["mase"], 2),
            columns.decimals(say, say("Predictions"), table["predictions"]),
            columns.decimals(say, say("Inside the 95% interval"), table["inside"]),
        ],
    )
    yield from _left_out(failed, say)


def runs_table(
    table: pd.DataFrame, names: list[str], unit: str, name: str, subject: str, say: Language
) -> Table:
    """Tabulate each run's status in its last year."""
    return Table(
        name,
        columns.with_intervals(
            say, say("{subject} Status is that of the last year.", subject=subject)
        ),
        [
            columns.words(say("Run"), names),
            *([columns.years(say, table["year"])] if table["year"].nunique() > 1 else []),
            columns.estimates(say, columns.with_unit(say("Biomass"), unit, say), table),
            columns.numbers(say, say("B/Bmsy"), table["b_over_bmsy"]),
            columns.probabilities(say, say("Below the LRP"), table["p_below_lrp"]),
            columns.probabilities(say, say("At or above the USR"), table["p_above_usr"]),
            results_column(["pass" if ok else "fail" for ok in table["check_ok"]], say),
        ],
    )


def run_name(name: str, say: Language) -> str:
    """Name a run for a reader."""
    return say.text(name) if hasattr(name, "spoken") else say.name(name)

"""The report of a comparison."""

import pandas as pd

from codend.inference.report import chapter
from codend.report import columns
from codend.report.content import Chapter, Picture, Table
from codend.report.language import Language


def chapter_of(table: pd.DataFrame, verdict: str, say: Language) -> Chapter:
    """Rank the fits, and say how far each one's rank can be trusted."""
    models = columns.keys(say, say("Model"), table.index)
    ranking = Table(
        "comparison",
        say(
            "The models, ranked by the log predictive density (ELPD) of data left out of the fit, "
            "with each one's difference from the best and its weight."
        ),
        [
            models,
            columns.decimals(say, say("ELPD"), table["elpd"], 1),
            columns.decimals(say, say("Difference"), table["difference"], 1),
            columns.decimals(say, say("Standard error"), table["difference_se"], 1),
            columns.answers(say, say("Clearly worse"), table["clearly_worse"]),
            columns.decimals(say, say("Weight"), table["weight"], 2),
        ],
    )
    reliability = Table(
        "reliability",
        say(
            "Each model's check, and how many held-out densities needed a refit or are unreliable."
        ),
        [
            models,
            chapter.results_column(["pass" if ok else "fail" for ok in table["check_ok"]], say),
            columns.decimals(say, say("Refitted"), table["refitted"]),
            columns.decimals(say, say("Unreliable"), table["unreliable"]),
        ],
    )
    picture = Picture("comparison", say("Each model's difference from the best, and its weight."))
    return Chapter(say("Comparison of models"), [verdict], [ranking, picture], [reliability])

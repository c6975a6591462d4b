"""The report of a comparison of designs."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from codend.inference.report.inputs import software
from codend.report import columns
from codend.report.content import Chapter, Picture, Table
from codend.report.language import Language


def verdict(scores: pd.DataFrame, say: Language) -> str:
    """Name the design with the least error."""
    best = scores["rmse_vulnerable"].idxmin()
    return say(
        "The design that best follows vulnerable abundance is {name}, with {tows:,} tows and a "
        "relative error of {error:.1%}.",
        name=say.name(best),
        tows=scores.loc[best, "tows"],
        error=scores.loc[best, "rmse_vulnerable"],
    )


def dispersion_in_words(k: float, say: Language) -> str:
    """Say how much the tows of one cell differ."""
    if math.isinf(k):
        return say("A tow catches a binomial share of its cell's fish, which real tows never do.")
    return say("The tows of one cell differ with a negative binomial dispersion of {k:.2g}.", k=k)


def _losses(table: pd.DataFrame, say: Language) -> Iterator[str]:
    for name, row in table.iloc[1:].iterrows():
        yield say(
            "Beside {first}, {name} costs {cost_ratio:.2f} times as much. Its CV is {cv:.2f} in "
            "place of {usual_cv:.2f}, and its bias {bias:.0%} in place of {usual_bias:.0%}.",
            first=say.name(table.index[0]),
            name=say.name(name),
            usual_cv=table["cv"].iloc[0],
            usual_bias=round(table["bias"].iloc[0], 2) + 0,
            **{**row, "bias": round(row["bias"], 2) + 0},
        )


def _further_tables(tables: Mapping[str, pd.DataFrame], say: Language) -> Iterator[Table]:
    table = tables["losses"]
    shown = [
        columns.keys(say, say("Design"), table.index),
        columns.numbers(say, say("Yearly cost of the survey"), table["cost"]),
        columns.decimals(say, say("CV"), table["cv"], 3),
        columns.decimals(say, say("Bias"), table["bias"], 3),
    ]
    yield Table("losses", say("The cost, the precision and the bias of each design."), shown)
    if (table := tables.get("compositions")) is not None:
        headings = {
            "measured": say("Fish measured"),
            "effective_lengths": say("Effective number for lengths"),
            "aged": say("Fish aged"),
            "effective_ages": say("Effective number for ages"),
        }
        shown = [columns.keys(say, say("Design"), table.index)]
        shown += [columns.decimals(say, heading, table[x]) for x, heading in headings.items()]
        caption = say("A year's samples, and the simple random samples that would be as good.")
        yield Table("compositions", caption, shown)


def alerts(is_unreliable: bool, say: Language) -> list[str]:
    """Say so if the stock is from a failed fit."""
    return [say("The operating model rests on a fit that failed its check.")] * is_unreliable


def chapter_of(tables: Mapping[str, pd.DataFrame], count: int, seed: int, say: Language) -> Chapter:
    """Tabulate and caption the scores, and each other result that was asked for."""
    scores = tables["scores"]
    headings = {
        "rmse_total": say("Trend, total"),
        "rmse_vulnerable": say("Trend, vulnerable"),
        "ratio_rmse_total": say("Ratio, total"),
        "ratio_rmse_vulnerable": say("Ratio, vulnerable"),
        "bias": say("Bias"),
        "coverage": say("Coverage of intervals"),
    }
    caption = say(
        "The relative root mean square error of the trend and of the harvest rule's ratio, "
        "against total and vulnerable abundance; the relative bias; and the coverage of 95% "
        "intervals."
    )
    shown = [
        columns.keys(say, say("Design"), scores.index),
        columns.decimals(say, say("Tows"), scores["tows"]),
    ]
    shown += [columns.decimals(say, heading, scores[name], 3) for name, heading in headings.items()]
    runs = say(
        "Each design was simulated {count:,} times, with the seed {seed}.", count=count, seed=seed
    )
    pictures = {
        "trends": say(
            "The simulated indices and the true abundance, each over its geometric mean."
        ),
        "by_tows": say("The error of the trend against the number of tows."),
        "second_vessel": say(
            "The index of the new design over that of the old, in the same years."
        ),
    }
    found = Chapter(
        say("Comparison of survey designs"),
        [verdict(scores, say), *_losses(tables["losses"], say)],
        [
            Table("scores", caption, shown),
            *_further_tables(tables, say),
            *(Picture(*x) for x in pictures.items()),
        ],
        provenance=[runs, software(say)],
    )
    if (table := tables.get("allocation")) is not None:
        shown = [
            columns.keys(say, say("Design"), table.index.get_level_values("design")),
            columns.keys(say, say("Stratum"), table.index.get_level_values("stratum")),
            columns.decimals(say, say("Tows"), table["current"]),
            columns.decimals(say, say("Best number"), table["tows"]),
        ]
        caption = say("The allocation of tows that gives the least variance.")
        found.results.append(Table("allocation", caption, shown, keys=2))
    if (table := tables.get("second_vessel")) is not None:
        row, (old, new) = table.iloc[0], map(say.name, table.index[0])
        text = say(
            "The index of {new} is {ratio} times that of {old}, and the expected ratio departs "
            "from that by up to {departure:.1%} in a year.",
            new=new,
            old=old,
            ratio=say.estimate(*row[["median", "lower", "upper"]]),
            departure=row["departure"],
        )
        outcome = (
            say("One factor can join the two series.")
            if row["can_join"]
            else say("The trends differ too much to join the two series.")
        )
        found.summary.append(f"{text} {outcome}")
    return found

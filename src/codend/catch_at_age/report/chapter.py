"""The report of a catch-at-age model."""

from collections.abc import Iterator, Sequence

import pandas as pd

from codend.advice.report import chapter
from codend.catch_at_age.records import FISHERY
from codend.catch_at_age.structure import TOTAL, Structure
from codend.inference.fit import Calls, interval_of
from codend.report import columns
from codend.report.content import Block, Chapter, Picture, Table
from codend.report.language import Language
from codend.report.phrases import Message

LABELS = {
    **chapter.LABELS,
    "sigma_recruitment": Message("SD of log recruitment"),
    "sigma_survival": Message("SD of log survival"),
    "sigma_F": Message("SD of the steps in log F"),
    "rho_F": Message("Correlation of the steps in F"),
    "rho_obs": Message("Correlation of errors between ages"),
    "catch_multiplier": Message("Catch multiplier"),
    "M_multiplier": Message("Multiplier of M"),
    "sigma_M": Message("SD of the steps in log M"),
    "alpha": Message("Recruits per spawner at a low stock"),
    "beta": Message("Density dependence"),
    "ssb": Message("Spawning biomass"),
}
PROXIES: dict[str, str] = {
    "B_msy": Message("Proxy for Bmsy"),
    "MSY": Message("Proxy for MSY"),
    "F_msy": Message("Proxy for Fmsy"),
}


def with_names(say: Language, structure: Structure) -> Language:
    """Translate the names that we gave, and make those of groups follow their fleet or index."""
    say = say.naming({FISHERY: say("fishery"), TOTAL: say("total catch")})
    return say.naming(
        {
            label: f"{say.name(owner)} {ages}".strip()
            for own in structure.groups.values()
            for label, owner, ages in zip(own.labels, own.owners, own.ages, strict=True)
        }
    )


def add_pictures(found: Chapter, series: Sequence[str], say: Language) -> None:
    """Add the figures of the stock at age, and of its fit to each fleet and index."""
    found.results += [
        Picture("recruitment", say("Recruitment, as numbers of the first age.")),
        Picture(
            "selectivity",
            say("Recent selectivity and relative catchability, over fishing mortality at age."),
        ),
        Picture("natural_mortality", say("Natural mortality, as given and as estimated.")),
        Picture("stock_and_recruits", say("Recruits against the spawning biomass that gave them.")),
        Picture("per_recruit", say("Yield and spawners per recruit.")),
    ]
    found.diagnostics += [
        Picture(
            f"fit_at_age_{at}",
            say("The numbers at age of “{name}”, as observed and as fitted.", name=say.name(name)),
        )
        for at, name in enumerate(series, 1)
    ]


def tables(
    yearly: pd.DataFrame, per_recruit: pd.DataFrame, unit: str, calls: Calls, say: Language
) -> Iterator[Block]:
    """Tabulate the recruits and the whole stock, and the points per recruit."""
    recruits, total = yearly.loc["recruits"], columns.with_unit(say("Total biomass"), unit, say)
    yield Table(
        "recruits",
        columns.with_intervals(
            say, say("Recruitment and total biomass."), interval_of(calls, "yearly")
        ),
        [
            columns.years(say, recruits.index),
            columns.estimates(say, say("Recruitment"), recruits),
            columns.estimates(say, total, yearly.loc["total_biomass"]),
        ],
    )
    yield Table(
        "per_recruit",
        columns.with_intervals(
            say, say("Reference points per recruit."), interval_of(calls, "per_recruit")
        ),
        [
            columns.words(say("Quantity"), [point_name(x, say) for x in per_recruit.index]),
            columns.estimates(say, say("Fishing mortality"), per_recruit),
            columns.shares(say, say("Spawners per recruit, over unfished"), per_recruit["spr"]),
            columns.numbers(say, say("Yield per recruit"), per_recruit["yield_per_recruit"]),
        ],
    )


def point_name(key: str, say: Language) -> str:
    """Write a key such as F_0.1 or F_40% for a reader."""
    if key == "F_max":
        return say("Fmax")
    number = say.exact(float(key[2:].removesuffix("%")))
    return say("F{share}%", share=number) if key.endswith("%") else f"F{number}"

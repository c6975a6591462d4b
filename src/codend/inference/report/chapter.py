"""The parts of a report that every fit has."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from codend._errors import listing
from codend.inference.checks import LARGEST_R_HAT, Check
from codend.inference.settings import Settings
from codend.priors.parameters import Assignment, Priors, assignments
from codend.report import columns
from codend.report.content import Block, Chapter, Column, Picture, Table, pages_of
from codend.report.language import Language, capitalised
from codend.report.phrases import Message, Phrase, PriorText

_PRIORS_ON_A_PAGE = 15
_MOST_LEVELS_LISTED = 4


def alerts(check: Check, say: Language) -> list[str]:
    """Say which checks failed, if any did."""
    failed = [
        say("{name}: {text}", name=capitalised(say.text(item.check)), text=item.detail)
        for item in check._findings
        if item.result == "fail"
    ]
    heading = say("THIS FIT FAILED ITS CHECK. The numbers below are not advice.")
    return [f"{heading} {'. '.join(failed)}."] if failed else []


def cautions(check: Check, say: Language) -> list[str]:
    """Write each caution as a sentence."""
    return [f"{capitalised(say.text(caution))}." for caution in check.cautions()]


def shared_cautions(own: Mapping[str, Sequence[str]], say: Language) -> list[str]:
    """Give each caution of several results once, after the names of those that have it."""
    names: dict[str, list[str]] = {}
    for name, texts in own.items():
        for text in texts:
            names.setdefault(text, []).append(say.name(name))
    return [f"{', '.join(of)}. {text}" for text, of in names.items()]


def r_hat_column(values: pd.Series, say: Language) -> Column:
    """Make the column of R-hat, in which a failure cannot be taken for the limit."""
    return columns.beside(say, say("R-hat"), values, [[LARGEST_R_HAT]] * len(values))


def results_column(results: list[str], say: Language, heading: str = "") -> Column:
    """Make the column of pass, caution and fail."""
    words = {"pass": say("pass"), "caution": say("caution"), "fail": say("FAIL")}
    return columns.words(heading or say("Result"), [words.get(result) for result in results])


def check_blocks(check: Check, say: Language) -> list[Block]:
    """Tabulate the checks, and follow with the remedy for each that did not pass."""
    findings = check._findings
    names = [capitalised(say.text(item.check)) for item in findings]
    table = Table(
        "check",
        say("Checks of the fit. A caution is not a failure. ESS is the effective sample size."),
        [
            columns.words(say("Check"), names),
            results_column([item.result for item in findings], say),
            columns.words(say("Finding"), [say.text(item.detail) for item in findings]),
        ],
    )
    remedies = [
        f"{name}. {say.text(item.remedy)}"
        for name, item in zip(names, findings, strict=True)
        if item.remedy
    ]
    return [table, *remedies]


def parameter_table(summary: pd.DataFrame, interval: float, say: Language) -> Table:
    """Tabulate the parameters, with their convergence."""
    return Table(
        "summary",
        columns.with_intervals(say, say("Parameters of the model."), interval),
        [
            columns.words(say("Parameter"), map(say.quantity, summary.index)),
            columns.estimates(say, say("Estimate"), summary),
            columns.decimals(say, say("ESS"), summary["ess"]),
            r_hat_column(summary["r_hat"], say),
        ],
    )


def prior_pages(priors: Priors) -> dict[str, list[Assignment]]:
    """Share the priors among figures that each fit a page."""
    return pages_of("priors", list(assignments(priors)), _PRIORS_ON_A_PAGE)


def prior_blocks(priors: Priors, say: Language) -> list[Block]:
    """Tabulate the priors, and caption their figures."""
    caption = say("The posterior distribution of each parameter, and its prior.")
    return [prior_table(priors, say), *(Picture(name, caption) for name in prior_pages(priors))]


def prior_words(item: Assignment) -> Phrase:
    """State a prior as it was used."""
    words = PriorText(item.prior)
    return Message("{prior}, truncated at 0", prior=words) if item.mass_cut else words


def prior_table(priors: Priors, say: Language) -> Table:
    """Tabulate the priors that were used. A long run of levels with one prior takes one row."""
    rows = priors.table().assign(
        prior=[say.text(prior_words(item)) for item in assignments(priors)],
        of=[item.name for item in assignments(priors)],
    )
    names, kept = [], []
    for _, run in itertools.groupby(rows.itertuples(), lambda x: (x.of, x.prior, x.default)):
        keys = [row.Index for row in run]
        if len(keys) > _MOST_LEVELS_LISTED:
            ends = {
                "first": say.quantity(keys[0]),
                "last": say.name(keys[-1].partition("[")[2][:-1]),
            }
            names.append(say("{first} to {last} (each of {count})", count=len(keys), **ends))
            kept.append(keys[0])
        else:
            names += map(say.quantity, keys)
            kept += keys
    table = rows.loc[kept]
    return Table(
        "priors",
        say("The priors used, with their medians and 95% intervals."),
        [
            columns.words(say("Parameter"), names),
            columns.words(say("Prior"), table["prior"]),
            columns.estimates(say, say("Median"), table),
            columns.answers(say, say("Default"), table["default"]),
        ],
    )


def departures(
    kind: type,
    base: type,
    changed: Sequence[str],
    unlisted: Sequence[str],
    reweighted: Sequence[str],
    say: Language,
) -> list[str]:
    """Name what a user's class has changed, and the priors that need a word."""
    own = say(
        "The model is {name}, which changes {parts} in {base}.",
        name=kind.__name__,
        parts=listing(changed),
        base=base.__name__,
    )
    resampled = say(
        "The draws were reweighted to the priors on {names}, and not sampled under them.",
        names=", ".join(map(say.quantity, reweighted)),
    )
    coded = say(
        "The priors of {names} are in the model's code, and in no table.", names=listing(unlisted)
    )
    return [own] * bool(changed) + [coded] * bool(unlisted) + [resampled] * bool(reweighted)


def sampling_blocks(settings: Settings, versions: Mapping[str, str], say: Language) -> list[Block]:
    """Say how the draws were made, and with what software."""
    return [
        say(
            "Laplace's method gave {draws:,} draws, with the seed {seed}.",
            draws=settings.chains * settings.draws,
            seed=settings.seed,
        )
        if settings.method == "laplace"
        else say(
            "The No-U-Turn sampler ran {chains} chains of {draws:,} draws, after {tune:,} tuning "
            "steps, with a target acceptance of {accept:g} and the seed {seed}.",
            chains=settings.chains,
            draws=settings.draws,
            tune=settings.tune,
            accept=settings.target_accept,
            seed=settings.seed,
        ),
        say("Software: {versions}.", versions=", ".join(map(" ".join, versions.items()))),
    ]


def add_several(chapter: Chapter, fits: Mapping[str, Any], say: Language) -> None:
    """Add the priors of each fit, and each part of their provenance once."""
    inputs: dict[object, Table] = {}
    for number, (name, fit) in enumerate(fits.items(), 1):
        priors = prior_table(fit.model.priors, say.knowing(labels=fit._labels))
        caption = say("{name}: {text}", name=say.name(name), text=priors.caption)
        chapter.priors.append(replace(priors, name=f"priors_{number}", caption=caption))
        for block in [*fit._departures(say), *fit._provenance_blocks(say)]:
            if isinstance(block, Table):
                inputs.setdefault(tuple(block.rows), replace(block, name=f"{block.name}_{number}"))
            elif block not in chapter.provenance:
                chapter.provenance.append(block)
    chapter.provenance += inputs.values()


def sensitivity_table(table: pd.DataFrame, say: Language) -> Table:
    """Tabulate the result that each prior moves most, and how it moves any probability."""
    ranked = table["sensitivity"].fillna(-1).groupby("prior", sort=False).idxmax()
    most = table.loc[list(ranked), "sensitivity"]
    moved = [say.quantity(key[1]) if value > 0 else None for key, value in most.items()]
    shown = [
        columns.words(say("Prior"), map(say.quantity, ranked.index)),
        columns.words(say("Most affected"), moved),
        columns.decimals(say, say("Sensitivity"), most, 3),
    ]
    for name in (name for name in table.index.unique("quantity") if name.startswith("p_")):
        risks, risk = table.xs(name, level="quantity"), say.quantity(name)
        shown += [
            columns.decimals(say, say("{name}, weaker prior", name=risk), risks["weaker"], 3),
            columns.decimals(say, say("{name}, stronger prior", name=risk), risks["stronger"], 3),
        ]
    caption = say(
        "Sensitivity to each prior. Over 0.05 is notable. In place of a weaker and a stronger "
        "power, a flat prior takes its other scale and narrower bounds. A dash marks a change "
        "that the draws cannot test."
    )
    return Table("prior_sensitivity", caption, shown)


def flat_priors_table(table: pd.DataFrame, say: Language) -> Table:
    """Tabulate the last result under each change of a flat prior."""
    names, changes = (table.index.get_level_values(level) for level in ("prior", "change"))
    last = table.columns[-1]
    return Table(
        "flat_priors",
        say("The posterior mean of a result under other bounds and scales of each flat prior."),
        [
            columns.words(say("Prior"), map(say.quantity, names)),
            columns.words(say("Change"), map(say.text, changes)),
            columns.numbers(say, say.quantity(last), table[last]),
            columns.decimals(say, say("Effective draws"), table["effective_draws"]),
        ],
        keys=2,
    )


def upstream_alerts(failed: Sequence[str], say: Language) -> list[str]:
    """Name any earlier steps that failed."""
    text = say("THIS RESTS ON {steps}, WHICH FAILED ITS CHECK.", steps=listing(failed))
    return [text] if failed else []

"""The chapter of a closed loop, and its sections of an advisory report."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from codend.advice.loop.applying import MOST_GAP
from codend.advice.loop.report import words
from codend.advice.loop.report.setting import Setting, headings, name_of, scenario_name
from codend.advice.loop.report.words import Tables
from codend.advice.loop.scenarios import BASE
from codend.data.roles.account import Account
from codend.inference.report.inputs import column_table, software
from codend.report import columns
from codend.report.content import Block, Chapter, Column, Picture, Table
from codend.report.language import Language
from codend.report.prose import Part, figure, paragraph, point, shown

PROCEDURES_ON_A_PAGE = 5


def projection_pages(setting: Setting) -> dict[str, list[object]]:
    """Name each figure of projections, and the procedures in it."""
    names = list(setting.procedures)
    pages = np.array_split(np.arange(len(names)), -(-len(names) // PROCEDURES_ON_A_PAGE))
    return {
        f"projections_{at}" if at > 1 else "projections": [names[x] for x in own]
        for at, own in enumerate(pages, 1)
    }


def _keys(table: pd.DataFrame, say: Language) -> list[Column]:
    known = {"model": say("Model"), "procedure": say("Procedure"), "index": say("Index")}
    found = []
    for level in table.index.names:
        values = table.index.get_level_values(level)
        if level == "scenario":
            found.append(columns.words(say("Scenario"), (scenario_name(x, say) for x in values)))
        elif level == "year":
            found.append(columns.years(say, values))
        else:
            found.append(columns.keys(say, known.get(level) or say("Replicate"), values))
    return found


def _table(name: str, caption: str, table: pd.DataFrame, own: list[Column], say: Language) -> Table:
    return Table(name, caption, [*_keys(table, say), *own], table.index.nlevels)


def _with_error(
    table: pd.DataFrame, name: str, heading: str, setting: Setting, say: Language
) -> Column:
    """Print a metric with its Monte Carlo error in brackets."""
    values, errors, places = table[name], table[f"{name}_se"], 3
    if "_catch" in name:
        heading = columns.with_unit(heading, setting.unit, say)
        largest = np.nan_to_num(table[name.removesuffix("_difference")].abs().max(), posinf=1)
        places = int(np.clip(2 - np.floor(np.log10(largest or 1)), 0, 9))
    texts = (columns.decimals(say, "", x, places).texts for x in (values, errors))
    held = {heading: values.tolist(), say("{name}, SE", name=heading): errors.tolist()}
    return Column(heading, [f"{x} ({y})" for x, y in zip(*texts, strict=True)], held)


def _metrics(
    table: pd.DataFrame, names: Sequence[str], setting: Setting, say: Language
) -> list[Column]:
    return [_with_error(table, x, headings(say)[x], setting, say) for x in names]


def _results(tables: Tables, setting: Setting, say: Language) -> Iterator[Block]:
    table, terms = tables["performance"], setting.terms
    errors = say("Monte Carlo standard errors are in brackets.")
    periods = say(
        "The short term is {a} to {b}, and the long term {c} to {d}.",
        **dict(zip("abcd", (*terms.short, *terms.long), strict=True)),
    )
    caption = say(
        "The performance of each procedure, over the operating models. Biomass is judged in the "
        "long term, and fishing in all years. Catches are over the greatest."
    )
    marks = say("A dot marks a procedure that meets the thresholds.") * bool(setting.thresholds)
    yield Picture("performance", f"{caption} {marks}".strip())
    yield Picture(
        "trade_offs",
        say("The long-term catch of each procedure, against its safety and its steadiness."),
    )
    pooled = ["p_above_lrp", "p_above_usr", "p_below_fmsy"]
    own = _metrics(table, pooled, setting, say)
    own += [columns.answers(say, say("Meets the thresholds"), table["meets"])] * bool(
        setting.thresholds
    )
    caption = say("The probabilities in each operating model, with the years pooled.")
    yield _table("performance", f"{caption} {errors}", table, own, say)
    own = _metrics(table, [f"{x}_worst" for x in pooled], setting, say)
    yield _table(
        "worst_year",
        " ".join([say("The probabilities in the worst year."), errors]),
        table,
        own,
        say,
    )
    own = _metrics(table, ["short_catch", "long_catch", "catch_change"], setting, say)
    caption = say("The mean catches, and the mean yearly change over the mean catch.")
    yield _table("catches", f"{caption} {periods} {errors}", table, own, say)
    caption = say("The true stock and the catch under each procedure, in all the operating models.")
    yield from (Picture(name, caption) for name in projection_pages(setting))
    if "scenarios" in tables:
        yield from _scenarios(tables["scenarios"], errors, setting, say)
    yield from _ranges(tables, setting, say)


def _scenarios(
    table: pd.DataFrame, errors: str, setting: Setting, say: Language
) -> Iterator[Block]:
    caption = say("The long-term results in each scenario, in the mean over the operating models.")
    own = []
    for name in ("p_above_lrp", "long_catch"):
        less = say("{name}, less the base case", name=headings(say)[name])
        own += _metrics(table, [name], setting, say)
        own.append(_with_error(table, f"{name}_difference", less, setting, say))
    if "survey_cost" in table:
        own.append(columns.numbers(say, say("Yearly cost of the survey"), table["survey_cost"]))
    yield Picture("scenarios", caption)
    yield _table("scenarios", f"{caption} {errors}", table, own, say)


def _ranges(tables: Tables, setting: Setting, say: Language) -> Iterator[Block]:
    name, ranges = name_of(setting.chosen, say), tables["index_range"]
    caption = say("The range of the future indices under {name}.", name=name)
    yield Picture("index_range", caption)
    first = ranges.groupby("index", sort=False).head(10)
    own = [columns.estimates(say, say("Range"), first)]
    yield _table(
        "index_range", columns.with_intervals(say, caption, setting.interval), first, own, say
    )
    if (values := tables.get("new_values")) is not None:
        own = [
            columns.exact(say, say("Value"), values["value"]),
            columns.estimates(say, say("Range"), values),
            columns.answers(say, say("Outside it"), values["is_outside"]),
        ]
        yield _table("new_values", say("The new values of the indices."), values, own, say)


def _refits(tables: Tables, setting: Setting, say: Language) -> Iterator[Block]:
    if (counts := tables.get("refits")) is None:
        return
    kinds = {"refits": say("Refits"), "sampled": say("Sampled afresh"), "failed": say("Failed")}
    own = [columns.decimals(say, heading, counts[x]) for x, heading in kinds.items()]
    caption = say("The refits of the assessment. Those not sampled afresh were reweighted.")
    yield _table("refits", caption, counts, own, say)
    check = tables["check_refits"]
    own = [
        columns.numbers(say, columns.with_unit(heading, setting.unit, say), check[x])
        for x, heading in {"catch": say("Catch"), "by_nuts": say("By NUTS")}.items()
    ]
    own += [columns.decimals(say, say("Gap"), check["gap"], 2)]
    caption = say(
        "Some refits, made again by NUTS. The gap is in posterior SDs of the catch, and should be "
        "under {most:g}.",
        most=MOST_GAP,
    )
    yield _table("check_refits", caption, check, own, say)


def _described(setting: Setting, say: Language) -> Iterator[Block]:
    rules = [x._words(say, setting.unit) for x in setting.procedures.values()]
    own = [
        columns.keys(say, say("Procedure"), setting.procedures),
        columns.words(say("Rule"), rules),
    ]
    yield Table("procedures", say("The management procedures."), own)
    changes = {name: x for name, x in setting.changes.items() if name != BASE}
    texts = (" ".join(words.change_in_words(x, say)) for x in changes.values())
    own = [columns.keys(say, say("Scenario"), changes), columns.words(say("Change"), texts)]
    yield Table(
        "changes",
        say("The scenarios. Reference points stay as they were fitted, for each regime."),
        own,
    )


def _errors(setting: Setting, say: Language) -> Table:
    rows = {
        (model, x.name): np.median([x.scale, x.autocorrelation], axis=1)
        for model, own in setting.errors.items()
        for x in own
    }
    table = pd.DataFrame(
        list(rows.values()), pd.MultiIndex.from_tuples(rows, names=["model", "index"])
    )
    own = [
        columns.decimals(say, heading, table[at], 2)
        for at, heading in enumerate([say("SD of the log"), say("Autocorrelation")])
    ]
    caption = say("The errors of the simulated indices, at the median of the replicates.")
    return _table("index_errors", caption, table, own, say)


def chapter_of(
    tables: Tables, setting: Setting, accounts: Sequence[Account], say: Language
) -> Chapter:
    """Put a loop's results in order."""
    summary = [
        *words.advice(tables, setting, say),
        words.what_was_run(setting, say),
        *words.verdict(tables["summary"], setting, say),
        *(words.of_scenarios(tables["scenarios"], setting, say) if "scenarios" in tables else ()),
        *(words.tuned(tables["tuning"], say) if "tuning" in tables else ()),
        words.exceptional(setting, say),
    ]
    seed = say("The seed was {seed}.", seed=setting.schedule.seed)
    return Chapter(
        say("Management procedures in a closed loop"),
        summary,
        [*_described(setting, say), *_results(tables, setting, say)],
        [_errors(setting, say), *_refits(tables, setting, say)],
        provenance=[
            f"{words.schedule_in_words(setting, say)} {seed}",
            software(say),
            column_table(say, accounts),
        ],
        cautions=list(words.cautions(tables, setting, say)),
    )


def advisory_sections(tables: Tables, setting: Setting, say: Language) -> dict[str, list[Part]]:
    """Write those on the rule and on exceptional circumstances, and any bullet of advice."""
    rule = say(
        "{name}: {text}",
        name=name_of(setting.chosen, say),
        text=setting.procedures[setting.chosen]._words(say, setting.unit),
    )
    tested = shown(words.what_was_run(setting, say), figure("performance"))
    return {
        "science_advice": [point(x) for x in words.advice(tables, setting, say)],
        "rule": [
            paragraph(tested, *words.verdict(tables["summary"], setting, say)),
            paragraph(rule),
            figure("performance"),
        ],
        "exceptional": [
            paragraph(shown(words.exceptional(setting, say), figure("index_range"))),
            figure("index_range"),
        ],
    }

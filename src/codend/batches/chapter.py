"""The report of a batch."""

from collections.abc import Mapping

import pandas as pd

from codend._errors import listing
from codend.batches.entry import Entry
from codend.batches.records import Record
from codend.inference.report.chapter import r_hat_column
from codend.inference.report.inputs import software
from codend.report import columns
from codend.report.content import Block, Chapter, Picture, Table
from codend.report.language import Language, capitalised
from codend.report.phrases import Name, listed

Entries = Mapping[str, Entry]
_PANELS_ON_A_PAGE, _ROWS_ON_A_PAGE = 12, 36


def problem(entry: Entry, say: Language) -> str:
    """Say why a group is not fit for advice, if it is not. Errors are in English."""
    if entry.error:
        return entry.error
    parts = [own[say.code]] if (own := entry.record["problem"]) else []
    if entry.rests_on:
        parts += [
            say("THIS RESTS ON {steps}, WHICH FAILED ITS CHECK.", steps=listing(entry.rests_on))
        ]
    return " ".join(parts)


def verdict(entries: Entries, say: Language) -> str:
    """Count the groups that can be used, and name those that cannot."""
    passed = sum(entry.status == "pass" for entry in entries.values())
    count = say("Groups fit for advice: {passed} of {total}.", passed=passed, total=len(entries))
    return " ".join([count, *_alerts(entries, say)])


def _alerts(entries: Entries, say: Language) -> list[str]:
    failed, absent = (
        [Name(group) for group, entry in entries.items() if entry.status == status]
        for status in ("fail", "not fitted")
    )
    alerts = []
    if failed:
        alerts.append(say("FAILED THE CHECK, AND NOT ADVICE: {names}.", names=listed(failed)))
    if absent:
        alerts.append(say("NOT FITTED: {names}.", names=listed(absent)))
    if lacking := [Name(group) for group, entry in entries.items() if entry.lacks_zeros]:
        alerts.append(
            say(
                "No tow has a catch of zero for {names}. If such tows were left out of the data, "
                "the results are too high.",
                names=listed(lacking),
            )
        )
    return alerts


def cautions(entries: Entries, say: Language) -> list[str]:
    """Name the groups with each kind of caution. Their own reports have the details."""
    groups: dict[str, list[str]] = {}
    for group, entry in entries.items():
        for check in entry.record.get("cautions", ()):
            groups.setdefault(check[say.code], []).append(say.name(group))
    return [
        say(
            "The check “{check}” has a caution for {names}. The group's own report explains it.",
            check=check,
            names=", ".join(names),
        )
        for check, names in groups.items()
    ]


def is_at_length(table: pd.DataFrame) -> bool:
    """Whether the table has one point of each curve."""
    return "length" in table and bool(table["length"].notna().any())


def label(entry: Entry, say: Language) -> str:
    """Name the quantity of a group's `headline`."""
    main = entry.record["main"]
    if main["label"] is None:
        return _worded(entry.record, say).quantity(main["name"])
    return columns.with_unit(say(main["label"]), main["unit"], say)


def _worded(record: Record, say: Language) -> Language:
    return say.knowing(labels={name: x[say.code] for name, x in record["labels"].items()})


def pages(entries: Entries) -> dict[str, list[str]]:
    """Share the groups among figures: a panel for each series, and a row for each single value."""
    found = {}
    series = {group: main.table for group, entry in entries.items() if (main := entry.main)}
    long = [group for group, table in series.items() if len(table) > 1]
    single = [group for group in series if group not in long]
    for stem, names, most in (
        ("series", long, _PANELS_ON_A_PAGE),
        ("values", single, _ROWS_ON_A_PAGE),
    ):
        for number, at in enumerate(range(0, len(names), most), 1):
            found[f"{stem}_{number}"] = names[at : at + most]
    return found


def chapter_of(heading: str, entries: Entries, table: pd.DataFrame, say: Language) -> Chapter:
    """Give the table of groups, their figures, problems and parameters."""
    usual = {"group": say("Group"), "species": say("Species")}
    title = capitalised(say.naming(usual).name(heading))
    names = columns.keys(say, title, table.index)
    words = {"pass": say("pass"), "fail": say("FAIL"), "not fitted": say("not fitted")}
    shown = [names, columns.words(say("Check"), map(words.get, table["status"]))]
    shown += [columns.words(say("Best structure"), table["best"])] if "best" in table else []
    if "year" in table:
        shown.append(columns.words(say("Year"), table["year"]))
    if "length" in table:
        shown.append(columns.exact(say, say("Length"), table["length"]))
    caption, pictures = say("The result for each group."), []
    if any(entry.main for entry in entries.values()):
        labels = [label(x, say) if x.main else None for x in entries.values()]
        if len(distinct := set(filter(None, labels))) > 1:
            shown.append(columns.words(say("Parameter"), labels))
        shown.append(
            columns.estimates(say, say("Estimate") if len(distinct) > 1 else distinct.pop(), table)
        )
        caption = say("The result for each group, with its 95% interval.")
        pictures = [Picture(name, caption) for name in pages(entries)]
        if is_at_length(table):
            caption += " " + say(
                "It is at the middle of the group's lengths, and is no mean over its fish."
            )
    return Chapter(
        say("Results by group"),
        [verdict(entries, say)],
        [Table("groups", caption, shown), *pictures, *_parameters(names.heading, entries, say)],
        diagnostics=[
            *_problems(names.heading, entries, say),
            *_convergence(names.heading, entries, say),
        ],
        priors=_priors(entries, say),
        provenance=_provenance(names.heading, entries, say),
        alerts=_alerts(entries, say),
        cautions=cautions(entries, say),
    )


def _parameters(heading: str, entries: Entries, say: Language) -> list[Block]:
    parts = {n: table for n, x in entries.items() if (table := x.table("summary")) is not None}
    if not parts:
        return []
    table = pd.concat(parts)
    shown = [
        columns.words(heading, [marked(group, entries[group], say) for group, _ in table.index]),
        columns.words(
            say("Parameter"), [_worded(entries[n].record, say).quantity(x) for n, x in table.index]
        ),
        columns.estimates(say, say("Estimate"), table),
        columns.decimals(say, say("ESS"), table["ess"]),
        r_hat_column(table["r_hat"], say),
    ]
    mass = entries[next(iter(parts))].record["summary_interval"]
    caption = columns.with_intervals(say, say("Parameters of the model."), mass)
    return [Table("summary", caption, shown, keys=2)]


def marked(group: str, entry: Entry, say: Language) -> str:
    """Name a group, and say so if it failed."""
    return say.name(group) if entry.status == "pass" else f"{say.name(group)} ({say('FAIL')})"


def _problems(heading: str, entries: Entries, say: Language) -> list[Block]:
    texts = {group: text for group, entry in entries.items() if (text := problem(entry, say))}
    shown = [columns.keys(say, heading, texts), columns.words(say("Finding"), texts.values())]
    return [Table("problems", say("Why these groups are not fit for advice."), shown)]


def _fits(entries: Entries) -> dict[str, list[Record]]:
    """Give the records of each group's fits, of which a comparison has several."""
    return {group: list(x.fitted.values()) for group, x in entries.items() if x.fitted and x.record}


def _convergence(heading: str, entries: Entries, say: Language) -> list[Block]:
    """Sum up the groups with several fits. That of one is in the table of parameters."""
    fits = {n: pd.DataFrame(x["worst"] for x in own) for n, own in _fits(entries).items()}
    if not (fits := {group: own for group, own in fits.items() if len(own) > 1}):
        return []
    shown = [
        columns.keys(say, heading, fits),
        columns.decimals(say, say("Fits"), map(len, fits.values())),
        columns.decimals(say, say("ESS"), [own["ess"].min() for own in fits.values()]),
        r_hat_column(pd.Series([own["r_hat"].max() for own in fits.values()]), say),
    ]
    caption = say("The smallest ESS and the largest R-hat of any parameter in each group's fits.")
    return [Table("convergence", caption, shown)]


def _priors(entries: Entries, say: Language) -> list[Block]:
    """Give each prior once, with the groups that have it."""
    fits, groups = _fits(entries), dict[tuple[str, str], dict[str, None]]()
    for group, record in ((group, x) for group, own in fits.items() for x in own):
        for key, words in record["priors"].items():
            row = _worded(record, say).quantity(key), words[say.code]
            groups.setdefault(row, {})[say.name(group)] = None
    first = list(dict.fromkeys(name for name, _ in groups))
    rows = sorted(groups, key=lambda row: first.index(row[0]))
    having = [say("All") if len(groups[x]) == len(fits) else ", ".join(groups[x]) for x in rows]
    shown = [
        columns.words(say("Parameter"), [name for name, _ in rows]),
        columns.words(say("Prior"), [prior for _, prior in rows]),
        columns.words(say("Groups"), having),
    ]
    return [Table("priors", say("The priors used."), shown)] if rows else []


def _provenance(heading: str, entries: Entries, say: Language) -> list[Block]:
    fitted = {group: own[0] for group, own in _fits(entries).items()}
    settings = pd.DataFrame([record["settings"] for record in fitted.values()])
    if settings.empty:
        return [software(say)]
    shown = [
        columns.keys(say, heading, fitted),
        columns.decimals(say, say("Draws"), settings["chains"] * settings["draws"]),
        columns.words(say("Seed"), settings["seed"]),
        columns.words(say("Folder"), [entries[group].folder.name for group in fitted]),
    ]
    caption = say(
        "The saved fits. Each holds its data, priors and settings, and has a full report."
    )
    versions = dict.fromkeys(
        ", ".join(map(" ".join, x["versions"].items())) for x in fitted.values()
    )
    return [
        *(say("Software: {versions}.", versions=text) for text in versions),
        Table("fits", caption, shown),
    ]

"""A file for the scientist to start their text from, with all that it can cite."""

import textwrap
from collections.abc import Iterator

import pandas as pd

from codend._errors import InputError, listing
from codend.report.authored import values
from codend.report.authored.bibliography import method_works
from codend.report.language import Language
from codend.report.layouts.draft import Draft
from codend.report.outlines import Section

_MOST_KEYS = 20
_FORMS = "`as percent`, `as number`, `as 2 digits`, `as 1 decimal`"
_TOP = "`---`, `bibliography: references.bib`, `---`"


def starter_text(draft: Draft, offer: values.Offer) -> str:
    """Give each heading, with its prompt in a comment, and then a comment of all the names."""
    say, lines = draft.say, list[str]()
    for section in draft.outline:
        lines += ["#" * section.level + f" {section.headings[say.code]}", ""]
        if hint := " ".join(_hints(section, draft)):
            lines += [textwrap.fill(f"<!-- {hint} -->", 100), ""]
    guide = [textwrap.fill(x, 100) for x in _guide(say)]
    names = (
        "\n".join([*guide, *_names(draft, offer)]).replace("-->", "-- >").replace("<!--", "<! --")
    )
    return "\n".join([*lines, "<!--", names, "-->", ""])


def _hints(section: Section, draft: Draft) -> Iterator[str]:
    say = draft.say
    if section.prompt:
        yield say.text(section.prompt)
    if draft.parts.get(section.key):
        yield say(
            "codend writes here too. To replace that, end the heading with {mark}.",
            mark="{replace}",
        )
    if section.limit:
        yield say("At most {count} words.", count=section.limit)


def _guide(say: Language) -> list[str]:
    return [
        say(
            "A live value names a table, a row and a column, as in the examples below. Without a "
            "column, it is the estimate with its interval. A row may be {first} or {last}.",
            first="`first`",
            last="`last`",
        ),
        say("To change its format, end it with one of: {forms}.", forms=_FORMS),
        say(
            "To cite your own references, start this file with the three lines: {lines}", lines=_TOP
        ),
        say(
            "These can be cited already, as in {example}: {keys}.",
            example="[@dfo2009]",
            keys=", ".join(sorted(method_works())),
        ),
    ]


def _names(draft: Draft, offer: values.Offer) -> Iterator[str]:
    say = draft.say
    for source in draft.sources:
        step = "" if source.name == offer.main else f"{source.name}."
        yield from ("", f"== {source.chapters[say].title} ==", "")
        for (kind, own, name), item in draft.exhibits.items():
            if own == source.name:
                mention = f"@{'fig' if kind == 'figure' else 'tbl'}:{step}{name}"
                yield f"{mention}  {textwrap.shorten(item.text, 70, placeholder='…')}"
        for name, table in source.tables.items():
            if len(table) and values.is_a_name(step + name):
                yield ""
                yield from _table(step + name, table, offer, say)


def _table(name: str, table: pd.DataFrame, offer: values.Offer, say: Language) -> Iterator[str]:
    keys = [values.label(key) for key in table.index.to_frame().astype(object).iloc[-1]]
    row = ", ".join(f'"{key}"' if "," in key and len(keys) > 1 else key for key in keys)
    column = "" if values.estimate_columns(table) else f".{table.columns[0]}"
    risks = [f".{x}" for x in table if str(x).startswith("p_")][:1]
    for typed in dict.fromkeys(f"{name}[{row}]{x}" for x in (column, *risks)):
        try:
            yield f"{{{{ {typed} }}}}  {offer.find(typed, say).text or '-'}"
        except InputError:
            # Its rows have no keys of their own.
            return
    for at, level in enumerate(table.index.names):
        labels = list(dict.fromkeys(map(values.label, table.index.get_level_values(at))))
        shown = labels if len(labels) <= _MOST_KEYS else [*labels[:3], "…", labels[-1]]
        yield _wrapped(f"{level or say('Rows')}: {listing(shown, _MOST_KEYS)}")
    yield _wrapped(f"{say('Columns')}: {listing(table, 60)}")


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent=" " * 4, subsequent_indent=" " * 8)

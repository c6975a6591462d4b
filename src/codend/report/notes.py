"""What a run says of a document: what is left to write, and what has changed."""

import itertools
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from codend._files import Stage
from codend.report import changes
from codend.report.document import Document
from codend.report.layouts.assembly import Assembled
from codend.report.sheets import write_csv

_MOST_SENTENCES_SHOWN = 20
_LANGUAGES = {"en": "English", "fr": "French"}


def to_do(found: Assembled) -> Iterator[str]:
    """List the prompts, the sections that are too long, and any other remark."""
    for heading, lines in (
        ("Prompts left:", found.prompts),
        ("Over the word limit:", found.too_long),
        ("To check:", found.remarks),
    ):
        yield from [heading] * bool(lines)
        yield from (f"  {line}" for line in lines)
    if not (found.prompts or found.too_long):
        yield "No prompt is left, and no section is over its word limit."


def changed(document: Document, folder: Path, stage: Stage) -> Iterator[str]:
    """Record the document's numbers, and write and sum up how they differ from the last run's."""
    stem = f"{document.name}-{document.say.code}"
    kept, listed = folder / f"{stem}-numbers.json", folder / f"{stem}-changes.csv"
    new = changes.recorded(document)
    stage(kept).write_text(json.dumps(new), encoding="utf-8")
    if not kept.exists():
        return
    try:
        old = json.loads(kept.read_text(encoding="utf-8"))
        found, sentences = changes.between(old, new), list(changes.marked(old, new))
    except (AttributeError, LookupError, TypeError, ValueError):
        found, sentences = {}, []
        yield f"The changes cannot be listed, since {kept} was damaged. It is written again."
    every = [change for own in found.values() for change in own]
    table = pd.DataFrame(every, columns=list(changes.Change._fields)).set_index("place")
    write_csv(table, stage(listed))
    if every:
        yield f"Changed since the last run, as [old -> new]. All are in {listed}."
        yield from (f"  {line}" for line in _summed_up(found, sentences))
    elif found:
        yield "No number has changed since the last run."


def _summed_up(
    found: Mapping[str, list[changes.Change]], sentences: Sequence[tuple[str, str]]
) -> Iterator[str]:
    for place, own in itertools.groupby(sentences[:_MOST_SENTENCES_SHOWN], lambda x: x[0]):
        yield place
        yield from (f"  {sentence}" for _, sentence in own)
    if (rest := len(sentences) - _MOST_SENTENCES_SHOWN) > 0:
        yield f"Sentences not shown: {rest}."
    if cells := Counter(change.place for change in found["tables"]):
        yield f"Cells: {', '.join(f'{count} in {place}' for place, count in cells.items())}."
    for how in dict.fromkeys(change.now for change in found["figures"]):
        yield f"{how.title()}: {', '.join(x.place for x in found['figures'] if x.now == how)}."


def discrepancies(texts: Mapping[str, Assembled]) -> Iterator[str]:
    """Say where the texts of the two languages cite different things."""
    if len(texts) < 2:
        return
    headings = {key: own[0] for x in reversed(list(texts.values())) for key, own in x.cited.items()}
    lines = []
    for key, heading in headings.items():
        cited = {code: x.cited.get(key, ("", set()))[1] for code, x in texts.items()}
        if len(written := [code for code, x in texts.items() if key in x.cited]) == 1:
            lines.append(f"  {heading}: only the {_LANGUAGES[written[0]]} has any text.")
            continue
        for code, own in cited.items():
            if alone := sorted(own - set.intersection(*cited.values())):
                lines.append(f"  {heading}: only the {_LANGUAGES[code]} has {', '.join(alone)}.")
    yield "The English and French texts " + ("differ:" if lines else "cite the same values.")
    yield from lines

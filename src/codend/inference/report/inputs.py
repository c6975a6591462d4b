"""The data behind a result, for its report: their checksums, and the use of each column."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import codend
from codend.data.roles.account import Account, by_role
from codend.data.table import Table
from codend.inference.packing import Packable, pack
from codend.inference.report.roles import ROLES
from codend.report import columns, content
from codend.report.language import Language
from codend.report.phrases import listed

_DIGITS = 16
_MOST_NAMED = 60


def software(say: Language) -> str:
    """Name the software behind a result that was not sampled."""
    return say("Software: {versions}.", versions=f"codend {codend.__version__}")


def input_table(say: Language, *inputs: Any) -> content.Table:
    """Tabulate a checksum of each table and earlier result among `inputs`."""
    found = [item for value in inputs for item in _described(value, say("Earlier result"), say)]
    names, rows, digests = zip(*found, strict=True)
    return content.Table(
        "inputs",
        say("The data, with the first 16 digits of the SHA-256 checksum of their values as read."),
        [
            columns.words(say("Source"), names),
            columns.decimals(say, say("Rows"), rows),
            columns.words(say("Checksum"), digests),
        ],
    )


def column_table(say: Language, accounts: Sequence[Account]) -> content.Table:
    """Tabulate what the columns of each table were taken as. It is empty if there are none."""
    rows = [
        (
            _source(say, source),
            say.text(listed(names, _MOST_NAMED)),
            say.text(ROLES.get(role, role)),
        )
        for source, role, names in by_role(accounts)
    ]
    headings = say("Source"), say("Columns"), say("Taken as")
    return content.Table(
        "columns",
        say("What each column of the data was taken as."),
        [columns.words(x, [row[at] for row in rows]) for at, x in enumerate(headings)],
    )


def _source(say: Language, source: str) -> str:
    return say("Table in memory") if source.startswith("the DataFrame") else source


def _described(value: Any, name: str, say: Language) -> Iterator[tuple[str, float, str]]:
    if isinstance(value, Table):
        yield _source(say, value.source), len(value.cells), _digest(value.to_plain()["columns"])
    elif isinstance(value, Packable) and "tables" in (state := value._state()):
        yield from _described(state, name, say)
    elif isinstance(value, Packable):
        yield name, np.nan, _digest(value)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            label = say.name(key) if name == "" else "" if key == "indices" else name
            if name == "" and isinstance(item, Mapping):
                yield label, len(item), _digest(item)
            else:
                yield from _described(item, label, say)
    elif isinstance(value, list):
        for item in value:
            yield from _described(item, name, say)


def _digest(value: Any) -> str:
    arrays: dict[str, np.ndarray] = {}
    digest = hashlib.sha256(json.dumps(pack(value, arrays)).encode())
    for array in arrays.values():
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()[:_DIGITS]

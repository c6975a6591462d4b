"""One group of a batch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from codend.batches import records
from codend.batches.records import Record
from codend.report.content import Headline


@dataclass
class Entry:
    """One group: the records of its fits and of its result, or the `error` that stopped it.

    `places` has the folder where each of `fitted` now is, and under "" that of its own record.
    """

    folder: Path
    fitted: dict[str, Record] = field(default_factory=dict)
    places: dict[str, Path] = field(default_factory=dict)
    record: Record = field(default_factory=dict)
    result: Any = None
    error: str = ""
    rests_on: tuple[str, ...] = ()
    lacks_zeros: bool = False
    calls: Mapping[str, Any] = field(default_factory=dict)

    @property
    def status(self) -> str:
        """One of "pass", "fail" and "not fitted"."""
        if self.error:
            return "not fitted"
        return "fail" if self.record["problem"] or self.rests_on else "pass"

    def table(self, name: str) -> pd.DataFrame | None:
        """Give one of its tables, if it has it."""
        found = self.record.get("tables", {}).get(name)
        return None if found is None else records.frame(found)

    @property
    def main(self) -> Headline | None:
        """Its main quantity."""
        main = self.record.get("main")
        return main and Headline(**main | {"table": records.frame(main["table"]).astype(float)})

    def headline(self) -> dict[str, Any]:
        """Give the main quantity in the last year, or at the middle length."""
        if (main := self.main) is None:
            return {}
        keys = main.table.index
        at = -1 if keys.name == "year" else len(keys) // 2
        where = {keys.name: keys[at]} if keys.dtype.kind in "if" else {}
        return {"quantity": main.name, **where, **main.table.iloc[at]}

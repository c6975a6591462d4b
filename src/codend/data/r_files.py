"""Taking a data frame out of an rds or RData file.

Only the chosen frame is converted, so nothing beside it can be in the way.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from codend._errors import InputError, listing, warn
from codend._files import decoded
from codend.data.binary import as_input_error, chosen
from codend.data.hints import option

_REMEDY = (
    "It may be damaged, or hold an object that only R can read. Save the data frame alone, with "
    "saveRDS() or write.csv()."
)
_LATIN1, _UTF8 = 1 << 2, 1 << 3
_MOST_VALUES_SHOWN = 10


def frame_in(content: bytes, source: str, sheet: str | None, encoding: str | None) -> pd.DataFrame:
    """Give the only data frame of a file, or the one that `sheet` names as R would."""
    from codend.data import r_parser

    if encoding:
        # This refuses an unknown encoding, in the same words as for text.
        decoded(b"a\n" * 2, source, encoding)
    with as_input_error(source, "an R file", _REMEDY):
        parsed = r_parser.parsed(content)
        objects = _Objects(source, encoding, parsed.extra.encoding)
        if objects.is_frame(parsed.object):
            return objects.frame(parsed.object)
        found = dict(objects.frames_in(parsed.object, ""))
        outer = [name for name, item in objects.members(parsed.object) if objects.is_frame(item)]
        if sheet is None and len(outer) == 1 < len(found) and outer[0] in found:
            sheet = outer[0]
            warn(
                f"{source}: {sheet!r} is read, though lists in the file also hold "
                f"{listing(x for x in found if x != sheet)}. Choose one: "
                + option(f'sheet="{sheet}"')
                + "."
            )
        return objects.frame(found[chosen(sheet, list(found), source)])


def _kind(item: Any) -> str:
    return item.info.type.name


class _Objects:
    """The parsed objects of one file, whose text is in one encoding unless it is marked."""

    def __init__(self, source: str, stated: str | None, native: str | None) -> None:
        self._source = source
        self._encodings = [stated] if stated else ["utf-8", native or "cp1252", "cp1252"]

    def is_frame(self, item: Any) -> bool:
        """Whether an object is a data frame of any class, such as a tibble."""
        return _kind(item) == "VEC" and "data.frame" in self._texts(item, "class")

    def members(self, item: Any) -> Iterator[tuple[str, Any]]:
        """Give the members of a list or a workspace, each with its name or a blank."""
        if _kind(item) == "VEC":
            names = self._texts(item, "names") or [""] * len(item.value)
            yield from zip((name or "" for name in names), item.value, strict=True)
        while _kind(item) == "LIST":
            symbol = item.tag and (item.tag.referenced_object or item.tag)
            yield (symbol and self._text(symbol.value)) or "", item.value[0]
            item = item.value[1]

    def frames_in(self, item: Any, path: str) -> Iterator[tuple[str, Any]]:
        """Give the data frames at any depth, under names such as cod$catches and runs[[2]]."""
        seen = {""}
        for number, (name, member) in enumerate(self.members(item), 1):
            inner = f"{path}[[{number}]]" if name in seen else f"{path}${name}" if path else name
            seen.add(name)
            if self.is_frame(member):
                yield inner, member
            else:
                yield from self.frames_in(member, inner)

    def frame(self, item: Any) -> pd.DataFrame:
        """Convert a data frame."""
        labels = self._attribute(item, "row.names").value
        # R keeps the usual row numbers as NA and their count.
        count = abs(int(labels[1])) if np.ma.is_masked(labels) else len(labels)
        columns: dict[str, Any] = {}
        for number, (given, member) in enumerate(self.members(item), 1):
            for name, values in self._columns(given or f"(unnamed {number})", member, count):
                if name in columns:
                    warn(
                        f"{self._source} has more than one column named {name!r}. That name is "
                        "given to the last. Give each column its own name."
                    )
                    columns[f"{name} (before column {number})"] = columns.pop(name)
                columns[name] = values
        return pd.DataFrame(columns, range(count))

    def _attribute(self, item: Any, name: str) -> Any:
        return dict(self.members(item.attributes)).get(name) if item.attributes else None

    def _texts(self, item: Any, attribute: str) -> list[str | None]:
        found = self._attribute(item, attribute)
        return [*map(self._text, found.value)] if found and _kind(found) == "STR" else []

    def _text(self, item: Any) -> str | None:
        if item.value is None:
            return None
        flags = item.info.gp
        # R itself reads its "latin1" as Windows-1252.
        marked = ["utf-8"] if flags & _UTF8 else ["cp1252", "latin-1"] if flags & _LATIN1 else []
        for encoding in marked + self._encodings:
            try:
                return item.value.decode(encoding)
            except (UnicodeDecodeError, LookupError):
                continue
        state = option('encoding="..."')
        raise InputError(
            f"{self._source}: the text {item.value[:40]!r} is not {self._encodings[-1]}. "
            f"State its encoding: {state}."
        )

    def _columns(self, name: str, item: Any, count: int) -> Iterator[tuple[str, Any]]:
        """Give a column, or the several of a matrix or a frame, named as write.csv() would."""
        if self.is_frame(item):
            for inner, member in self.members(item):
                yield from self._columns(f"{name}.{inner}", member, count)
            return
        values = self._values(item)
        if len(values) == count and "POSIXlt" not in self._texts(item, "class"):
            yield name, values
        elif count and self._attribute(item, "dim") and len(values) % count == 0:
            width, heads = len(values) // count, self._attribute(item, "dimnames")
            named = heads and len(heads.value) == 2 and _kind(heads.value[1]) == "STR"
            inners = map(self._text, heads.value[1].value) if named else range(1, width + 1)
            for at, head in enumerate(inners):
                yield f"{name}.{head}", values[at * count : (at + 1) * count]
        else:
            # Such an object keeps its parts side by side, and not a value for each row.
            yield name, [f"[object {row}]" for row in range(1, count + 1)]

    def _values(self, item: Any) -> Any:
        kind, classes = _kind(item), self._texts(item, "class")
        if kind == "STR":
            return pd.array([*map(self._text, item.value)], pd.StringDtype())
        if kind == "VEC":
            return pd.array([self._shown(x, outer=True) for x in item.value], pd.StringDtype())
        if kind not in ("INT", "LGL", "REAL", "CPLX"):
            return []
        values, is_na = np.ma.getdata(item.value), np.ma.getmaskarray(item.value)
        if "factor" in classes:
            codes, levels = pd.factorize(np.array(self._texts(item, "levels"), object))
            return pd.Categorical.from_codes(np.r_[-1, codes][np.where(is_na, 0, values)], levels)
        if "integer64" in classes:
            # bit64 keeps the bits of each integer in a double, with the least of them for NA.
            whole = np.ascontiguousarray(values, np.float64).view(np.int64)
            return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
        if "Date" in classes or "POSIXct" in classes:
            seconds = np.where(is_na | pd.isna(values), np.nan, values) * (
                86_400 if "Date" in classes else 1
            )
            return self._times(seconds, self._texts(item, "tzone"))
        if kind == "INT":
            return pd.arrays.IntegerArray(values.astype(np.int32), is_na)
        return pd.arrays.BooleanArray(values.astype(bool), is_na) if kind == "LGL" else values

    @staticmethod
    def _times(seconds: np.ndarray, zones: list[str | None]) -> Any:
        is_known = np.isfinite(seconds)
        whole = np.where(is_known, np.floor(seconds), 0).astype(np.int64).view("datetime64[s]")
        times = pd.DatetimeIndex(whole).where(is_known)
        # A zone that is blank or unknown here is left as UTC.
        with suppress(LookupError, ValueError):
            if zones and zones[0]:
                return times.tz_localize("UTC").tz_convert(zones[0]).tz_localize(None).array
        return times.array

    def _shown(self, item: Any, outer: bool = False) -> str | None:
        """Write a cell of a list column as text, which is never taken for a number."""
        kind = _kind(item)
        if kind == "NILVALUE" and outer:
            return None
        if kind not in ("VEC", "STR", "INT", "LGL", "REAL"):
            return "[object]"
        first = item.value[:_MOST_VALUES_SHOWN]
        show: Any = self._shown if kind == "VEC" else self._text if kind == "STR" else str
        rest = [f"and {len(item.value) - len(first)} more"] * (len(item.value) > len(first))
        return f"[{', '.join([*(str(show(x)) for x in first), *rest])}]"

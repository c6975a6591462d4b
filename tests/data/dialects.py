"""Writing a table as spreadsheets, R, SAS and reports do."""

import csv
import io
from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

FRENCH = {"year": "Année", "catch": "Débarquements", "stratum": "Strate", "length": "Longueur"}


@dataclass
class Dialect:
    separator: str = ","
    decimal: str = "."
    thousands: str = ""
    encoding: str = "utf-8"
    newline: str = "\n"
    missing: str = ""
    headers: str = "plain"
    extras: frozenset = frozenset()

    def cell(self, name, value):
        if isinstance(value, str):
            return value
        if np.isnan(value):
            return self.missing or ("." if self.separator == " " else "")
        if name in ("year", "stratum"):
            return f"{value:.{int('whole floats' in self.extras)}f}"
        text = f"{value:,}".removesuffix(".0")
        return text.translate({44: self.thousands, 46: self.decimal})

    def header(self, name):
        forms = {"plain": name, "french": FRENCH.get(name, name), "loud": f" {name.upper()}"}
        return forms[self.headers]

    def rows(self, frame):
        frame = frame.sample(frac=1, random_state=1) if "shuffled" in self.extras else frame
        rows = [[self.header(name) for name in frame]]
        rows += [[self.cell(*x) for x in row.items()] for row in frame.to_dict("records")]
        if "row names" in self.extras:
            rows = [[str(at or ""), *row] for at, row in enumerate(rows)]
        if "repeated header" in self.extras:
            rows.insert(3, rows[0])
        if "empty" in self.extras:
            rows = [[*row, ""] for row in rows]
            rows.insert(2, [""] * len(rows[0]))
        return [["Tableau 3. Prises par année"], [], *rows] if "title" in self.extras else rows

    def write(self, frame, path):
        rows, text = self.rows(frame), io.StringIO()
        if self.separator == " ":
            for row in rows:
                text.write("".join(f"{cell:>18}" for cell in row) + self.newline)
        else:
            if "sep line" in self.extras:
                text.write(f"sep={self.separator}{self.newline}")
            csv.writer(text, delimiter=self.separator, lineterminator=self.newline).writerows(rows)
        path.write_bytes(text.getvalue().encode(self.encoding))
        return path


EXTRAS = ["whole floats", "shuffled", "row names", "repeated header", "empty", "title", "sep line"]
dialects = st.builds(
    Dialect,
    st.sampled_from(",;\t "),
    st.sampled_from(".,"),
    st.sampled_from(["", " ", "\N{NO-BREAK SPACE}"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["", "NA", "N/A", "ND", ".", "-"]),
    st.sampled_from(["plain", "french", "loud"]),
    st.frozensets(st.sampled_from(EXTRAS)),
)

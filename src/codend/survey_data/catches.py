"""Reading the catches, lengths and single fish of a survey's sets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from codend._errors import InputError, every_problem, listing
from codend.data.table import Table
from codend.report.phrases import Message
from codend.survey.fish import measures
from codend.survey_data.layout import Layout
from codend.survey_data.ledger import Ledger
from codend.survey_data.sets import Sets, codes

CATCH = ["number_of_set", "species"]
MEASURES = ("weight", "number")
# The share by which the fish at length may differ from those in the catch.
_MOST_DISAGREEMENT = 0.1
_MOST_RAISED_OVER_NUMBER = 1.8
_MOST_ROWS_APART = 0.02


@dataclass(frozen=True)
class Reader:
    """Joins each table to the sets, and keeps the ledger."""

    sets: Sets
    layout: Layout
    ledger: Ledger

    def _joined(
        self, kind: str, table: Table, names: Mapping[str, Any]
    ) -> tuple[Table, pd.DataFrame]:
        """Give the rows whose sets are kept, and their set, species and any size class."""
        self.ledger.sources[kind] = table.source, len(table.cells)
        numbers = self.sets.numbers_of(table, names["set"])
        is_kept = np.isin(numbers, self.sets.rows["number"])
        self.ledger.leave_out(kind, Message("its set was left out"), table.rows[~is_kept])
        table = replace(table, cells=table.cells[is_kept])
        if table.cells.empty:
            raise InputError(f"{table.source} has no row for a set that is kept.")
        rows = pd.DataFrame(
            {CATCH[0]: numbers[is_kept], "species": codes(table, names["species"])}, table.rows
        )
        has_classes = "size_class" in names
        return table, rows.assign(
            size_class=codes(table, names["size_class"], True) if has_classes else ""
        )

    def catches(self, table: Table, names: Mapping[str, Any]) -> pd.DataFrame:
        """Give each row of the file its `weight`, `number` and any `sample_weight`."""
        if not set(MEASURES) & set(names):
            raise InputError(
                f"{table.source} needs a weight or a number. Name its column in the layout."
            )
        table, rows = self._joined("catches", table, names)
        with every_problem():
            for role in (x for x in (*MEASURES, "sample_weight") if x in names):
                rows[role] = values = table.numbers(names[role])
                remedy = (
                    "Leave it blank if it is unknown, or list the code under the layout's missing."
                )
                table.refuse(
                    names[role], values < 0, f"a {role.replace('_', ' ')} below zero", remedy
                )
            if {"weight", "sample_weight"} <= set(names):
                is_over = (rows["sample_weight"] > 1.01 * rows["weight"]).to_numpy()
                remedy = "Give both in one unit."
                table.refuse(
                    names["sample_weight"], is_over, "a sample that outweighs its catch", remedy
                )
        note, is_part = self.ledger.note, rows.duplicated(CATCH, keep=False)
        is_copy = rows[is_part].duplicated().reindex(rows.index, fill_value=False)
        note(
            "catches",
            Message("summed with the other rows of its set and species"),
            rows.index[is_part & ~is_copy],
        )
        remedy = "If one is a copy, leave it out with read_table(skip_rows=[...])."
        note(
            "catches",
            Message("the same as an earlier row, and summed with it"),
            rows.index[is_copy],
            remedy,
        )
        for role, reason in zip(
            MEASURES, (Message("no weight"), Message("no number")), strict=True
        ):
            note("catches", reason, rows.index[rows[role].isna()] if role in rows else [])
        if set(MEASURES) <= set(names):
            weight, number = rows["weight"], rows["number"]
            note(
                "catches",
                Message("weighed and not counted"),
                rows.index[(weight > 0) & (number == 0)],
            )
            note(
                "catches",
                Message("counted, with a weight of zero"),
                rows.index[(weight == 0) & (number > 0)],
            )
        return rows

    def lengths(
        self, table: Table, names: Mapping[str, Any], catches: pd.DataFrame
    ) -> pd.DataFrame:
        """Give each row's `length`, any `sex`, its `count`, and that `raised` to the catch."""
        table, rows = self._joined("lengths", table, names)
        with every_problem():
            rows["length"] = measures(table, {"length": names["length"]})["length"]
            rows["count"] = count = table.numbers(names["count"])
            table.refuse(names["count"], ~(count >= 0), "not a count", "Write 0 for none.")
            caught = pd.MultiIndex.from_frame(catches[CATCH])
            is_alone = ~pd.MultiIndex.from_frame(rows[CATCH]).isin(caught) & (count > 0)
            remedy = "Each length needs a catch of its species in its set."
            table.refuse(names["species"], is_alone, "lengths with no catch", remedy)
        rows = rows.assign(**self._sexes(table, names))
        rows["raised"] = count * self._raising(table, names, rows, catches)
        self._compare(rows, catches)
        return rows[count > 0]

    def _raising(
        self, table: Table, names: Mapping[str, Any], rows: pd.DataFrame, catches: pd.DataFrame
    ) -> Any:
        if self.layout.lengths_are != "counted":
            efforts = self.sets.rows.set_index("number")["effort"]
            return (
                efforts[rows[CATCH[0]]].to_numpy()
                if self.layout.lengths_are == "standardised"
                else 1
            )
        if "fraction" in names:
            fraction, remedy = table.numbers(names["fraction"]), "Write 1 where all were measured."
            table.refuse(
                names["fraction"], ~((fraction > 0) & (fraction <= 1)), "not a share", remedy
            )
            return 1 / fraction
        # Each size class is subsampled on its own, if the lengths say which they are of.
        keys = (
            [*CATCH, "size_class"]
            if "size_class" in names and catches["size_class"].any()
            else CATCH
        )
        grouped = catches.groupby(keys)[[x for x in (*MEASURES, "sample_weight") if x in catches]]
        totals = grouped.sum().where(grouped.count().eq(grouped.size(), axis=0))
        own = rows[keys].join(totals, on=keys)
        counted = rows.groupby(keys)["count"].transform("sum")
        factor = own.get("weight", np.nan) / own.get("sample_weight", pd.Series(np.nan, own.index))
        factor = factor.where(
            np.isfinite(factor) & (factor > 0), own.get("number", np.nan) / counted
        )
        remedy = (
            "Give its catch a number or a sample weight, or the lengths a fraction. If they are "
            'already raised, put lengths_are = "raised" in the layout.'
        )
        is_unraised = (~(factor > 0) & (rows["count"] > 0)).to_numpy()
        table.refuse(
            names["count"], is_unraised, "lengths that cannot be raised to their catch", remedy
        )
        self.ledger.note("lengths", Message("raised from a subsample"), rows.index[factor > 1.001])
        remedy = 'If they are already raised, put lengths_are = "raised" in the layout.'
        is_over = factor < 1 - _MOST_DISAGREEMENT
        self.ledger.note(
            "lengths",
            Message("more than the catch's number, and scaled to it"),
            rows.index[is_over],
            remedy,
        )
        return factor.fillna(1).to_numpy()

    def _compare(self, rows: pd.DataFrame, catches: pd.DataFrame) -> None:
        """Question lengths that do not add up to the catch, as if they were on another scale."""
        if "number" in catches:
            number = rows[CATCH].join(catches.groupby(CATCH)["number"].sum(), on=CATCH)["number"]
            ratio = rows.groupby(CATCH)["raised"].transform("sum") / number.where(number > 0)
            differs = abs(ratio - 1) > _MOST_DISAGREEMENT
            if self.layout.lengths_are == "counted":
                # A subsample gives the number only roughly, and a size class may not be measured.
                differs = ratio > _MOST_RAISED_OVER_NUMBER
            remedy = f"The layout takes them as {self.layout.lengths_are}. Check its lengths_are."
            reason = Message("over a tenth from the number in the catch")
            self.ledger.note(
                "lengths",
                reason,
                rows.index[differs],
                remedy * bool(differs.mean() > _MOST_ROWS_APART),
            )

    def _sexes(self, table: Table, names: Mapping[str, Any]) -> dict[str, Any]:
        if "sex" not in names:
            return {}
        found, words = pd.Series(codes(table, names["sex"], True)), self.layout.sexes
        if words is None:
            return {"sex": found.replace("", "unknown").to_numpy(object)}
        if not found.isin(words).any() and found[found != ""].nunique() > 1:
            raise InputError(
                f"{table.source} has the sexes {listing(sorted(set(found)))}, and none is among "
                "the layout's sexes."
            )
        return {"sex": found.map(words).fillna("unknown").to_numpy(object)}

    def fish(self, table: Table, names: Mapping[str, Any]) -> pd.DataFrame:
        """Give each fish's `length`, and any `age`, `sex`, `weight` and whether it is `mature`."""
        table, rows = self._joined("ages", table, names)
        stages, numeric = self.layout.mature_stages, dict(names)
        if stages is not None and "mature" in names:
            found = codes(table, numeric.pop("mature"), True)
            if not np.isin(found, list(stages)).any():
                raise InputError(
                    f"{table.source} has the stages {listing(sorted(set(found)))}, and none is "
                    "among the layout's mature_stages."
                )
            rows["mature"] = np.where(found == "", np.nan, np.isin(found, list(stages)))
        with every_problem():
            return rows.drop(columns="size_class").assign(
                **measures(table, numeric), **self._sexes(table, names)
            )

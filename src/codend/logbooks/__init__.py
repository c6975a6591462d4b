"""Preparing logbooks for `codend.Cpue`, with a ledger of every row.

The defaults are the rules for herring in the southern Gulf of St. Lawrence (Landry et al. 2024).
Each function takes a path, a DataFrame or `Records`, and gives new `Records`.
"""

from codend.logbooks.cells import aggregate, look_up_areas, merge_landings, suppress
from codend.logbooks.cleaning import (
    drop_bait,
    drop_duplicates,
    keep_weeks,
    number_weeks,
    repair_dates,
    repair_net_lengths,
)
from codend.logbooks.effort import add_effort, choose_effort, standard_nets, telephone_nets
from codend.logbooks.pipeline import herring
from codend.logbooks.records import Records
from codend.logbooks.selection import drop_large_catches, keep_codes, prefer_source

__all__ = [
    "Records",
    "add_effort",
    "aggregate",
    "choose_effort",
    "drop_bait",
    "drop_duplicates",
    "drop_large_catches",
    "herring",
    "keep_codes",
    "keep_weeks",
    "look_up_areas",
    "merge_landings",
    "number_weeks",
    "prefer_source",
    "repair_dates",
    "repair_net_lengths",
    "standard_nets",
    "suppress",
    "telephone_nets",
]

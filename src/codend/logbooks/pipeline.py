"""All the herring rules, in order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from codend._arguments import check_call, checked_call, is_list, one_of
from codend._errors import InputError, warn
from codend.data.reading import read_table
from codend.logbooks import cells, cleaning, effort, selection
from codend.logbooks.records import LABELS, NUMBERS, Records, rows_of

_SEASONS = {
    "spring": ((12, 22), ("year", "area", "week", "month", "day")),
    "fall": ((27, 43), ("year", "region", "week")),
}
_RULES: dict[str, Any] = {
    rule.__name__: rule
    for rule in (
        *(cleaning.repair_dates, cleaning.repair_net_lengths),
        *(cleaning.drop_bait, cleaning.keep_weeks),
        *(effort.telephone_nets, effort.standard_nets),
        *(selection.drop_large_catches, selection.prefer_source),
        *(cells.merge_landings, cells.aggregate, cells.suppress),
    )
}


@checked_call
def herring(
    *,
    landings: Sequence[Any],
    dockside: Any,
    telephone: Any,
    areas: Any,
    season: str,
    columns: Mapping[str, str] | None = None,
    rules: Mapping[str, Mapping[str, Any]] | None = None,
    keep: Mapping[str, Any] | None = None,
) -> Records:
    """Apply every rule, and give the cells of one season for `codend.Cpue`.

    Parameters
    ----------
    landings : list of path or pandas.DataFrame
        Each with `boat`, `year`, `month`, `day`, `district` and `catch`.
    dockside : path or pandas.DataFrame
        The same, with `nets` (times hauls) and `net_length`. If it has a `catch`, that takes the
        place of the landings in spring, in each year and district that it covers.
    telephone : path or pandas.DataFrame
        `boat`, `year`, `survey_area` and `net_length`, and the columns of `telephone_nets`.
    areas : path or pandas.DataFrame
        The `survey_area`, `area` and `region` of each `district`.
    season : {"spring", "fall"}
        Spring has weeks 12 to 22, by area and day. Fall has 27 to 43, by region and week.
    columns : dict, optional
        The name of your column for each of ours, in any of the tables.
    rules : dict, optional
        Arguments for the function of each rule, such as ``{"suppress": {"most_trips": 3}}``.
    keep : dict, optional
        The codes to keep, as for `keep_codes`, in each table of landings or of dockside
        monitoring that has the column.
    """
    (first, last), by = _SEASONS[one_of("season", season, _SEASONS)]
    given: dict[str, Any] = {"keep_weeks": {"first": first, "last": last}, "aggregate": {"by": by}}
    changes = rules.values() if isinstance(rules, Mapping) else []
    if not all(isinstance(x, Mapping) for x in (rules or {}, columns or {}, keep or {}, *changes)):
        raise InputError(
            'rules, columns and keep must be mappings, as in {"suppress": {"most_trips": 3}}.'
        )
    for name, arguments in (rules or {}).items():
        given[name] = {**given.get(one_of("rule", name, _RULES), {}), **arguments}
        check_call(name, _RULES[name], *[None] * (1 + (name == "prefer_source")), **given[name])
    rule = {name: partial(function, **given.get(name, {})) for name, function in _RULES.items()}
    for role in columns or {}:
        one_of("key in columns:", role, (*LABELS, *NUMBERS))

    found, filtered = set[str](), set[str]()

    def read(data: Any) -> Records:
        table = read_table(data)
        own = {role: name for role, name in (columns or {}).items() if table.matches(name)}
        found.update(own)
        return Records(table, columns=own)

    def dated(data: Any) -> Records:
        return cleaning.drop_duplicates(rule["repair_dates"](read(data)))

    def chosen(data: Any) -> Records:
        rows = rows_of(every := dated(data))
        own = {x: codes for x, codes in (keep or {}).items() if rows.column_named(x) in rows.frame}
        filtered.update(own)
        return Records(rows_of(selection.keep_codes(every, own)).questioned())

    def measured(rows: Records) -> Records:
        return rule["standard_nets"](rule["repair_net_lengths"](rows))

    places = read(areas)
    monitored = chosen(dockside)
    at_dock = measured(rule["drop_bait"](cells.look_up_areas(monitored, places)))
    by_phone = measured(rule["telephone_nets"](rule["drop_bait"](dated(telephone))))
    named = rows_of(by_phone).needing("survey_area")["survey_area"].dropna()
    if named.size and not named.isin(rows_of(places).needing("survey_area")["survey_area"]).any():
        warn(
            "No survey_area of the telephone survey is in areas, so only its yearly means are used."
        )
    is_several = is_list(landings) and not hasattr(landings, "columns")
    sources = [chosen(x) for x in (landings if is_several else [landings])]
    trips = rule["merge_landings"](list(map(rule["drop_large_catches"], sources)))
    if "catch" in rows_of(monitored).frame:
        weighed = rule["drop_large_catches"](rule["drop_bait"](monitored))
        trips = rule["prefer_source"](trips, rule["merge_landings"]([weighed]))
    if absent := [name for name in keep or {} if name not in filtered]:
        raise InputError(f"keep names {absent[0]!r}, which no table has. Check its spelling.")
    if absent := [name for role, name in (columns or {}).items() if role not in found]:
        raise InputError(f"columns names {absent[0]!r}, which no table has. Check its spelling.")
    trips = cells.look_up_areas(rule["keep_weeks"](cleaning.number_weeks(trips)), places)
    trips = effort.add_effort(trips, effort.choose_effort([at_dock, by_phone]))
    found_cells = rows_of(rule["suppress"](rule["aggregate"](trips)))

    def in_season(records: Records) -> Any:
        frame = rows_of(records).frame
        return frame[frame["season"] == season] if "season" in frame else frame

    def in_weeks(records: Records) -> Any:
        return rows_of(rule["keep_weeks"](cleaning.number_weeks(records))).frame

    landed = [*sources, *[monitored] * ("catch" in rows_of(monitored).frame)]
    stages = {
        "nets": {"dockside": in_season(at_dock), "telephone": in_season(by_phone)},
        "catches": {rows_of(x).source: in_weeks(x) for x in landed},
    }
    return Records(replace(found_cells, stages=stages))

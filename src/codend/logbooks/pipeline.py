"""All the herring rules, in order."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from codend._arguments import check_call, is_list, one_of
from codend._errors import InputError, warn
from codend.data.reading import read_table
from codend.logbooks import cells, cleaning, effort
from codend.logbooks.records import LABELS, NUMBERS, Records

_SEASONS = {
    "spring": ((12, 22), ("year", "area", "week", "month", "day")),
    "fall": ((27, 43), ("year", "region", "week")),
}
_RULES: dict[str, Any] = {
    rule.__name__: rule
    for rule in (
        *(
            cleaning.repair_dates,
            cleaning.repair_net_lengths,
            cleaning.drop_bait,
            cleaning.keep_weeks,
        ),
        *(effort.telephone_nets, effort.standard_nets),
        *(cells.merge_landings, cells.aggregate, cells.suppress),
    )
}


def herring(
    *,
    landings: Sequence[Any],
    dockside: Any,
    telephone: Any,
    areas: Any,
    season: str,
    columns: Mapping[str, str] | None = None,
    rules: Mapping[str, Mapping[str, Any]] | None = None,
) -> Records:
    """Apply every rule, and give the cells of one season for `codend.Cpue`.

    Parameters
    ----------
    landings : list of path or pandas.DataFrame
        Each with `boat`, `year`, `month`, `day`, `district` and `catch`.
    dockside : path or pandas.DataFrame
        The same, with `nets` (times hauls) and `net_length` in place of the catch.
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
    """
    (first, last), by = _SEASONS[one_of("season", season, _SEASONS)]
    given: dict[str, Any] = {"keep_weeks": {"first": first, "last": last}, "aggregate": {"by": by}}
    changes = rules.values() if isinstance(rules, Mapping) else []
    if not all(isinstance(x, Mapping) for x in (rules or {}, columns or {}, *changes)):
        raise InputError(
            'rules and columns must be mappings, as in {"suppress": {"most_trips": 3}}.'
        )
    for name, arguments in (rules or {}).items():
        given[name] = {**given.get(one_of("rule", name, _RULES), {}), **arguments}
        check_call(name, _RULES[name], None, **given[name])
    rule = {name: partial(function, **given.get(name, {})) for name, function in _RULES.items()}
    for role in columns or {}:
        one_of("key in columns:", role, (*LABELS, *NUMBERS))

    found: set[str] = set()

    def read(data: Any) -> Records:
        table = read_table(data)
        own = {role: name for role, name in (columns or {}).items() if table.matches(name)}
        found.update(own)
        return Records(table, columns=own)

    def dated(data: Any) -> Records:
        return cleaning.drop_duplicates(rule["repair_dates"](read(data)))

    def measured(rows: Records) -> Records:
        return rule["standard_nets"](rule["repair_net_lengths"](rows))

    places = read(areas)
    at_dock = measured(rule["drop_bait"](cells.look_up_areas(dated(dockside), places)))
    by_phone = measured(rule["telephone_nets"](rule["drop_bait"](dated(telephone))))
    named = by_phone._needing("survey_area")["survey_area"].dropna()
    if named.size and not named.isin(places._needing("survey_area")["survey_area"]).any():
        warn(
            "No survey_area of the telephone survey is in areas, so only its yearly means are used."
        )
    is_several = is_list(landings) and not hasattr(landings, "columns")
    trips = rule["merge_landings"]([dated(x) for x in (landings if is_several else [landings])])
    if absent := [name for role, name in (columns or {}).items() if role not in found]:
        raise InputError(f"columns names {absent[0]!r}, which no table has. Check its spelling.")
    trips = cells.look_up_areas(rule["keep_weeks"](cleaning.number_weeks(trips)), places)
    trips = effort.add_effort(trips, effort.choose_effort([at_dock, by_phone]))
    return rule["suppress"](rule["aggregate"](trips))

"""Reading the catches that a user asks to project."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from codend._arguments import by_year, is_list, is_number, number, whole_number
from codend._errors import InputError, listing

USUAL_YEARS = 5
MOST_YEARS = 200


def catch_options(catches: Any, years: object, first_year: int) -> pd.DataFrame:
    """Give the catch of each option (rows) in each year (columns)."""
    catches = _without_pandas(catches)
    if is_number(catches) or _is_by_year(catches):
        catches = [catches]
    if not isinstance(catches, Mapping) and not is_list(catches):
        raise InputError(
            "catches must list constant catches, such as [0, 0.5, 1], or year-by-year ones, "
            f"such as [[1, 1.2, 1.5]], not {catches!r}."
        )
    named = isinstance(catches, Mapping)
    options = [_option(item, first_year) for item in (catches.values() if named else catches)]
    if not options:
        raise InputError("catches is empty. Give at least one catch, such as [0].")
    lengths = {len(option) for option in options if isinstance(option, list)}
    if years is not None:
        lengths.add(whole_number("years", years, minimum=1))
    if len(lengths) > 1:
        raise InputError(
            f"The catches and years disagree on how long to project ({listing(sorted(lengths))} "
            "years). Give every year-by-year option one catch for each projected year."
        )
    length = whole_number("years", max(lengths, default=USUAL_YEARS), 1, MOST_YEARS)
    labels = [str(name) for name in catches] if named else [option_label(item) for item in options]
    if len(set(labels)) < len(labels):
        raise InputError(
            f"catches repeats an option: {listing(labels)}. Give each once. For one option with a "
            "catch for each year, use a list within the list: [[1, 1, 1.5]]."
        )
    return pd.DataFrame(
        [option if isinstance(option, list) else [option] * length for option in options],
        index=pd.Index(labels, name="catch"),
        columns=pd.RangeIndex(first_year, first_year + length, name="year"),
    )


def _without_pandas(value: Any) -> Any:
    """Turn a Series into a dict, unless its index only counts rows."""
    if isinstance(value, pd.DataFrame):
        raise InputError(
            "catches cannot be a DataFrame, whose rows could be years or options. For years down "
            "the index and a column for each option, pass dict(table)."
        )
    if not isinstance(value, pd.Series):
        return value
    if value.index.equals(pd.RangeIndex(len(value))):
        return value.tolist()
    if value.index.has_duplicates:
        raise InputError(f"catches repeats a label: {listing(value.index)}. Give each once.")
    return value.to_dict()


def _is_by_year(value: object) -> bool:
    if not isinstance(value, Mapping) or not value:
        return False
    return all(is_number(key) or re.fullmatch(r"\d{4}", str(key)) for key in value)


def _option(option: Any, first_year: int) -> float | list[float]:
    option = _without_pandas(option)
    if isinstance(option, Mapping):
        schedule = by_year("catches", option)
        if list(schedule) != list(range(first_year, first_year + len(schedule))):
            raise InputError(
                f"Catches by year must run from {first_year}, the year after the data and any "
                f"interim catch, with no gap. These are for {listing(schedule)}."
            )
        option = list(schedule.values())
    return [_catch(item) for item in option] if is_list(option) else _catch(option)


def _catch(value: object) -> float:
    catch = number("Each catch", value)
    if catch < 0:
        raise InputError(f"A catch cannot be negative, as {catch:g} is. Use 0 for no fishing.")
    return catch


def option_label(option: float | list[float]) -> float | str:
    """Label an option that the user did not name."""
    return " / ".join(f"{item:.10g}" for item in option) if isinstance(option, list) else option

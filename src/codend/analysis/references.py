"""The values of a step's keys that name a file, or with "@name" an earlier step's result."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from codend._arguments import check_call
from codend._errors import InputError, suggestion
from codend.batches.groups import folder_name, has_groups
from codend.batches.records import FIT_FILE
from codend.data.reading import read_table
from codend.data.table import Table
from codend.geography.files import holds_polygons
from codend.geography.strata import Strata
from codend.survey.survey import Survey

WINDOWS_PATHS = (
    "In double quotation marks, TOML takes the backslash of a Windows path as an escape. Use "
    "forward slashes, or single quotation marks."
)
_FILES = (
    "data",
    "tows",
    "means",
    "strata",
    "catches",
    "index_data",
    "dockside",
    "telephone",
    "areas",
    "landings",
    "grid",
    "lengths",
    "numbers",
    *("new_values", "advice"),
    *("sets", "ages", "fish", "polygons", "coast", "tac"),
    *("vertices", "triangles", "land", "biology"),
)
_RESULTS = (
    "catches",
    "data",
    "indices",
    "whole",
    "part",
    "conversions",
    "day_night",
    "missing",
    "fits",
    "priors",
    "growth",
    "length_weight",
    "maturity",
    "a",
    "index",
    "numbers",
    "size_classes",
    "stock",
    "fit",
    "earlier",
    "new_values",
    *("overlap", "survey", "dispersion", "clustering"),
)
# The sub-tables in which those keys are found too.
_METHODS = (
    "convert",
    "biomass",
    "beside",
    "stratified_index",
    "length_frequencies",
    "relative_exploitation",
    *("select", "map", "at_age", "condition", "plot_lengths"),
    *("level", "mesh", "advise"),
)
# The keys that may name a saved fit.
_FIT_KEYS = ("fit", "earlier")
# The tables that a survey's files give, as in "@files.pairs".
_FEEDS = ("tows", "pairs", "fish")
# A survey's numbers at age, with the arguments that its step gives them.
_AT_AGE = "at_age"


@dataclass(frozen=True)
class Reference:
    """The result of an earlier step, or the table that one of its methods gives."""

    step: str
    method: str = ""

    def of(self, results: Mapping[str, Any]) -> Any:
        """Give it."""
        result = results[self.step]
        if self.method == _AT_AGE:
            if not isinstance(result, Survey):
                raise InputError(f'@{self.step}.{_AT_AGE} needs a step with model = "Survey".')
            return result._as_ages()
        if self.method and not has_groups(result):
            raise InputError(f'@{self.step}.{self.method} needs a step with model = "SurveyData".')
        return getattr(result, self.method)() if self.method else result


@dataclass(frozen=True)
class SavedFit:
    """The file of a fit, or the folder of a step, which may have one for each group."""

    path: Path

    def of(self, group: str | None) -> Path:
        """Give the file."""
        if not self.path.is_dir():
            return self.path
        is_grouped = group is not None and not (self.path / FIT_FILE).exists()
        return self.path / (folder_name(str(group)) if is_grouped else "") / FIT_FILE


def with_references(
    keys: Mapping[str, Any], folder: Path, earlier: Collection[str], kind: str = ""
) -> dict[str, Any]:
    """Turn file names into paths, and each "@name" into a `Reference`."""
    found = {}
    for key, value in keys.items():
        if key in _METHODS and isinstance(value, dict):
            value = with_references(value, folder, earlier)
        elif key == "sensitivity" and isinstance(runs := _runs_of(value), dict):
            changes = {
                n: with_references(x, folder, earlier) if isinstance(x, dict) else x
                for n, x in runs.items()
            }
            value = {**value, "runs": changes}
        elif key == "designs" and kind == "ClosedLoop":
            value = _referring(key, value, earlier)
        elif key in ("designs", "procedures") and isinstance(value, dict):
            value = {
                n: with_references(x, folder, earlier) if isinstance(x, dict) else x
                for n, x in value.items()
            }
        elif key in _RESULTS:
            value = _referring(key, value, earlier)
        if key in _FIT_KEYS and isinstance(value, str):
            value = SavedFit(path_in(key, value, folder))
        elif key == "fits" and isinstance(value, dict):
            value = {
                n: SavedFit(path_in(key, x, folder)) if isinstance(x, str) else x
                for n, x in value.items()
            }
        elif key == "folder":
            raise InputError("folder is for Python. The results' own folder keeps a loop's runs.")
        elif key == "index" and kind == "IndexAssessment":
            value = _file(key, value, folder)
        elif key == "strata" and _names_strata(value, folder):
            pass
        elif kind == "SurveyData" and key in ("species", "layout"):
            is_ours = key == "layout" and not Path(str(value)).suffix
            value = (
                value
                if is_ours or (key == "layout" and isinstance(value, dict))
                else _file(key, value, folder)
            )
        elif key == "landings" and isinstance(value, list):
            value = [_file(key, item, folder) for item in value]
        elif key == "index_cv" and (not isinstance(value, str) or (folder / value).is_file()):
            # Other text names a column.
            value = _file(key, value, folder)
        elif key in _FILES and (read := _file(key, value, folder)) is not value:
            value = read
        elif key == "data" and not isinstance(value, Reference):
            raise InputError(
                'data must be the path of a file, as in data = "catches.csv", or one with its '
                'options, as in data = { file = "stock.xlsx", sheet = "Catches" }.'
            )
        found[key] = value
    return found


def _names_strata(value: Any, folder: Path) -> bool:
    """Whether it is a run of strata, as in "440-495", or one of them, and not a file."""
    return (
        isinstance(value, str)
        and bool(re.fullmatch(r"\d[\w -]*", value))
        and not (folder / value).exists()
    )


def _file(key: str, value: Any, folder: Path) -> Any:
    """Give the path that a value names, or the table that it reads with options."""
    if isinstance(value, str):
        return path_in(key, value, folder)
    if isinstance(value, dict) and isinstance(value.get("file"), str):
        if holds_polygons(value["file"]):
            options = {name: x for name, x in value.items() if name != "file"}
            check_call(key, Strata, value["file"], **options)
            return Strata(path_in(key, value["file"], folder), **options)
        check_call(key, read_table, **value)
        return read_table(**{**value, "file": path_in(key, value["file"], folder)})
    return value


def _runs_of(value: Any) -> Any:
    return value.get("runs") if isinstance(value, dict) else None


def path_in(key: str, name: str, folder: Path) -> Path:
    """Find a file that is named from the folder of an analysis file."""
    if not name.replace("\N{NO-BREAK SPACE}", " ").isprintable() and not (folder / name).exists():
        raise InputError(f"{key} = {name!r} has lost a backslash. {WINDOWS_PATHS}")
    # A file written on Windows should run elsewhere too.
    return folder / name if (folder / name).exists() else folder / name.replace("\\", "/")


def _referring(key: str, value: Any, earlier: Collection[str]) -> Any:
    if isinstance(value, dict):
        return {name: _referring(key, item, earlier) for name, item in value.items()}
    if isinstance(value, list):
        return [_referring(key, item, earlier) for item in value]
    if not isinstance(value, str) or not value.startswith("@"):
        return value
    step, _, method = value[1:].partition(".")
    if step in earlier and (not method or method in (*_FEEDS, _AT_AGE)):
        return Reference(step, method)
    # A column of indices may have such a name.
    if key == "indices":
        return value
    choices = f" {suggestion(value[1:], earlier)}" if earlier else ""
    as_file = f' For a file whose name starts with @, write "./{value}".' if key in _FILES else ""
    raise InputError(
        f"{key} = {value!r} asks for another step's result, but no earlier step has that name."
        f"{choices}{as_file}"
    )


def named_steps(value: Any) -> list[str]:
    """List the steps to which a value refers."""
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return list(dict.fromkeys(name for item in items for name in named_steps(item)))
    return [value.step] if isinstance(value, Reference) else []


def saved_fits(value: Any) -> list[Path]:
    """List the saved fits that a value names, at any depth."""
    if isinstance(value, SavedFit):
        return [value.path]
    return [path for _, item in _items(value) for path in saved_fits(item)]


def resolved(value: Any, results: Mapping[str, Any]) -> Any:
    """Put each result in the place of its reference."""
    if isinstance(value, dict):
        return {key: resolved(_named(key, item), results) for key, item in value.items()}
    if isinstance(value, list):
        return [resolved(item, results) for item in value]
    if isinstance(value, SavedFit):
        return value.of(getattr(results, "group", None))
    return value.of(results) if isinstance(value, Reference) else value


def _named(key: str, value: Any) -> Any:
    """Name an index that is given in a list after its step."""
    if key not in ("indices", "fits") or isinstance(value, dict) or not named_steps(value):
        return value
    items = value if isinstance(value, list) else [value]
    named = {item.step if isinstance(item, Reference) else str(item): item for item in items}
    if len(named) < len(items):
        raise InputError(f"{key} has a name twice. List each once.")
    return named


def tables_in(value: Any, place: str = "") -> dict[str, Table]:
    """Read every table among a step's keys, at any depth, and give each by its place."""
    if isinstance(value, Path | Table):
        is_folder = isinstance(value, Path) and value.is_dir()
        is_other = is_folder or holds_polygons(value) or place == "/layout"
        return {} if is_other else {place: read_table(value)}
    return {
        key: table
        for name, item in _items(value)
        for key, table in tables_in(item, f"{place}/{name}").items()
    }


def with_tables(keys: Mapping[str, Any], tables: Mapping[str, Table]) -> dict[str, Any]:
    """Give the keys that hold the places of `tables_in`, with these tables in them."""

    def replaced(value: Any, place: str) -> Any:
        if not (items := _items(value)):
            return tables.get(place, value)
        found = {name: replaced(item, f"{place}/{name}") for name, item in items}
        return found if isinstance(value, dict) else list(found.values())

    changed = {place.split("/")[1] for place in tables}
    return {key: replaced(value, f"/{key}") for key, value in keys.items() if key in changed}


def _items(value: Any) -> list[tuple[Any, Any]]:
    if isinstance(value, list):
        return list(enumerate(value))
    return list(value.items()) if isinstance(value, dict) else []

"""Reading an analysis file into steps whose every argument has been checked."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from codend._arguments import check_call, flag, keyword_names, one_of
from codend._errors import InputError, listing, located, suggestion
from codend._files import read_text
from codend.inference.fit import Calls
from codend.inference.loading import model_class
from codend.inference.model import Model
from codend.inference.settings import Settings, checked_seed

FILE_NAME = "analysis.toml"
_STEP_NAME = re.compile(r"\w[\w-]{0,79}")
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@dataclass(frozen=True)
class Step:
    """One model, how to fit it, and the arguments for its fit's methods.

    A step with arguments for `compare` fits the `rivals` in place of its model.
    """

    name: str
    model: Model[Any]
    settings: Settings
    calls: Calls
    compare: Mapping[str, Any] | None
    rivals: Mapping[str, Model[Any]]


@dataclass(frozen=True)
class Analysis:
    """The steps of an analysis file, in order."""

    title: str
    steps: tuple[Step, ...]


def read_analysis(path: Path) -> Analysis:
    """Read the file, or the one in a folder, and check all that can be without sampling."""
    file = path / FILE_NAME if path.is_dir() else path
    if file.is_file() and file.suffix.lower() in (".csv", ".nc", ".xlsx"):
        raise InputError(f"{file} is not an analysis file. `codend example` gives one to edit.")
    text = read_text(file)
    with located(str(file)):
        content = _parse(text)
        title = content.pop("title", file.resolve().parent.name)
        if not isinstance(title, str):
            raise InputError('title must be text in quotation marks, as in title = "Cod, 4T".')
        seed = checked_seed(content.pop("seed", None))
        _check_step_names(content)
    steps: dict[str, Step] = {}
    for name, keys in content.items():
        with located(f"{file}, step [{name}]"):
            steps[name] = _step(name, keys, steps, file.parent, seed)
    return Analysis(title, tuple(steps.values()))


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"this is not valid TOML: {error}. Text and priors need quotation marks, paths need "
            'forward slashes, and a name with brackets is quoted: priors."q[survey]" = "...".'
        ) from None


def _check_step_names(content: Mapping[str, Any]) -> None:
    for name, keys in content.items():
        if not isinstance(keys, dict):
            raise InputError(
                f"{name!r} stands outside any step. Move it under a step's [name], or correct it. "
                f"{suggestion(name, ['title', 'seed'])}"
            )
        if not _STEP_NAME.fullmatch(name) or _RESERVED_ON_WINDOWS.fullmatch(name):
            raise InputError(
                f"the step name {name!r} cannot name a folder on every system. Use up to 80 "
                "letters, digits, underscores and hyphens, as in [base_case]."
            )
    if not content:
        raise InputError('there is no step. Add one: [base], then model = "SurplusProduction".')
    if len({name.casefold() for name in content}) < len(content):
        raise InputError(
            f"two steps differ only in case ({listing(content)}), so they would share a folder "
            "on Windows. Rename one."
        )


def _step(
    name: str, keys: dict[str, Any], earlier: Mapping[str, Step], folder: Path, seed: int
) -> Step:
    like = _like(keys.pop("like"), earlier) if "like" in keys else None
    if "model" not in keys and like is None:
        raise InputError(
            'it needs a model, as in model = "SurplusProduction", or like = "an earlier step".'
        )
    kind = model_class(keys.pop("model")) if "model" in keys or not like else type(like.model)
    if like and type(like.model) is not kind:
        raise InputError(f"it is like [{like.name}], so it must use the same model.")
    methods = kind._fit_class._adjustable
    tables = [*methods, "fit", *(["compare"] if hasattr(kind, "compare") else [])]
    for key in keys:
        if key in keyword_names(Settings):
            raise InputError(f"{key} is a setting of the sampler. Write fit.{key} = ...")
        one_of("key", key, [*keyword_names(kind), *tables, "model", "like"])
    if "data" in keys:
        keys["data"] = _data_path(keys["data"], folder)
    given = {key: _sub_table(key, keys.pop(key)) for key in tables if key in keys}
    settings = _settings(kind, given.pop("fit", {}), like, seed)
    model = like.model.replace(**keys) if like else kind(**keys)
    inherited = like.calls if like else {}
    calls = {key: {**inherited.get(key, {}), **given.get(key, {})} for key in methods}
    compare = like.compare if like else None
    if "compare" in given:
        compare = {**(compare or {}), **given["compare"]}
    rivals = {} if compare is None else _rivals(model, compare)
    for fitted in rivals.values() or [model]:
        fitted._try_calls(calls)
    return Step(name, model, settings, calls, compare, rivals)


def _rivals(model: Any, arguments: Mapping[str, Any]) -> dict[str, Model[Any]]:
    with located("compare"):
        for key in arguments:
            if key in keyword_names(Settings):
                raise InputError(f"{key} is a setting of the sampler. Write fit.{key} = ...")
            one_of("argument", key, ("structures", "refit"))
        flag("refit", arguments.get("refit", True))
        return model._rivals(arguments.get("structures"))


def _like(name: object, earlier: Mapping[str, Step]) -> Step:
    if not earlier:
        raise InputError(f"like = {name!r} must name an earlier step, and this one is the first.")
    return earlier[one_of("earlier step", name, earlier)]


def _data_path(value: object, folder: Path) -> Path:
    if not isinstance(value, str):
        raise InputError('data must be the path of a CSV file, as in data = "catches.csv".')
    if value.startswith("@"):
        raise InputError(
            f"data = {value!r} asks for another step's result, which this model cannot take as "
            f'data. Give the path of a CSV file; for one whose name starts with @, "./{value}".'
        )
    return folder / value


def _sub_table(key: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{key} must be a table of arguments, as in {key} = {{ name = value }}.")
    return value


def _settings(
    kind: type[Model[Any]], given: dict[str, Any], like: Step | None, seed: int
) -> Settings:
    check_call("fit", Settings, **given)
    base = like.settings if like else kind._default_settings.changed(seed)
    with located("fit"):
        return base.changed(**{"seed": base.seed, **given})

"""Reading an analysis file into steps whose every argument has been checked."""

import re
import tomllib
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from codend._arguments import check_call, keyword_names, one_of
from codend._errors import CodendWarning, InputError, listing, located, suggestion
from codend._files import RESERVED_ON_WINDOWS, read_text
from codend._progress import working
from codend.analysis.derived import DERIVED
from codend.analysis.documents import KEYS, Documents
from codend.analysis.grouped import GroupedStep, as_wholes, grouped_step
from codend.analysis.references import WINDOWS_PATHS, named_steps, resolved, with_references
from codend.analysis.step import Results, Step
from codend.analysis.user_models import Classes, user_models
from codend.inference.loading import model_classes
from codend.inference.model import Model
from codend.inference.seeds import checked_seed
from codend.inference.settings import Settings
from codend.report.publishing import Publication
from codend.report.wording import Wording

FILE_NAME = "analysis.toml"
_STEP_NAME = re.compile(r"\w[\w-]{0,79}")


@dataclass(frozen=True)
class Analysis:
    """The steps of an analysis file, in order."""

    wording: Wording
    steps: tuple[Step | GroupedStep, ...]
    documents: Documents
    dry_runs: Results

    def publication(self, languages: str, layout: str | None = None, **files: Any) -> Publication:
        """Give the documents to write, with any `text` or `template` in place of the file's."""
        steps = {step.name: step for step in self.steps}
        return self.documents.wanted(steps, self.dry_runs, self.wording, languages, layout, **files)


@working("Checking the analysis and its data.")
def read_analysis(path: Path, models: Sequence[Path] = ()) -> Analysis:
    """Read the file, or the one in a folder, and check all that can be without sampling.

    It may name the classes of the Python files `models`, which are run.
    """
    classes = model_classes() | user_models(models)
    file = path / FILE_NAME if path.is_dir() else path
    if file.is_file() and file.suffix.lower() in (".csv", ".nc", ".xlsx", ".xls", ".rds"):
        raise InputError(f"{file} is not an analysis file. `codend example` gives one to edit.")
    text = read_text(file)
    with located(str(file)):
        content = _parse(text)
        wording, of_documents = _wording(content, file.resolve().parent.name)
        is_seeded = "seed" in content
        seed = checked_seed(content.pop("seed", None))
        _check_step_names(content)
        documents = Documents.of(of_documents, list(content), file.parent)
    steps: dict[str, Step | GroupedStep] = {}
    dry_runs: dict[str, Any] = {}
    for name, keys in content.items():
        # Dry runs draw from the priors, and may overflow.
        with located(f"{file}, step [{name}]"), np.errstate(all="ignore"):
            like = _like(keys.pop("like"), steps) if "like" in keys else None
            kind = _kind(keys.pop("model", None), like, classes)
            keys = with_references(keys, file.parent, steps, kind)
            read: Callable[..., Step] = partial(_derived_step, name, kind)
            if kind not in DERIVED:
                read = partial(_model_step, name, classes[kind], seed=seed, is_seeded=is_seeded)
            earlier = as_wholes(dry_runs) if kind == "CalibrationStudy" else dry_runs
            if grouped := grouped_step(name, kind, keys, like, earlier, read, _dry_run):
                steps[name] = dry_runs[name] = grouped
            else:
                steps[name] = step = read(keys, like, earlier)
                dry_runs[name] = _dry_run(step, dry_runs)
    return Analysis(wording, tuple(steps.values()), documents, dry_runs)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        if line and "\\" in text.split("\n")[int(line[1]) - 1]:
            raise InputError(f"this is not valid TOML: {error}. {WINDOWS_PATHS}") from None
        raise InputError(
            f"this is not valid TOML: {error}. Text and priors need quotation marks, paths need "
            'forward slashes, and a name with brackets is quoted: priors."q[survey]" = "...".'
        ) from None


def _wording(content: dict[str, Any], folder_name: str) -> tuple[Wording, dict[str, Any]]:
    """Take the title and the table [report] out of the file's content."""
    title, table = content.pop("title", folder_name), content.get("report")
    # A step may have that name too.
    is_wording = isinstance(table, dict) and not {"model", "like"} & set(table)
    given = content.pop("report") if is_wording else {}
    for key in given:
        one_of("key of [report]:", key, ("names", "terms", "probability_words", *KEYS))
    of_documents = {key: given.pop(key) for key in KEYS if key in given}
    title = None if isinstance(title, str) and not title.strip() else title
    return Wording(title, **given), of_documents


def _check_step_names(content: Mapping[str, Any]) -> None:
    for name, keys in content.items():
        if not isinstance(keys, dict):
            raise InputError(
                f"{name!r} stands outside any step. Move it under a step's [name], or correct it. "
                f"{suggestion(name, ['title', 'seed'])}"
            )
        if not _STEP_NAME.fullmatch(name) or RESERVED_ON_WINDOWS.fullmatch(name):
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


def _kind(model: object, like: Step | GroupedStep | None, classes: Classes) -> str:
    if model is None:
        if like is None:
            raise InputError(
                'it needs a model, as in model = "SurplusProduction", or like = "an earlier step".'
            )
        return like.kind
    if not isinstance(model, str) or model not in (*classes, *DERIVED):
        raise InputError(
            f"Unknown model {model!r}. {suggestion(model, [*classes, *DERIVED])} For a class of "
            "your own, add --models my_models.py to the command."
        )
    kind = model
    if like and like.kind != kind and not _is_subclass(kind, like.kind, classes):
        raise InputError(f"it is like [{like.name}], so it must use the same model, or a subclass.")
    return kind


def _is_subclass(kind: str, base: str, classes: Classes) -> bool:
    return kind in classes and base in classes and issubclass(classes[kind], classes[base])


def _derived_step(
    name: str, kind: str, own: Mapping[str, Any], like: Step | None, dry_runs: Results
) -> Step:
    derived, keys = DERIVED[kind], dict(like.keys if like else {})
    tables = [*derived.changes, *derived.methods]
    for key, value in own.items():
        one_of("key", key, [*derived.arguments, *tables, "model", "like", "for_each"])
        keys[key] = {**keys.get(key, {}), **_sub_table(key, value)} if key in tables else value

    def make(results: Results) -> Any:
        return derived.make(resolved(keys, results))

    calls = {key: keys[key] for key in derived.methods if key in keys}
    return Step(name, kind, keys, make, named_steps(keys), make(dry_runs), calls)


def _model_step(
    name: str,
    model: type[Model[Any]],
    keys: dict[str, Any],
    like: Step | None,
    dry_runs: Results,
    seed: int,
    is_seeded: bool,
) -> Step:
    kind = model.__name__
    usual = model._fit_class._adjustable
    methods = (*usual, *model._fit_class._on_request)
    tables = [*methods, "fit", *(["compare"] if hasattr(model, "compare") else [])]
    for key in keys:
        if key in keyword_names(Settings):
            raise InputError(f"{key} is a setting of the sampler. Write fit.{key} = ...")
        one_of("key", key, [*keyword_names(model), *tables, "model", "like", "for_each"])
    given = {key: _sub_table(key, keys.pop(key)) for key in tables if key in keys}
    is_seeded = (like.is_seeded if like else is_seeded) or "seed" in given.get("fit", {})
    inherited = like.calls if like else {}
    calls = {
        key: {**inherited.get(key, {}), **given.get(key, {})}
        for key in methods
        if key in (*usual, *inherited, *given)
    }
    compare = like.compare if like else None
    if "compare" in given:
        compare = {**(compare or {}), **given["compare"]}

    def make(results: Results) -> Any:
        if like is None:
            return model(**resolved(keys, results))
        base = like.made(results)
        if type(base) is not model:
            base = model(base._data, **base._options, priors=base._given)
        return base.replace(**resolved(keys, results))

    every = {**(like.keys if like else {}), **keys}
    if like and all(isinstance(x.get("priors"), dict) for x in (like.keys, keys)):
        every["priors"] = like.keys["priors"] | keys["priors"]
    uses, awaited = named_steps([every, calls]), like.awaits if like else []
    settings = _settings(made := make(dry_runs), given.get("fit", {}), like, seed)
    return Step(name, kind, every, make, uses, made, calls, settings, is_seeded, compare, awaited)


def _dry_run(step: Step, dry_runs: Results) -> Any:
    """Try the step's calls, and give what later steps can be tried on."""
    if step.settings is None:
        with warnings.catch_warnings():
            if step.uses:
                # Those that hold for the real results come when the step is run.
                warnings.simplefilter("ignore", CodendWarning)
            step.model.tables(**resolved(dict(step.calls), dry_runs))
        return step.model
    models = list(step.rivals(step.model).values()) or [step.model]
    for model in models:
        model._require_room(step.settings.draws * step.settings.chains)
        model._try_calls(resolved(dict(step.calls), dry_runs))
    # A comparison's conversion changes with length if any of its structures does.
    fits = [model._dry_run() for model in models]
    return max(fits, key=lambda fit: "length" in fit._posterior.dims)


def _like(name: object, earlier: Mapping[str, Step | GroupedStep]) -> Step | GroupedStep:
    if not earlier:
        raise InputError(f"like = {name!r} must name an earlier step, and this one is the first.")
    return earlier[one_of("earlier step", name, earlier)]


def _sub_table(key: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{key} must be a table of arguments, as in {key} = {{ name = value }}.")
    return value


def _settings(model: Model[Any], given: dict[str, Any], like: Step | None, seed: int) -> Settings:
    check_call("fit", Settings, **given)
    base = like.settings if like and like.settings else model._default_settings.changed(seed)
    with located("fit"):
        return base.changed(**{"seed": base.seed, **given})

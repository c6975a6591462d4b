"""Fitting a model to each group of a table, from Python."""

import inspect
import json
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from codend._arguments import checked_call, flag, one_of, path_of
from codend._errors import CodendError, InputError, listing, located, warn
from codend.batches import groups
from codend.batches.batch import Batch, failures_opened
from codend.batches.members import Member
from codend.batches.records import FIT_FILE
from codend.batches.running import refuse_if_all, run_batch
from codend.batches.warnings import about, warn_of_absences
from codend.data.reading import TableSource, read_table
from codend.inference.model import Model
from codend.inference.packing import pack
from codend.inference.seeds import checked_seed
from codend.report.reportable import Reportable


@checked_call
def for_each(
    by: str | Mapping[str, Sequence[str]],
    data: TableSource,
    model: Callable[..., Any],
    /,
    *,
    folder: str | os.PathLike[str],
    compare: bool | Mapping[str, Any] = False,
    calls: Mapping[str, Mapping[str, Any]] | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    seed: int | None = None,
    target_accept: float | None = None,
    progress: bool = True,
    backend: str | None = None,
    cache: bool | None = None,
    fresh: bool = False,
    **arguments: Any,
) -> Batch:
    """Fit a model to each group of a table, such as each species, several at a time.

    Each fit is saved as it ends, and a second call goes on from those that still hold. A group
    that is refused or fails does not stop the others. `codend.run_on` chooses where they run.

    Parameters
    ----------
    by : str or dict
        The column that names each row's group. Or, where each group has a column of its own,
        what those hold and their names: ``{"catch": ["cod", "haddock"]}``.
    data : path, pandas.DataFrame or SurveyData
        A `SurveyData` gives one of each species that it has selected.
    model : class or function
        A model's class; or a function that makes a model from one group's table, and is given
        the group's name too if it has an argument `group`. An `IndexAssessment`, `Bridge` or
        `InterimUpdate` will do too, and is made again in each call.
    folder : path
        Where the fits are saved.
    compare : bool or dict
        Whether to fit and rank each structure of a `Calibration`; or the `structures` and `refit`
        of its ``compare``.
    calls : dict, optional
        Arguments for each fit's tables, as for ``fit.tables``: ``{"project": {"years": 3}}``.
    draws, tune, chains, seed, target_accept, backend, cache : optional
        As for ``model.fit``. Each group's seed comes from this one and its name.
    progress : bool
        Whether to name each fit as it ends.
    fresh : bool
        Whether to sample even the fits that are saved and unchanged.
    **arguments
        For `model`. A table among them that has the groups is cut too. A `method` is for
        ``model.fit``, unless `model` has an argument of that name.

    Returns
    -------
    Batch

    Warns
    -----
    CodendWarning
        Before any sampling, of each group whose data are refused. At the end, of all that failed.

    Examples
    --------
    >>> for_each("species", "paired_tows.csv", Calibration, folder="fits")  # doctest: +SKIP
    """
    by, place = groups.checked_by(by), path_of("folder", folder)
    progress, fresh = flag("progress", progress), flag("fresh", fresh)
    if not callable(model):
        raise InputError("model must be a class, such as codend.Calibration, or a function.")
    if not isinstance(calls := {} if calls is None else calls, Mapping):
        raise InputError('calls must give methods their arguments: {"project": {"years": 3}}.')
    compared = compare if isinstance(compare, Mapping) else {} if flag("compare", compare) else None
    changes = {"draws": draws, "tune": tune, "chains": chains, "target_accept": target_accept}
    takes_method = "method" in inspect.signature(model).parameters
    method = None if takes_method else arguments.pop("method", None)
    base_seed, is_tried = checked_seed(seed), False
    tables = {key: x for key, value in arguments.items() if (x := groups.as_table(value))}

    def member(group: str, parts: dict[str, Any]) -> Member:
        nonlocal is_tried
        named = {"group": group} if "group" in inspect.signature(model).parameters else {}
        rests_on: list[str] = []
        token = failures_opened.set(rests_on)
        try:
            with about(group):
                made = model(parts.pop("", table), **(arguments | parts | named))
        finally:
            failures_opened.reset(token)
        if isinstance(made, Reportable) and made._is_advice:
            made.tables(**calls)
            return Member(made, calls, rests_on=tuple(rests_on))
        if not isinstance(made, Model):
            raise InputError(
                f"model gave a {type(made).__name__}, which is not fitted. "
                "Return a model, such as Hurdle(survey)."
            )
        settings = made._default_settings.changed(
            base_seed, **changes, backend=backend, cache=cache, method=method
        )
        made._require_room(settings.draws * settings.chains)
        if not is_tried:
            made._try_calls(calls)
            _require_savable(calls)
        rivals, is_tried = {} if compared is None else rivals_of(made, compared), True
        own = replace(settings, seed=groups.seed_of(base_seed, group))
        refit = (compared or {}).get("refit", True)
        return Member(made, calls, own, seed is not None, rivals, refit, tuple(rests_on))

    members: dict[str, Member | InputError] = {}
    table: Any = data if groups.has_groups(data) else read_table(data)
    every = (
        groups.of_source(by, table, tables)
        if groups.has_groups(data)
        else groups.split(by, {"": table, **tables})
    )
    for group, parts in every.items():
        try:
            members[group] = parts if isinstance(parts, InputError) else member(group, parts)
        except CodendError as error:
            members[group] = InputError(str(error))
    refuse_if_all(members)
    warn_of_absences({group: x.made for group, x in members.items() if isinstance(x, Member)})

    def show(line: str) -> None:
        if progress:
            print(line, file=sys.stderr)

    batch = run_batch(groups.heading(by), members, place, show, fresh)
    saved = {path for depth in ("*", "*/*") for path in place.glob(f"{depth}/fit.nc")}
    if stale := sorted(saved - {place / name / FIT_FILE for name in batch._fit_folders()}):
        warn(f"These fits are from another run, and are not of this batch: {listing(stale, 4)}.")
    if batch.failed:
        warn(f"These groups are not fit for advice: {listing(batch.failed)}. See batch.table().")
    return batch


def rivals_of(model: Any, arguments: Mapping[str, Any]) -> dict[str, Model[Any]]:
    """Check the arguments of a comparison, and make the model in each of its structures."""
    with located("compare"):
        if not hasattr(model, "compare"):
            raise InputError(f"a {type(model).__name__} has no structures to compare.")
        for key in arguments:
            one_of("argument", key, ("structures", "refit"))
        flag("refit", arguments.get("refit", True))
        return model._rivals(arguments.get("structures"))


def _require_savable(calls: Mapping[str, Any]) -> None:
    try:
        json.dumps(pack(calls, {}))
    except TypeError as error:
        raise InputError(
            f"calls are saved with each fit, and these cannot be ({error}). For a function of "
            "your own, call the method on each fit of the batch."
        ) from None

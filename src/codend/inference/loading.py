"""Reading a saved fit, and finding a model by its name."""

import dataclasses
import inspect
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import codend
from codend._arguments import checked_call, one_of, path_of
from codend._errors import InputError, located, warn
from codend._limits import MOST_DRAWN_VALUES, within
from codend.data.table import Table
from codend.inference.draws import Provenance
from codend.inference.draws_only import DrawsOnly
from codend.inference.fit import Fit
from codend.inference.hooks import is_ours
from codend.inference.model import Model
from codend.inference.packing import KIND, unpack
from codend.inference.saving import (
    CHECKSUM_ATTRIBUTE,
    FORMAT,
    FORMAT_ATTRIBUTE,
    RECORD_GROUP,
    checksum,
)
from codend.inference.settings import Settings
from codend.priors.parameters import Priors, by_key
from codend.priors.text import parse_prior

# The arguments that give the models which older fits were drawn from.
_BEFORE_FORMAT_4: dict[str, dict[str, Any]] = {
    "Hurdle": {"presence": "constant"},
    "SpatioTemporal": {"mesh": "cosines"},
    "SurplusProduction": {"shared_errors": False},
}


def model_classes() -> dict[str, type[Model[Any]]]:
    """Give the models that the package exports, by name."""
    exported = {key: getattr(codend, key) for key in codend.__all__}
    return {
        key: item
        for key, item in exported.items()
        if isinstance(item, type) and issubclass(item, Model) and not inspect.isabstract(item)
    }


def _imported(name: str, module: str | None) -> type[Model[Any]] | None:
    """Find a user's class among those imported: the newest of that name, best from that module."""
    found, waiting = [], list[Any]([Model])
    while waiting:
        found.append(kind := waiting.pop())
        waiting += kind.__subclasses__()
    named = [
        x for x in found if x.__name__ == name and not is_ours(x) and not inspect.isabstract(x)
    ]
    return max(named, key=lambda x: (x.__module__ == module, x._number), default=None)


@checked_call
def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit written by `Fit.save`. Nothing in the file is run as code.

    Parameters
    ----------
    path : path

    Returns
    -------
    Fit
        It does all that the fresh fit did, and needs none of the original files. The fit of
        a class of your own needs that class to be imported, for more than its draws, summary and
        check.
    """
    file = path_of("path", path)
    if not file.is_file():
        raise InputError(f"{file}: no such file. Give the path of a saved fit, such as fit.nc.")
    damaged = f"{file} is damaged or is not a fit saved by codend. Restore it, or fit again"
    try:
        with xr.open_datatree(file, engine="h5netcdf") as tree:
            saved_format = int(tree.attrs[FORMAT_ATTRIBUTE])
            _require_readable(file, saved_format, tree)
            saved_checksum = tree.attrs.get(CHECKSUM_ATTRIBUTE)
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{damaged} ({error}).") from None
    if checksum(groups) != saved_checksum:
        raise InputError(f"{damaged} (its contents have changed since it was saved).")
    try:
        with located(str(file)):
            return _restore(groups.pop(RECORD_GROUP), groups, saved_format)
    except (KeyError, TypeError, AttributeError, json.JSONDecodeError) as error:
        raise InputError(f"{damaged} (its record is incomplete: {error}).") from None


def _require_readable(file: Path, saved_format: int, tree: xr.DataTree) -> None:
    if saved_format > FORMAT:
        raise InputError(
            f"{file} has format {saved_format}, and this codend reads up to {FORMAT}. "
            "Upgrade codend to open it."
        )
    values = sum(item.size for node in tree.children.values() for item in node.data_vars.values())
    # A file also holds a likelihood and a prediction for each observation.
    within(values, 10 * MOST_DRAWN_VALUES, f"{file} has too many values", "Fit with fewer draws.")


def _restore(saved: xr.Dataset, groups: Mapping[str, xr.Dataset], saved_format: int) -> Fit:
    record = json.loads(saved["record"].item())
    arrays = {str(name): item.to_numpy() for name, item in saved.items()}
    provenance = Provenance(
        Settings(**record["settings"]),
        record["versions"],
        unpack(record.get("report", {}), arrays),
        record.get("streams", {}),
        tuple(record.get("rests_on", ())),
        record.get("equations", ""),
        tuple(record.get("reweighted", ())),
    )
    name, module = record["model"], record.get("module")
    if module is None:
        kind = model_classes()[one_of("model", name, model_classes())]
        return _model(kind, record, arrays, saved_format)._fit_of(groups, provenance)
    # The prefix is that of a file which the command line ran.
    source = module.removeprefix("user_models.")
    reason = f"This is a fit of {name}, from {source}. Import that class, and load it again."
    if own := _imported(name, module):
        try:
            model = _model(own, record, arrays, saved_format)
            fit = model._fit_of(groups, provenance)
            is_alike = model._is_plain == record["is_plain"]
            if is_alike and np.allclose(fit._probe(), record["probe"], 1e-6, equal_nan=True):
                return fit
            cause = "its equations give other values"
        except (KeyError, ValueError) as error:
            cause = f"{type(error).__name__}: {error}"
        reason = f"{name} has changed since this fit was saved ({cause}). Restore it, or fit again."
        warn(f"{reason} Only the draws, summary and check are open.")
    return DrawsOnly(reason, groups, provenance, record["findings"])


def _model(
    kind: type[Model[Any]], record: Any, arrays: Mapping[str, np.ndarray], saved_format: int
) -> Model[Any]:
    data, options = record["data"], unpack(record["options"], arrays)
    model = kind._remade(
        unpack(data, arrays) if KIND in data else Table.from_plain(data),
        record["priors_given"],
        options | (_BEFORE_FORMAT_4.get(record["model"], {}) if saved_format < 4 else {}),
        unpack(record.get("attributes", {}), arrays),
    )
    # The defaults that were used, even if a later release would choose others.
    defaults = record["priors_default"]
    model._priors = Priors(
        [
            dataclasses.replace(item, prior=parse_prior(defaults[key])) if item.is_default else item
            for key, item in by_key(model.priors).items()
        ]
    )
    return model

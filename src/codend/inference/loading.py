"""Reading a saved fit, and finding a model by its name."""

import dataclasses
import json
import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

import codend
from codend._arguments import one_of, path_of
from codend._errors import InputError, located
from codend.data.table import Table
from codend.inference.fit import Fit, Provenance
from codend.inference.model import Model
from codend.inference.saving import (
    CHECKSUM_ATTRIBUTE,
    FORMAT,
    FORMAT_ATTRIBUTE,
    RECORD_GROUP,
    checksum,
)
from codend.inference.settings import Settings
from codend.priors.parameters import Priors
from codend.priors.text import parse_prior


def model_class(name: object) -> type[Model[Any]]:
    """Find a model among those that the package exports."""
    exported = {key: getattr(codend, key) for key in codend.__all__}
    models = {
        key: item
        for key, item in exported.items()
        if isinstance(item, type) and issubclass(item, Model) and item is not Model
    }
    return models[one_of("model", name, models)]


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit written by `Fit.save`. Nothing in the file is run as code.

    Parameters
    ----------
    path : path

    Returns
    -------
    Fit
        It does all that the fresh fit did, and needs none of the original files.
    """
    file = path_of("path", path)
    if not file.is_file():
        raise InputError(f"{file}: no such file. Give the path of a saved fit, such as fit.nc.")
    damaged = f"{file} is damaged or is not a fit saved by codend. Restore it, or fit again"
    try:
        with xr.open_datatree(file, engine="h5netcdf") as tree:
            saved_format = int(tree.attrs[FORMAT_ATTRIBUTE])
            saved_checksum = tree.attrs.get(CHECKSUM_ATTRIBUTE)
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{damaged} ({error}).") from None
    if saved_format > FORMAT:
        raise InputError(
            f"{file} has format {saved_format}, and this codend reads up to {FORMAT}. "
            "Upgrade codend to open it."
        )
    if checksum(groups) != saved_checksum:
        raise InputError(f"{damaged} (its contents have changed since it was saved).")
    with located(str(file)):
        return _restore(json.loads(groups.pop(RECORD_GROUP)["record"].item()), groups)


def _restore(record: Mapping[str, Any], groups: Mapping[str, xr.Dataset]) -> Fit:
    model = model_class(record["model"])(
        Table.from_plain(record["data"]), priors=record["priors_given"], **record["options"]
    )
    # The defaults that were used, even if a later release would choose others.
    defaults = record["priors_default"]
    model._priors = Priors(
        [
            dataclasses.replace(item, prior=parse_prior(defaults[key])) if item.is_default else item
            for key, item in model.priors._assignments.items()
        ]
    )
    provenance = Provenance(Settings(**record["settings"]), record["versions"])
    return model._fit_class(model, groups, provenance)

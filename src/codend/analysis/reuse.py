"""Finding the results of an earlier run that still hold."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

import codend
from codend._errors import InputError, warn
from codend.batches.records import FIT_FILE
from codend.inference.comparison import Comparison
from codend.inference.fit import Fit
from codend.inference.loading import load
from codend.inference.model import Model
from codend.inference.saving import checksum, content_digest, with_names_of
from codend.inference.seeds import digest
from codend.inference.settings import Settings

COMPARISON_FILE = "comparison.json"


def saved_fit(folder: Path, model: Model[Any], settings: Settings, is_seeded: bool) -> Fit | None:
    """Load the fit in `folder`, if it is of this model, these equations and these settings.

    A model holds the results that it was made from, so a change upstream shows here too.
    """
    if not (folder / FIT_FILE).is_file():
        return None
    try:
        # A fit of a user's class that has since changed is simply not the same.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*has changed since this fit was saved")
            fit = load(folder / FIT_FILE)
    except InputError as error:
        warn(f"{error} It is fitted again now.")
        return None
    saved = fit._provenance
    wanted = settings if is_seeded else replace(settings, seed=saved.settings.seed)
    is_same = saved.settings == wanted and saved.equations == model._equations
    is_same &= hasattr(fit, "model") and not saved.reweighted
    is_same = is_same and content_digest(fit.model) == content_digest(model)
    return with_names_of(model, fit) if is_same else None


def _key(fits: Mapping[str, Fit], refit: bool) -> str:
    parts = {
        name: (checksum({"posterior": fit._posterior}), asdict(fit._provenance.settings))
        for name, fit in fits.items()
    }
    return digest((sorted(parts.items()), refit, codend.__version__))


def comparison_text(comparison: Comparison, refit: bool) -> str:
    """Write down the held-out densities, whose refits are not saved."""
    table = comparison.pointwise()
    held_out = {name: table.loc[name].reset_index().to_dict("list") for name in comparison.fits}
    return json.dumps({"key": _key(comparison.fits, refit), "held_out": held_out})


def saved_comparison(folder: Path, fits: Mapping[str, Any], refit: bool) -> Comparison | None:
    """Read the comparison in `folder`, if it is of these very fits."""
    try:
        saved = json.loads((folder / COMPARISON_FILE).read_text(encoding="utf-8"))
        if saved["key"] != _key(fits, refit):
            return None
        held_out = {n: pd.DataFrame(saved["held_out"][n]).set_index("station") for n in fits}
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return next(iter(fits.values()))._comparison_class(fits, held_out)

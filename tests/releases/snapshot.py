"""What a release promises. `python -m tests.releases.snapshot` records that of this checkout."""

import gzip
import inspect
import json
import re
import sys
import warnings
from importlib import import_module
from pkgutil import walk_packages

import numpy as np
import pandas as pd
import typer

import codend as cd
from codend.cli import app
from tests.support import ROOT

RELEASES = ROOT / "tests" / "fixtures" / "releases"


def parameters(function):
    """List each parameter's name, its kind and the text of any default."""
    return [
        [item.name, item.kind.name, None if item.default is item.empty else repr(item.default)]
        for item in inspect.signature(function).parameters.values()
        if item.name != "self"
    ]


def interface(fits):
    """Give each public name its parameters, or None. What a call returns is named by that call."""
    modules = [
        import_module(x.name) for x in walk_packages(cd.__path__, "codend.") if "__" not in x.name
    ]
    classes = {
        name: item
        for module in modules
        for name, item in vars(module).items()
        if inspect.isclass(item) and item.__module__.startswith("codend.")
    }
    exported = {
        prefix + name: getattr(module, name)
        for prefix, module in (
            ("", cd),
            *((f"{x}.", getattr(cd, x)) for x in ("priors", "logbooks", "procedures", "testing")),
        )
        for name in module.__all__
    }
    found = {}

    def add(route, item, seen):
        is_error = inspect.isclass(item) and issubclass(item, Exception)
        found[route] = parameters(item) if callable(item) and not is_error else None
        if inspect.isclass(item):
            add_members(route, item, seen)
        elif function := getattr(item, "fget", item if callable(item) else None):
            returned = str(inspect.signature(function).return_annotation)
            for kind in {classes.get(word) for word in re.findall(r"\w+", returned)} - seen:
                add_members(f"{route}()", kind, seen | {kind})

    def add_members(route, kind, seen):
        fields = getattr(kind, "__dataclass_fields__", {})
        for name in {*dir(kind), *fields} - set(dir(Exception)):
            if not name.startswith("_"):
                add(f"{route}.{name}", getattr(kind, name, None), seen)

    named = {None, *(item for item in exported.values() if inspect.isclass(item))}
    for name, item in exported.items():
        add(name, item, named)
    for fit in fits:
        add_members(f"{type(fit.model).__name__}.fit()", type(fit), named)
    return dict(sorted(found.items()))


def commands():
    """Give each command's arguments and flags."""
    group = typer.main.get_command(app)
    return {
        name: [flag for item in command.params for flag in (*item.opts, *item.secondary_opts)]
        for name, command in {"": group, **group.commands}.items()
    }


def plain(table):
    """Give a table's columns, and those of its index, as lists."""
    keys = table.index.to_frame(index=False).add_prefix("index ")
    both = pd.concat([keys, table.reset_index(drop=True).rename(columns=str)], axis=1)
    return {name: x.astype(object).where(x.notna(), None).tolist() for name, x in both.items()}


def results(fit):
    """Give all of a fit's tables, and the mean and SD of each of its variables."""
    draws = {
        f"{group}/{name}": (np.mean(values), np.std(values))
        for group in ("posterior", "log_likelihood")
        for name, item in fit.idata[group].data_vars.items()
        if (values := item.to_numpy().astype(float)).size
        # A file need not keep the sampler's coordinates.
        if name not in fit._groups.get("coordinates", ())
    }
    tables = fit.tables() | {"draws": pd.DataFrame(draws, ["mean", "sd"]).T.sort_index()}
    return {name: plain(table) for name, table in tables.items()}


def small_models():
    """Make a model of each class, on invented or simulated data."""
    from tests.calibration.support import small_tows
    from tests.catch_at_age.support import small_model as at_age
    from tests.catch_rates import simulated
    from tests.population.simulated import model_of
    from tests.population.test_age_structured import SHORT, TABLES
    from tests.spatial.support import survey, vessel_model
    from tests.support import small_model
    from tests.survey.support import simulated_survey

    def tows(family):
        table, strata, *_ = simulated_survey(1, family, years=5, strata=4, tows=3, missed=0.15)
        return cd.Survey(table, strata, tow_area=0.04, unit="kg")

    fish, years = simulated.fish(15), pd.RangeIndex(2000, 2008)
    part = pd.Series([3.0, 5, 9, 4, 7, 12, 6, 2], years)
    cells = simulated.tows(60, 4, 3).assign(catch=lambda x: x["number"] + 1.0)
    return [
        model_of(TABLES, SHORT),
        cd.Calibration(small_tows(), structure="BB5"),
        at_age(),
        cd.CatchRate(cells, "number ~ s(temperature) + (1 | stratum)", family="negative_binomial"),
        cd.Cpue(
            cells[["year", "stratum", "catch", "distance"]],
            factors=["stratum"],
            columns={"effort": "distance"},
        ),
        cd.Growth(fish, by="sex"),
        cd.Hurdle(tows("gamma"), priors={"sigma_presence": "HalfNormal(2)"}),
        cd.IndexExtension(part[:6] * [2.1, 1.9, 1.5, 2.2, 1.6, 1.4], part),
        cd.LengthWeight(fish),
        cd.Maturity(fish),
        vessel_model(survey(before=2, after=1, tows=20)[0], resolution=30),
        cd.StratumAR1(tows("counts")),
        small_model(regimes=[2003], unit="kt"),
    ]


def write(path, content):
    path.write_bytes(gzip.compress(json.dumps(content).encode(), mtime=0))


def read(path):
    return json.loads(gzip.decompress(path.read_bytes()))


if __name__ == "__main__":
    folder, fits = RELEASES / cd.__version__, []
    if folder.exists():
        sys.exit(f"{folder} is the record of a release, and is never made again.")
    # So few draws fail the check.
    with warnings.catch_warnings(action="ignore", category=cd.CodendWarning):
        for model in small_models():
            name = type(model).__name__
            fits.append(fit := model.fit(draws=20, tune=200, chains=2, seed=1, progress=False))
            fit.save(folder / f"{name}.nc")
            write(folder / f"{name}.json.gz", results(fit))
    write(folder / "interface.json.gz", {"names": interface(fits), "commands": commands()})

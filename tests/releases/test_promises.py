"""Programs and saved fits of each release, against what that release recorded."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import codend as cd
from codend.inference.loading import model_classes
from tests.releases import snapshot

VERSIONS = sorted(path.name for path in snapshot.RELEASES.iterdir())
SAVED = [(path.parent.name, path.stem) for path in sorted(snapshot.RELEASES.glob("*/*.nc"))]
ALWAYS_HOLD = {"draws", "summary", "priors", "status", "projections", "reference_points"}
# The tables that a correction has changed since, as docs/upgrading.md lists them.
CORRECTED = {}


@cache
def saved_fit(version, name):
    return cd.load(snapshot.RELEASES / version / f"{name}.nc")


def breaks(old, new):
    """Say whether some call that suited the old parameters would not mean the same now."""
    if old is None:
        return False
    by_position = [x for x in old if x[1].startswith(("POSITIONAL", "VAR_POSITIONAL"))]
    now, names = {name: rest for name, *rest in new}, [x[0] for x in old]
    return (
        [x[:2] for x in new[: len(by_position)]] != [x[:2] for x in by_position]
        or any(name not in now or default not in (None, now[name][1]) for name, _, default in old)
        or any(x[0] not in names and x[2] is None and "VAR_" not in x[1] for x in new)
    )


@pytest.mark.parametrize(
    ("new", "is_broken"),
    [
        (lambda a, b=1, d=0, *, c=2, **more: 0, False),
        (lambda b, a=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=3, *, c=2: 0, True),
        (lambda a, b=1: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
    ],
)
def test_a_break_is_told_from_an_addition(new, is_broken):
    old = snapshot.parameters(lambda a, b=1, *, c=2: 0)
    assert breaks(old, snapshot.parameters(new)) == is_broken


@pytest.mark.parametrize("version", VERSIONS)
def test_every_name_argument_and_flag_still_works(version):
    old = snapshot.read(snapshot.RELEASES / version / "interface.json.gz")
    names = snapshot.interface([saved_fit(*x) for x in SAVED if x[0] == version])
    assert sorted(set(old["names"]) - set(names)) == []
    assert [name for name, x in old["names"].items() if breaks(x, names[name])] == []
    commands = snapshot.commands()
    assert all(set(flags) <= set(commands[name]) for name, flags in old["commands"].items())


def test_every_model_of_the_first_recorded_release_has_a_saved_fit():
    old = snapshot.read(snapshot.RELEASES / "0.3.0" / "interface.json.gz")["names"]
    saved = {name for version, name in SAVED if version == "0.3.0"}
    assert saved == set(model_classes()) & set(old) and len(saved) == 12


@pytest.mark.filterwarnings("ignore:.*failed its check")
@pytest.mark.parametrize(("version", "name"), SAVED)
def test_a_saved_fit_gives_the_tables_that_it_gave(version, name, tmp_path):
    old = snapshot.read(snapshot.RELEASES / version / f"{name}.json.gz")
    saved_fit(version, name).save(tmp_path / "again.nc")
    new = snapshot.results(cd.load(tmp_path / "again.nc"))
    corrected = CORRECTED.get((version, name), set())
    assert not corrected & ALWAYS_HOLD and set(old) <= set(new)

    # A check may gain rows and words, and no verdict may change.
    before, now = (
        pd.Series(x["result"], x["index check"]) for x in (old.pop("check"), new["check"])
    )
    pd.testing.assert_series_equal(now[before.index], before)
    for table in set(old) - corrected:
        for column, values in old[table].items():
            expected, found = pd.Series(values), pd.Series(new[table][column])
            if expected.dtype.kind == "f":
                scale = 1e-9 * np.nan_to_num(expected, posinf=0, neginf=0).std()
                np.testing.assert_allclose(
                    found, expected, 1e-6, scale, err_msg=f"{table} {column}"
                )
            else:
                assert found.tolist() == expected.tolist(), (table, column)

"""Simulated paired tows of a few species, and jobs for workers."""

import os
import time
from pathlib import Path

import pandas as pd

import codend as cd

RHO = {"cod": 2.0, "Hake, white": 0.5, "skate": 1.0}


def paired_tows(species=RHO):
    tables = [
        cd.simulate_paired_tows(rho, lengths=None, stations=14 + 4 * at, seed=at).assign(
            species=name
        )
        for at, (name, rho) in enumerate(species.items())
    ]
    return pd.concat(tables, ignore_index=True)


def batch_of(folder, tows=None, **changes):
    options = {"folder": folder, "structure": "BI1", "seed": 1, "progress": False} | changes
    return cd.for_each(
        "species", paired_tows() if tows is None else tows, cd.Calibration, **options
    )


def die_once(marker):
    if not Path(marker).exists():
        Path(marker).touch()
        os._exit(1)
    return "second try"


def wait_for_ever(marker):
    Path(marker).write_text(str(os.getpid()))
    time.sleep(600)

"""Time each survey model on 5,000 real tows, and the stratified index of a million rows at length.

Run `python -m benchmarks.survey_speed` with CODEND_VALIDATION_DATA set, on an idle machine. Each
case has a process of its own. It exits with 1 if a target is missed.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import codend as cd
from benchmarks.calibration_speed import peak_gb, smallest_ess
from tests.survey.support import maritimes_survey

MOST_SECONDS, MOST_GB, MOST_SECONDS_AT_LENGTH = 180, 2, 30
MODELS = {
    "hurdle": (cd.Hurdle, "kg", {}),
    "lognormal": (cd.Hurdle, "kg", {"positive": "lognormal"}),
    "window": (cd.Hurdle, "kg", {"window": 3}),
    "stratum_ar1": (cd.StratumAR1, "number", {}),
}


def model(name: str) -> bool:
    """Time reading the plaice tows of 1995-2020, compiling, sampling, the check and the index."""
    started, (kind, catch, options) = time.time(), MODELS[name]
    survey = maritimes_survey(f"american_plaice_{catch}", (1995, 2020))
    fit = kind(survey, **options).fit(seed=1, progress=False)
    fit.index()
    seconds, diverged = time.time() - started, int(fit._groups["sample_stats"]["diverging"].sum())
    print(
        f"{name}: {seconds:.0f} s, {peak_gb():.2f} GB, smallest ESS {smallest_ess(fit):.0f}, "
        f"{diverged} divergences"
    )
    return fit.check().ok and seconds <= MOST_SECONDS and peak_gb() <= MOST_GB


def at_length() -> bool:
    """Time a simulated file of 20,000 tows at 50 lengths, through a conversion to its index."""
    station, length = np.indices((20_000, 50)).reshape(2, -1)
    rows = pd.DataFrame(
        {
            "year": 1985 + station // 500,
            "stratum": station % 50,
            "station": station,
            "gear": np.where(station < 15_000, "old", "new"),
            "length": length + 10,
            "catch": np.random.default_rng(1).poisson(3, station.size),
        }
    )
    strata = pd.DataFrame({"stratum": range(50), "area": 1000})
    rho = pd.DataFrame({"length": [10, 60], "rho": [2, 0.7], "log_se": 0.2})
    conversion = cd.Conversion.from_table(rho, gears=("old", "new"))
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(file := Path(folder) / "tows.csv", index=False)
        started = time.time()
        survey = cd.Survey(file, strata, tow_area=0.04)
    read = time.time() - started
    converted = survey.convert(conversion, to="new").biomass(1e-5, 3)
    converted.stratified_index(), converted.index(), converted.length_frequencies()
    seconds = time.time() - started
    print(f"at_length: {seconds:.1f} s, of which {read:.1f} s to read; {peak_gb():.2f} GB")
    return seconds <= MOST_SECONDS_AT_LENGTH and peak_gb() <= MOST_GB


if __name__ == "__main__":
    if sys.argv[1:]:
        sys.exit(int(not (model(sys.argv[1]) if sys.argv[1] in MODELS else at_length())))
    command = [sys.executable, "-m", "benchmarks.survey_speed"]
    sys.exit(max(subprocess.call([*command, name]) for name in (*MODELS, "at_length")))

"""Time the reading of the Maritimes summer survey, and a report on its 20 commonest species.

Needs Linux, and the files in CODEND_VALIDATION_DATA. Exits with 1 if a target is missed.
"""

import os
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

from codend import CodendWarning, SurveyData

MOST_READING_SECONDS, MOST_REPORT_SECONDS, MOST_GB = 3, 120, 1.5
FILES = {
    "sets": "SUMMER_2020_GSINF.csv",
    "catches": "SUMMER_2020_GSCAT.csv",
    "lengths": "lengths_2006_2020.csv",
    "species": "SUMMER_2020_GSSPECIES.csv",
    "strata": "GSSTRATUM.csv",
    "polygons": "strata.geojson",
}


def main() -> int:
    """Read the files, and write the report in both languages."""
    warnings.simplefilter("ignore", CodendWarning)
    folder, started = Path(os.environ["CODEND_VALIDATION_DATA"]) / "maritimes", time.time()
    data = SurveyData(**{name: folder / x for name, x in FILES.items()}, layout="dfo_maritimes")
    reading = time.time() - started
    with tempfile.TemporaryDirectory() as out:
        data.select(most_frequent=20, strata="440-495").report(out, language="en,fr")
    whole, peak = time.time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"Reading: {reading:.1f} s. With the report: {whole:.0f} s and {peak:.2f} GB.")
    return int(reading > MOST_READING_SECONDS or whole > MOST_REPORT_SECONDS or peak > MOST_GB)


if __name__ == "__main__":
    sys.exit(main())

"""Print how far calibrations of the Maritimes tows lie from the answers of glmmTMB and mgcv.

Run `python -m benchmarks.calibration_agreement [SEED]` with CODEND_VALIDATION_DATA set.
"""

import sys

import pandas as pd

from tests.calibration.test_published import (
    CONSTANT,
    SPECIES,
    gaps_from_glmmtmb,
    gaps_from_mgcv,
)


def main(seed: int) -> None:
    """Print log ρ's gaps in standard errors, and the others as a share of the outside answer."""
    gaps = {
        (species, structure): gaps_from_glmmtmb(species, structure, seed)
        for species in SPECIES
        for structure in CONSTANT
    }
    for species in SPECIES:
        gaps[species, "BI3"] = {"log_rho": gaps_from_mgcv(species, seed).abs().max()}
    print(pd.DataFrame(gaps).T.sort_index().round(3).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1)

"""Hide a tenth of the Maritimes stratum-years, and print how well each method fills them in.

Run `python -m benchmarks.hidden_strata [SPECIES ...]` with CODEND_VALIDATION_DATA set.
"""

import sys

from tests.survey.hidden_strata import SPECIES, predictions, scores

if __name__ == "__main__":
    for species in sys.argv[1:] or SPECIES:
        table = predictions(species)
        print(f"{species}: {table['covered'].mean():.1%} of {len(table)} covered")
        print(scores(table).T.round(2), flush=True)

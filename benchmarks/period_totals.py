"""Print a hurdle's fitted over observed totals by period, for each Maritimes species.

Run `python -m benchmarks.period_totals [SPECIES ...]` with CODEND_VALIDATION_DATA set. It exits
with 1 if any species' largest ratio is over 1.5 times its smallest.
"""

import sys

from tests.survey.period_totals import every_species, fit_of, spread

if __name__ == "__main__":
    spreads = []
    for species in sys.argv[1:] or every_species():
        spreads.append(spread(fit := fit_of(species)))
        ratios = fit.totals(9)["ratio"].round(2).tolist()
        print(f"{species}: {ratios}; largest over smallest {spreads[-1]:.2f}", flush=True)
    sys.exit(int(max(spreads) > 1.5))

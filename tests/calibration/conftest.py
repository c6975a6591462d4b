import pandas as pd
import pytest

import codend as cd
from tests.calibration.support import EXAMPLE, GEARS


@pytest.fixture(scope="session")
def example_fit():
    tows = pd.read_csv(EXAMPLE / "simulated_tows.csv")
    return cd.Calibration(tows, gears=GEARS).fit(seed=1, progress=False)

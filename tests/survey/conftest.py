import pytest

import codend as cd
from tests.survey.support import witch_survey


@pytest.fixture(scope="session")
def witch_hurdle():
    return cd.Hurdle(witch_survey()).fit(draws=2000, seed=1, progress=False)

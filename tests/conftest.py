import pytest
from hypothesis import settings

from tests.support import made_up_fit, witch_model

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def witch_fit():
    return witch_model().fit(seed=1, progress=False)


@pytest.fixture(scope="session")
def regime_fit():
    return witch_model("four_regimes").fit(seed=1, progress=False)


@pytest.fixture
def made_up():
    return made_up_fit()

import gc

import pytest
from hypothesis import settings

import codend as cd
from codend.inference import remarks
from tests.support import made_up_fit, witch_model

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

# Graphs and compilers make millions of small objects, which the collector would scan too often.
gc.set_threshold(100_000, 20, 20)

# Tests that share compiled models and fits, by a word in their names.
GROUPS = {
    "survey": ("/survey/",),
    "calibration": ("calibrat", "/terms/", "conversion", "/batches/"),
    "regression": ("/regression/", "/catch_rates/", "/biology/", "/spatial/", "/population/"),
    "light": ("/indices/", "/logbooks/", "/data/", "test_new_model", "test_own_model"),
    # These compile nothing, and go to whichever process is free.
    "reports": ("/report/", "/releases/"),
    "files": ("/survey_data/", "/geography/", "/landings/"),
    "advice": (
        "/advice/test_f",
        "/advice/test_points",
        "/advice/test_loop",
        "test_index_assessment",
    ),
    "ages": ("/catch_at_age/",),
    "roles": ("/roles/", "/priors/"),
}
FOLDERS = {
    "Calibration": "/calibration/",
    "CatchAtAge": "/catch_at_age/",
    "Hurdle": "/survey/",
    "StratumAR1": "/survey/",
    "IndexExtension": "/indices/",
    "SurplusProduction": "/production/",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each group in one process. Compiling takes one core, so two processes save time."""
    for item in items:
        name = item.nodeid.split("[")[0]
        if "/test_every_model.py" in name and hasattr(item, "callspec"):
            name = FOLDERS.get(item.callspec.params["name"], "/regression/")
        found = (group for group, words in GROUPS.items() if any(word in name for word in words))
        item.add_marker(pytest.mark.xdist_group(next(found, "production")))


@pytest.fixture(scope="session", autouse=True)
def in_this_process():
    """Both cores are busy already. The tests of workers ask for theirs."""
    with cd.run_on(1):
        yield


@pytest.fixture(autouse=True)
def nothing_said_yet(monkeypatch):
    monkeypatch.setattr(remarks, "_said", set())


@pytest.fixture(scope="session")
def witch_fit():
    return witch_model().fit(seed=1, progress=False)


@pytest.fixture(scope="session")
def regime_fit():
    return witch_model("four_regimes").fit(seed=1, progress=False)


@pytest.fixture
def made_up():
    return made_up_fit()

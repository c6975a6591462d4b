"""A made-up result of every kind that has a report."""

from functools import cache, partial

import numpy as np
import pandas as pd

import codend as cd
from codend.calibration.comparison import CalibrationComparison
from tests.calibration import studies
from tests.calibration.support import made_up_calibration, small_tows
from tests.catch_at_age import support as at_age
from tests.catch_rates import simulated
from tests.population.simulated import model_of
from tests.population.test_age_structured import NEAR, SHORT, TABLES
from tests.population.test_designs import operating_model
from tests.spatial.support import survey, vessel_model
from tests.support import fit_of_prior, made_up_fit, small_model, small_table
from tests.survey import support as surveys
from tests.survey_data import simulated as raw
from tests.survey_data.support import AREAS, EXAMPLE

# The user's own names, which a report does not translate.
NAMES = {"survey", "cpue", "A", "B", "a", "b", "x", "y", "z", "BB1", "BB7", "kg", "period"}
NAMES |= {"North", "South"}


def production():
    model = small_model(regimes=[2003], priors={"sigma_process": "Uniform(0.1, 0.5)"})
    return made_up_fit(model, draws=100), {
        "catch_history": {"tac": {2004: 9.5, 2006: 4}},
        "indicator": {},
        "trigger": {},
    }


def reviewed():
    """Every option and every diagnostic, with prior draws in the place of each refit."""
    model = small_model(
        small_table(catch=[10, 12, np.nan, 8, 9, 5]),
        shape="pella_tomlinson",
        index_cv=0.1,
        index_weights={"cpue": 2},
        q_changes={"survey": 2004},
        index_timing=0.5,
        shared_sigma=True,
        catch_cv=0.1,
        observation_error="student_t",
        autocorrelation=True,
        r_walk=True,
        lrp=20,
        trp="B_msy",
        rr=0.1,
        usr={"first": 2000, "last": 2001, "fraction": 0.5},
    )
    calls = {
        "project": {"rates": [0.1, "F_msy"], "rules": "precautionary", "interim": {2006: 2.5}},
        "sensitivity": {"runs": {"A": {"shape": "fox"}}},
        **{name: {"peels": 2} for name in ("retrospective", "hindcast", "review")},
        **{
            name: {}
            for name in (
                "indicator",
                "leave_out",
                "rebuilding",
                "largest_catch",
                "prior_sensitivity",
            )
        },
    }
    fit, dry_run = fit_of_prior(model, 50), model._dry_run()
    dry_run._review_tables(calls)
    fit._groups |= {n: x for n, x in dry_run._groups.items() if n != "posterior"}
    return fit, calls


def ensemble():
    return cd.Ensemble({"A": made_up_fit(), "B": made_up_fit(small_model(regimes=[2003]))}), {}


def bridge():
    model = small_model(priors={"K": "Uniform(50, 900)", "q": "Uniform(0, 1)"})
    new = made_up_fit(model.replace(timing="before_catch", lrp=20, usr=50))
    return new.bridge(made_up_fit(model)), {}


def index_assessment():
    points = {"lrp": {"of": "minimum", "first": 2000, "last": 2002}, "trp": 9, "rr": 0.2}
    found = cd.IndexAssessment(published_index(), {2001: 0.5, 2007: 1}, smooth=True, **points)
    return found, {"catch_advice": {"multiplier": 0.95, "limits": [0.7, 1.2]}}


def life_history():
    inputs = {"mortality": 0.2, "steepness": "Beta(14, 6)", "max_age": 20, "k": 0.2, "A50": 4}
    return cd.LifeHistory(**inputs), {}


def comparison():
    fits = {
        name: made_up_calibration(cd.Calibration(small_tows(), structure=name), draws=50)
        for name in ("BB1", "BB7")
    }
    columns = {"pareto_k": 0.1, "refitted": False, "unreliable": False}
    held_out = {
        name: pd.DataFrame(
            {"elpd": -np.arange(3.0) - at, **columns}, pd.Index(list("xyz"), name="station")
        )
        for at, name in enumerate(fits)
    }
    return CalibrationComparison(fits, held_out), {}


def by_condition():
    """Named so that no word of it needs translating."""
    tows = studies.with_covariates(stations=12).replace({"day": "x", "night": "y"})
    tows = tows.rename(columns={"period": "a", "temperature": "b"}).assign(hour=tows["depth"] % 24)
    return fit_of_prior(cd.Calibration(tows, covariates=["a", "b"]), 50), {}


def joint():
    pairs, survey, _ = studies.with_overlap()
    fit = fit_of_prior(cd.Calibration(pairs, overlap=survey), 50)
    alone = fit._posterior.assign(diverging=fit._groups["sample_stats"]["diverging"])
    fit._groups |= {"pairs_alone": alone, "overlap_alone": alone}
    return fit, {}


def pooled():
    tows = pd.concat(small_tows(species=name) for name in "xyz")
    return fit_of_prior(cd.Calibration(tows, pool="species", groups={"a": ["x", "y", "z"]}), 50), {}


def weighed():
    return fit_of_prior(cd.Calibration(studies.weights(stations=20).drop(columns="period")), 50), {}


def gappy_survey():
    return surveys.small_survey(surveys.small_tows().iloc[:8], unit="kg")


def published_index():
    years = range(2000, 2008)
    return cd.Index(pd.DataFrame({"year": years, "estimate": np.linspace(1.5, 9, 8), "cv": 0.2}))


def extension():
    index = published_index()
    return fit_of_prior(cd.IndexExtension(index.between(last=2005), index.scale(0.5)), 50), {}


def catch_rate():
    table = simulated.tows(200, 4, 4).assign(b=["x", "y"] * 100)
    columns = {"z": "number", "x": "temperature", "y": "hour", "a": "year", "A": "stratum"}
    formula = 'z ~ b * x + s(y, bs="cc", period=24, by=b) + (1 | a:A)'
    return fit_of_prior(
        cd.CatchRate(table, formula, family="hurdle_gamma", columns=columns), 50
    ), {}


def logbooks():
    files = simulated.logbooks()
    del files["slips"]
    return cd.logbooks.herring(**files, season="fall"), {}


def spatial():
    tows = (
        survey(before=2, after=1)[0]
        .replace({"Old": "A", "New": "B"})
        .rename(columns={"vessel": "a"})
    )
    options = {
        "formula": "~ 1",
        "catchability": "a",
        "standard": "A",
        "priors": {"range": "Uniform(30, 40)"},
    }
    other = cd.Index(pd.DataFrame({"year": [2010, 2011], "estimate": 2.5, "cv": 0.2}))
    return fit_of_prior(vessel_model(tows, **options), 50), {"beside": {"index": other}}


def age_structured():
    names = {"gillnet": "a", "longline": "b", "trawl": "x"}
    tables = {name: x.replace(names) for name, x in TABLES.items()}
    return fit_of_prior(model_of(tables, SHORT, selectivity={"x": "dome"}, priors=NEAR), 50), {}


def catch_at_age():
    tables = at_age.small_tables()
    index_data = tables["index_data"].replace({"summer": "a", "spring": "b"})
    options = {"index_data": index_data, "M_walk": True, "catch_multipliers": [2010]}
    return at_age.plausible_fit(at_age.small_model(**options, correlated_errors=["a"]), 50), {}


def designs():
    stock = operating_model(size_classes={"x": {"ages": [0, 35], "depth": 700, "depth_sd": 300}})
    calls = {
        "by_tows": {"factors": [1, 2]},
        "allocation": {},
        "second_vessel": {"old": "A", "new": "B"},
        "compositions": {"replicates": 1},
    }
    return cd.DesignComparison(
        stock, {"A": {}, "B": {"q": 0.5, "measured": 9, "aged": 1}}, replicates=5
    ), calls


def steady_catch(data):
    return 2.5


def closed_loop():
    rules = {"A": cd.procedures.IndexRatio(limits=[0.5, 2]), "B": cd.procedures.Ramp(draws=4000)}
    rules |= {
        "x": cd.procedures.Shortcut(),
        "y": cd.procedures.IndexTarget(),
        2.5: steady_catch,
    }
    changes = {"productivity": {2007: 0.5}, "catchability": 1.5, "missed_years": [2007]}
    vague = np.random.default_rng(1).uniform(0.6, 0.7, (4, 500, 2))
    fits = {
        "a": made_up_fit(sigma_obs=vague),
        "b": made_up_fit(sigma_obs=vague, r=vague[..., 0] / 3),
    }
    comparison = cd.DesignComparison(
        designs()[0]._stock, {"A": {"area_per_tow": 200}, "B": {}}, replicates=2
    )
    options = {"years": 3, "replicates": 4, "scenarios": {"z": changes}, "designs": comparison}
    loop = cd.ClosedLoop(fits, rules, **options, progress=False)
    check = pd.DataFrame({"catch": [1.5], "by_nuts": 2.5, "gap": 0.9, "agrees": False})
    loop._checks[loop.procedures["B"], 4] = check.set_index(
        [pd.Index([0], name="replicate"), pd.Index([2008], name="year")]
    )
    return loop, {"advise": {"procedure": "A", "new_values": {2006: 30}}}


def survey_files():
    tables, _ = raw.survey(years=range(2015, 2017), tows=2)
    del tables["species"]
    data = cd.SurveyData(
        **tables, strata=AREAS, polygons=EXAMPLE / "simulated_strata.geojson", layout=raw.LAYOUT
    )
    return data.select(raw.FLOUNDER), {}


def aged_survey():
    calls = {"size_classes": {"edges": 30}, "recruitment": {"below": 16}, "condition": {}}
    survey = survey_files()[0].survey(measure="number")
    return survey, calls | {"map": {"within": {"depth": [0, 70]}}}


def landings():
    names = {"Seine": "a", "Trawl": "b", "Gillnet": "x", "North": "y", "South": "z"}
    rows, lengths = (x.replace(names) for x in raw.fishery(years=range(2015, 2017)))
    calls = {"at_length": {"a": 6e-6, "b": 3.1, "scale": 1000}}
    return cd.Landings(rows, lengths=lengths, tac={2016: 400}), calls


def curve(kind):
    return fit_of_prior(kind(simulated.fish(30).assign(b=["x", "y"] * 30), by="b"), 50), {}


EVERY_KIND = {
    "catch_rate": catch_rate,
    "age_structured": age_structured,
    "catch_at_age": catch_at_age,
    "designs": designs,
    "operating_model": lambda: (designs()[0]._stock, {}),
    "spatial": spatial,
    "logbooks": logbooks,
    "cpue": lambda: (fit_of_prior(cd.Cpue(logbooks()[0]), 50), {}),
    **{x.__name__: partial(curve, x) for x in (cd.Growth, cd.LengthWeight, cd.Maturity)},
    "production": production,
    "reviewed": reviewed,
    "ensemble": ensemble,
    "bridge": bridge,
    "closed_loop": closed_loop,
    "update": lambda: (cd.InterimUpdate(made_up_fit(), {2006: 200}), {}),
    "index_assessment": index_assessment,
    "life_history": life_history,
    "calibration": lambda: (comparison()[0].fits["BB7"], {}),
    "comparison": comparison,
    "by_condition": by_condition,
    "joint": joint,
    "pooled": pooled,
    "weighed": weighed,
    "overlap_check": lambda: (
        cd.OverlapCheck(studies.with_overlap()[1], made_up_calibration()),
        {},
    ),
    "study": lambda: (
        cd.CalibrationStudy([pooled()[0], {"North": weighed()[0], "South": by_condition()[0]}]),
        {},
    ),
    "survey": lambda: (surveys.small_survey(unit="kg"), {}),
    "survey_files": survey_files,
    "aged_survey": aged_survey,
    "landings": landings,
    "hurdle": lambda: (fit_of_prior(cd.Hurdle(gappy_survey()), 50), {}),
    "stratum_ar1": lambda: (fit_of_prior(cd.StratumAR1(gappy_survey()), 50), {}),
    "extension": extension,
    "index": lambda: (published_index(), {"relative_exploitation": {"catches": {2001: 0.5}}}),
}


@cache
def result_of(kind):
    return EVERY_KIND[kind]()

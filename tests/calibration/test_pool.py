"""Species that borrow from each other, and the recommendations of a study."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import codend as cd
from codend.calibration.conversion import fitted_conversion
from codend.calibration.links import Curve
from codend.calibration.pool.design import _shared_basis
from codend.calibration.recommendations import Calibrated
from codend.calibration.structures import STRUCTURES
from tests.calibration import studies
from tests.calibration.support import made_up_calibration, small_tows
from tests.calibration.test_density import slopes
from tests.support import MARITIMES_COLUMNS, evaluator, fit_of_prior, maritimes_model, paired_table

pytestmark = pytest.mark.filterwarnings("ignore:.*Each gets its group's prediction")
TOWS, TRUTH = studies.many_species()
SMALL = pd.concat(
    small_tows(species=name, period=list("DDDDNNNDD")).iloc[at:].eval(f"length = length + {at}")
    for at, name in enumerate("abc")
)
GROUPS = {"g": ["a", "b"], "h": ["c", "d"]}


def small_pool(**options):
    return cd.Calibration(SMALL, **{"pool": "species", "groups": GROUPS} | options)


@pytest.fixture(scope="module")
def fit():
    model = cd.Calibration(TOWS, pool="species", groups=studies.GROUPS)
    return model.fit(seed=1, progress=False)


def test_the_sampled_density_is_that_of_the_equations():
    scales = {"a": 1, "b": 2, "c": 1, "d": 3}
    model = small_pool(structure="BB7", knots=3, covariates="period", relative_length=scales)
    graph = model._graph()
    traits = ["sigma_station", "sigma_station_slope", "phi", "log_phi_slope"]
    names = ["scales", *(f"{x}_coefficients" for x in ("group", "species", "pair"))]
    names += [f"species_{x}" for x in ("oddity", *traits)]
    evaluate, flat = evaluator(graph, [graph.model[name] for name in names])
    keys = [x for x in model.priors if not x.startswith(("log_rho", "period"))]
    species, pair = SMALL["species"].factorize()[0], SMALL.groupby(["species", "station"]).ngroup()
    basis = model._design.basis.at(SMALL["length"] / SMALL["species"].map(scales))
    z = SMALL.groupby("species")["length"].transform(lambda x: (x - x.mean()) / x.std(ddof=0))
    offset = np.log(SMALL.eval("effort_a * fraction_a / (effort_b * fraction_b)"))

    def natural(position):
        return np.concatenate(list(map(np.ravel, evaluate(position)[1:])))

    def expected(position):
        _, values, groups, own, pairs, oddity, level, slope, phi, tilt = evaluate(position)
        v = dict(zip(keys, values, strict=True))
        logit = (basis * own[species, :3]).sum(axis=1) + own[species, 3] * (SMALL["period"] == "N")
        p = expit(logit + pairs[pair, 0] + pairs[pair, 1] * z + offset)
        precision = phi[species] * np.exp(tilt[species] * z)
        fish = SMALL["count_a"] + SMALL["count_b"]
        sds = [v[f"sigma_species{x}"] for x in ("", "_slope", "_wiggle", "_effect[period]")]
        parts = [
            stats.betabinom.logpmf(SMALL["count_a"], fish, p * precision, (1 - p) * precision),
            [model.priors[key]._distribution().logpdf(x) for key, x in v.items()],
            stats.norm.logpdf(groups, 0, [2.5, 1, v["sigma_wiggle"], 1]),
            stats.norm.logpdf(own, groups[[0, 0, 1, 1]], np.outer(oddity, sds)),
            stats.invgamma.logpdf(oddity**2, 2, scale=2) + np.log(oddity),
            stats.lognorm.logpdf(level, v["sigma_species_station"], scale=v[traits[0]]),
            stats.lognorm.logpdf(slope, v["sigma_species_station"], scale=v[traits[1]]),
            stats.lognorm.logpdf(phi, v["sigma_species_phi"], scale=v["phi"]),
            stats.norm.logpdf(tilt, v["log_phi_slope"], v["sigma_species_phi"]),
            stats.norm.logpdf(pairs, 0, np.c_[level, slope][np.arange(9) // 3]),
        ]
        return sum(map(np.sum, parts)) + np.linalg.slogdet(slopes(natural, position))[1]

    points = np.random.default_rng(1).normal(0, 0.4, (2, flat.size))
    assert np.ptp([evaluate(x)[0] - expected(x) for x in points]) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("structure", STRUCTURES)
def test_every_structure_keeps_the_contract(structure):
    terms = ["period:length" if structure == "BB7" else "period"] * (structure[-1] in "17")
    model = small_pool(structure=structure, covariates=terms)
    assert cd.testing.check_model(model, backends="native", report=False)["holds"].all()


def test_it_keeps_the_contract(fit):
    assert cd.testing.check_model(fit.model, backends="native", report=False)["holds"].all()


def test_every_species_is_recovered_and_the_odd_one_stays_odd(fit):
    errors = {}
    for name, truth in TRUTH.items():
        table = fit.conversion({"species": name}).table(0.998, lengths=studies.LENGTHS[1:-1])
        assert (np.log(table[["lower", "upper"]]).sub(truth[1:-1], axis=0).prod(axis=1) < 0).all()
        errors[name] = table["log_se"].mean()
    assert errors["odd"] < 0.15 and errors["f1"] < errors["rare"] < errors["unseen"]
    assert fit.idata.posterior["species_oddity"].median(["chain", "draw"]).idxmax() == "odd"
    assert fit.check().ok and "rare, unseen" in fit.check().table().loc["data", "detail"]


def test_a_prediction_is_marked_wherever_it_goes(fit):
    assert "its group's prediction" in repr(fit.conversion({"species": "unseen"}))
    marks = fit.conversion().table().groupby("species")["predicted"].all()
    assert marks[marks].index.tolist() == ["unseen"]
    assert set(cd.CalibrationStudy(fit).factors().loc["unseen", "basis"]) == {"predicted"}
    with pytest.warns(cd.CodendWarning, match="had no paired tows"):
        survey = studies.with_overlap()[1].convert(fit, to="B", where={"species": "unseen"})
    assert "predicted from other species" in repr(survey.index())
    with pytest.warns(cd.CodendWarning, match="no fish of d. Each gets"):
        small_pool()


def test_species_keep_their_draws_in_step_and_must_be_named(fit):
    first, second = (np.log(fit.conversion({"species": x}).rho(10)) for x in ("rare", "unseen"))
    knots = fit._posterior["log_rho_knot"].isel(knot=0)
    gaps = knots.sel(species="rare") - knots.sel(species="unseen")
    assert float((first - second).std()) == pytest.approx(float(gaps.std()), rel=0.2)
    inverse = fit.conversion().invert().where({"species": "f1"})
    np.testing.assert_allclose(inverse.rho() * fit.conversion({"species": "f1"}).rho(), 1)
    with pytest.raises(cd.InputError, match="depends on species"):
        studies.with_overlap()[1].convert(fit, to="B")


def test_relative_lengths_stretch_one_curve():
    still = dict.fromkeys((f"sigma_species{x}" for x in ("", "_slope", "_wiggle")), "Fixed(1e-9)")
    made_up = fit_of_prior(
        small_pool(relative_length={"a": 30, "b": 60, "c": 30, "d": 90}, priors=still), 5
    )
    small, large = (made_up.conversion({"species": x}).rho([n]) for x, n in (("c", 20), ("d", 60)))
    np.testing.assert_allclose(small, large, rtol=1e-5)


def test_groups_may_be_given_in_three_ways_and_a_gear_may_miss_a_species():
    own = {"a": "flat", "b": "flat", "c": "round"}
    tows = SMALL.assign(guild=SMALL["species"].map(own)).eval(
        "count_a = count_a * (species != 'b')"
    )
    for groups in ("guild", own, {"flat": ["a", "b"], "round": ["c"]}):
        model = cd.Calibration(tows, pool="species", groups=groups)
        assert model._design.members.groups == own
    assert made_up_calibration(model).check().ok


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"groups": {"g": ["a", "b"], "h": ["cc"]}}, "no place for c.*Did you mean 'cc'"),
        ({"groups": {"g": ["a", "b"], "h": ["c", "a"]}}, "has a twice"),
        ({"groups": {"g": ["a", "b", "c"], "h": ["d"]}}, "No species of the group 'h' has fish"),
        ({"groups": "period"}, "a species' second group"),
        ({"relative_length": True}, "no length for d"),
        ({"priors": {"log_rho[g]": "Uniform(-1, 1)"}}, "takes a Normal or Fixed prior"),
        ({"pool": "taxon"}, "no column 'taxon'"),
        ({"pool": None}, "are for a pool"),
        ({"overlap": studies.with_overlap()[1]}, "cannot join a pool"),
    ],
)
def test_a_bad_pool_is_refused(options, problem):
    with pytest.raises(cd.InputError, match=problem):
        small_pool(**options)


def test_a_length_or_a_size_in_another_unit_is_questioned():
    with pytest.warns(cd.CodendWarning, match=r"the fish of a \(9.\d times\).*one unit"):
        cd.Calibration(SMALL.eval("length = length * (1 + 9 * (species == 'a'))"), pool="species")
    with pytest.warns(cd.CodendWarning, match="the fish of b .*relative_length is in the unit"):
        small_pool(relative_length={"a": 40, "b": 400, "c": 40, "d": 40})


def test_a_large_species_curve_is_hardly_freer_than_a_common_ones():
    lengths = np.append(np.random.default_rng(0).gamma(6, 4.5, 3000), np.arange(60, 115))
    freedom = np.linalg.norm(_shared_basis(lengths, 10).at([25, 100])[:, 2:], axis=1)
    assert freedom[1] < 10 * freedom[0]


def test_a_constant_is_the_mean_of_each_cases_curve_over_the_fish():
    tows = studies.with_covariates(stations=12)
    made_up = fit_of_prior(cd.Calibration(tows, covariates="period:length"), 20)
    fish = tows.eval("count_a + count_b").groupby(tows["length"]).sum()
    curve = np.log(made_up.conversion({"period": "night"}).rho(fish.index.tolist()))
    constant = made_up._calibrated()[""]._constant.where({"period": "night"})
    np.testing.assert_allclose(np.log(constant.rho()), np.average(curve, 1, fish), atol=1e-12)


def test_what_a_pool_cannot_follow_is_refused_by_name():
    class Shifted(cd.Calibration):
        def mean(self, log_rho, length, p):
            return log_rho + 1

    with pytest.raises(cd.InputError, match=r"pool cannot follow .*Shifted\.mean"):
        Shifted(SMALL, pool="species")
    with pytest.raises(cd.InputError, match="cannot rank the structures of a pool"):
        small_pool().compare()


def calibrated(level, sd, slope=0.0, stations=30, has_failed=False):
    tows = cd.Calibration(TOWS.query("species == 'f1' and station <= @stations"))._design.tows
    noise, lengths = np.random.default_rng(0).normal(size=(2, 4000, 1)), studies.LENGTHS
    values = level + sd * noise[0] + (slope + 0.05 * noise[1]) * (lengths - 25) / 10
    curves = [Curve(values, 1.0 * lengths, lengths)]
    conversion = fitted_conversion(("A", "B"), curves, has_failed, well_sampled=tows.well_sampled)
    return Calibrated(conversion, tows, "BB5", ())


@pytest.mark.parametrize(
    ("arguments", "recommendation", "multipliers"),
    [
        ((0.05, 0.1), "none needed", [1]),
        ((0.5, 0.1), "constant", [np.exp(-0.5)]),
        ((0.5, 0.1, 0.08), "constant", [np.exp(-0.5)]),
        ((0, 0.1, 0.3), "by length", np.exp(-0.03 * (studies.LENGTHS - 25))),
        ((0.05, 0.4), "too few data", [np.nan]),
        ((0.5, 0.1, 0, 9), "too few data", [np.nan]),
        ((0.5, 0.1, 0, 30, True), "constant", [np.nan]),
    ],
)
def test_recommendations_and_their_factors(arguments, recommendation, multipliers):
    own = calibrated(*arguments)
    assert own.recommendation == recommendation
    np.testing.assert_allclose([row["multiplier"] for row in own.factors()], multipliers, rtol=0.02)
    for row in (row for row in own.factors() if np.isfinite(row["multiplier"])):
        assert row["multiplier_lower"] == 1 / row["upper"] and row["per"] == "tow"
        assert row["multiplier_lower"] <= row["multiplier"] <= row["multiplier_upper"]


def test_a_recommendation_holds_for_every_row_of_its_factors():
    """Only by night does depth matter, and not at the middle depth."""
    still = dict.fromkeys(("log_rho", "period", "depth"), "Normal(0, 0.0001)")
    priors = still | {"period:depth": "Normal(0.01, 0.0001)"}
    tows = studies.with_covariates()
    model = cd.Calibration(tows, structure="BB1", covariates="period*depth", priors=priors)
    factors = cd.CalibrationStudy({"a": fit_of_prior(model, 2000)}).factors()
    assert set(factors["recommendation"]) == {"constant"} and factors["multiplier"].max() > 2


def test_a_pools_covariates_and_species_can_be_chosen_in_either_order():
    whole = fit_of_prior(small_pool(covariates="period"), 20).conversion()
    one = whole.where({"period": "N"}).where({"species": "a"})
    assert one.rho().equals(whole.where({"species": "a", "period": "N"}).rho())
    assert "species a; period N" in " ".join(repr(one).split())
    with pytest.raises(cd.InputError, match="already that of species a"):
        one.where({"species": "b"})


def test_a_study_joins_pools_and_single_fits(fit):
    weighed = fit_of_prior(cd.Calibration(studies.weights(), covariates="period"), 50)
    study = cd.CalibrationStudy([fit, {"sponges": weighed}])
    table, factors = study.table(), study.factors()
    assert table.loc[["f1", "odd", "rare"], "recommendation"].tolist() == [
        "by length",
        "constant",
        "too few data",
    ]
    assert table.loc["sponges", "measure"] == "weight" and table.loc["rare", "stations"] == 5
    assert factors.loc["sponges", "period"].tolist() == ["D", "N"]
    own = study.conversion("f1").table()
    np.testing.assert_allclose(factors.loc["f1", "multiplier"] * own["median"].to_numpy(), 1, 1e-5)
    assert factors.loc["rare", "multiplier"].notna().all()
    constant = study.conversion("odd").table()
    assert constant.loc["all", "median"] * factors.loc["odd", "multiplier"] == pytest.approx(1)
    assert constant.loc["all", "log_se"] > 0.05
    for fits, problem in (
        ([fit, fit], "twice"),
        ([weighed], "Name the species"),
        ({"a": 1}, "int"),
    ):
        with pytest.raises(cd.InputError, match=problem):
            cd.CalibrationStudy(fits)


@pytest.mark.filterwarnings("ignore::codend.CodendWarning")
def test_a_species_that_a_batch_refused_is_in_its_study(tmp_path):
    tows = TOWS.query("species in ('f1', 'odd')").eval("count_a = count_a * (species == 'odd')")
    options = {"folder": tmp_path, "structure": "BB1", "seed": 1, "progress": False}
    study = cd.CalibrationStudy(cd.for_each("species", tows, cd.Calibration, **options))
    assert study.table()["recommendation"].to_dict() == {"odd": "constant", "f1": "not fitted"}
    assert study.factors()["multiplier"].isna().tolist() == [False, True]
    assert "Not fitted (1): f1." in study.report(tmp_path / "study").with_suffix(".html").read_text(
        "utf-8"
    )


@pytest.mark.slow
def test_well_sampled_real_species_keep_their_own_curves():
    options = {"columns": MARITIMES_COLUMNS, "pool": "species", "groups": studies.MARITIMES_GROUPS}
    pooled = cd.Calibration(paired_table("2022_2023"), **options).fit(seed=1, progress=False)
    assert pooled.check().ok
    for species in ("american_plaice", "silver_hake", "witch_flounder"):
        alone = maritimes_model(species, "BB6").fit(seed=1, progress=False)
        lengths = np.linspace(*alone._design.tows.well_sampled, 6)
        ours, own = (
            x.table(lengths=lengths)
            for x in (pooled.conversion({"species": species}), alone.conversion())
        )
        assert (np.log(ours["median"] / own["median"]).abs() < 1.5 * own["log_se"]).all()

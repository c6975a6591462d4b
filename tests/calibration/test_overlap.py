"""The overlap of two surveys: as a check, and as a part of the likelihood."""

import numpy as np
import pandas as pd
import pytest
from pytensor.graph.traversal import ancestors
from scipy import integrate, stats
from scipy.linalg import helmert

import codend as cd
from codend.calibration.overlap.sources import Sources
from codend.report.language import Language
from tests.calibration import studies
from tests.calibration.test_density import slopes
from tests.support import MARITIMES_COLUMNS, evaluator, paired_table, validation_file

PAIRS, SURVEY, TRUTH = studies.with_overlap()
TOWS = SURVEY._tables["tows"].cells


@pytest.fixture(scope="module")
def joint():
    return cd.Calibration(PAIRS, overlap=SURVEY).fit(seed=1, draws=700, progress=False)


def exact(log_rho):
    table = pd.DataFrame({"length": studies.LENGTHS, "rho": np.exp(log_rho)})
    return cd.Conversion.from_table(table, gears=("A", "B"))


def test_the_overlap_adds_the_density_of_its_equations():
    tows = TOWS.query("year == 2001 and stratum == 1 and length <= 28 and station in (0, 1, 3)")
    model = cd.Calibration(PAIRS, structure="BB0", overlap=studies.survey_of(tows))
    graph, overlap = model._graph(), model._overlap
    names = (
        "log_rho",
        "overlap_dispersion",
        "sigma_tow",
        "sigma_tow_curve",
        "overlap",
        "tow_prior",
    )
    effects = graph.model["overlap"].owner.inputs
    kernel = next(x for x in ancestors(effects) if "unpaired" in str(x.owner and x.owner.op))
    evaluate, flat = evaluator(
        graph, [*map(graph.model.__getitem__, names), kernel.owner.inputs[1]]
    )
    counts, effort = (tows[x].to_numpy().reshape(3, -1) for x in ("catch", "effort"))
    grid, gaps, prior_gaps = np.linspace(-15, 20, 3000)[:, None, None], [], []
    for point in np.random.default_rng(1).normal(0, 0.5, (4, flat.size)):
        _, log_rho, k, level, curve, ours, prior, own = evaluate(point)
        log_mean = np.log(effort) + own @ overlap.tow_basis.T + np.c_[[log_rho, log_rho, 0]]
        each = stats.nbinom.logpmf(counts, k, k / (k + np.exp(grid + log_mean))).sum(axis=1)
        integrals = integrate.trapezoid(np.exp(each[:, counts.any(axis=0)]), grid.ravel(), axis=0)
        gaps.append(ours - np.log(integrals).sum())

        def contrasts(z, point=point):
            moved = point.copy()
            moved[np.char.startswith(flat.labels, "tow_z")] = z
            return (helmert(3) @ evaluate(moved)[-1]).ravel()

        z = point[np.char.startswith(flat.labels, "tow_z")]
        normal = stats.norm.logpdf(contrasts(z), 0, np.tile([level, *[curve] * 3], 2)).sum()
        prior_gaps.append(prior - normal - np.linalg.slogdet(slopes(contrasts, z))[1])
    assert np.ptp(gaps) < 0.1 and np.ptp(prior_gaps) < 1e-5


def test_both_sources_recover_the_truth_better_than_the_pairs_alone(joint):
    table = joint.sources(0.998)
    for source in ("pairs", "overlap", "both"):
        own = table.loc[source]
        assert ((own["lower"] < np.exp(TRUTH)) & (np.exp(TRUTH) < own["upper"])).all()
    assert (table.loc["both", "log_se"] < 0.7 * table.loc["pairs", "log_se"]).all()
    np.testing.assert_allclose(table.loc["pairs", "share"] + table.loc["overlap", "share"], 1)
    assert set(joint.check().table()["result"]) == {"pass"}
    assert joint.summary(0.998).loc["sigma_tow"].pipe(lambda x: x["lower"] < 0.5 < x["upper"])


def test_the_pairs_alone_are_the_fit_with_no_overlap(joint):
    plain = cd.Calibration(PAIRS).fit(seed=2, progress=False).conversion().table()
    ours = joint.conversion(source="pairs").table()
    assert (np.log(ours["median"] / plain["median"]).abs() < 0.15 * plain["log_se"]).all()


def test_a_planted_conflict_is_flagged_and_reaches_the_conversion():
    pairs, survey, _ = studies.with_overlap(conflict=np.log(4))
    with pytest.warns(cd.CodendWarning, match="They conflict"):
        fit = cd.Calibration(pairs, overlap=survey).fit(seed=1, draws=700, progress=False)
    assert fit.check().table().loc["agreement of the overlap", "result"] == "caution"
    assert "agreement of the overlap" in repr(fit.conversion())
    assert cd.CalibrationStudy({"a": fit}).factors()["multiplier"].isna().all()


def test_curves_that_cross_conflict_though_their_levels_agree():
    noise, tilt = np.random.default_rng(0).normal(0, 0.1, (2, 2000, 9)), np.linspace(-0.5, 0.5, 9)
    draws = {"pairs": noise[0] + tilt, "overlap": noise[1] - tilt}
    ratio, of_level, of_shape = Sources(draws, np.arange(9), np.ones(9, bool)).conflict
    assert ratio == pytest.approx(1, abs=0.01) and of_level > 0.5 and of_shape < 1e-6


def test_a_joint_fit_keeps_the_contract_and_its_sources_when_saved(joint, tmp_path):
    assert cd.testing.check_model(joint.model, backends="native", report=False)["holds"].all()
    joint.save(tmp_path / "fit.nc")
    loaded = cd.load(tmp_path / "fit.nc")
    assert "pairs_alone" in loaded._groups and loaded.sources().equals(joint.sources())


def test_tows_are_not_counted_twice_in_silence(joint):
    with pytest.warns(cd.CodendWarning, match="2001, 2002, 2003, so they count twice"):
        converted = SURVEY.size_class(20).convert(joint, to="B")
    assert "both the conversion and the index" in repr(converted.index())
    assert "both the conversion and the index" in converted._chapter(Language("en"), {}).cautions[0]
    with pytest.warns(cd.CodendWarning, match="tests nothing"):
        assert "tests nothing" in " ".join(repr(cd.OverlapCheck(SURVEY, joint)).split())
    assert "both the" not in repr(SURVEY.convert(joint.conversion(source="pairs"), to="B").index())
    studies.survey_of(TOWS.assign(year=TOWS["year"] + 10)).convert(joint, to="B")


def test_only_unpaired_tows_of_shared_cells_and_lengths_are_taken():
    tows = TOWS.query("not (year == 2003 and gear == 'B')").replace({"station": {3: 0}})
    model = cd.Calibration(PAIRS.query("length <= 37"), overlap=studies.survey_of(tows))
    overlap = model._overlap
    assert (len(overlap.rows), overlap.paired, overlap.lengths[-1]) == (46, 2, 37)
    assert set(overlap.rows["year"]) == {2001, 2002} and 0 < overlap.share_outside < 0.1


def test_two_surveys_are_one_with_both_gears():
    apart = [studies.survey_of(own) for _, own in TOWS.query("catch > 0").groupby("gear")]
    one, two = (cd.OverlapCheck(x, exact(TRUTH)).table() for x in (SURVEY, apart))
    pd.testing.assert_frame_equal(one, two)


def test_two_surveys_must_be_alike_and_share_no_station():
    first, second = (own for _, own in TOWS.groupby("gear"))

    def overlap(other):
        return cd.Calibration(PAIRS, overlap=[studies.survey_of(first), other])._overlap

    with pytest.warns(cd.CodendWarning, match="2 tows share their year, stratum and station"):
        assert overlap(studies.survey_of(second.replace({"station": {3: 0}}))).paired == 2
    with pytest.warns(cd.CodendWarning, match="from 10 by 3, and from 10 by 6"):
        overlap(studies.survey_of(second.query("length % 2 == 0")))
    with pytest.raises(cd.InputError, match="differ in size_class"):
        overlap(studies.survey_of(second).size_class(20))
    with pytest.raises(cd.InputError, match="same tows are in two"):
        overlap(SURVEY)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (lambda: TOWS, "must be a Survey"),
        (lambda: SURVEY.convert(exact(TRUTH), to="B"), "already converted"),
        (lambda: SURVEY.biomass(1e-5, 3), "not weights"),
        (
            lambda: studies.survey_of(TOWS.replace({"B": "C"})),
            "These do share strata: 'A' with 'C'",
        ),
        (lambda: studies.survey_of(TOWS.drop(columns="gear")), "does not give each tow's gear"),
        (lambda: studies.survey_of(TOWS.assign(length=TOWS["length"] * 10)), "one unit"),
        (
            lambda: studies.survey_of(TOWS.query("length == 25").drop(columns="length")),
            "no lengths",
        ),
    ],
)
def test_an_overlap_that_cannot_serve_is_refused(change, problem):
    with pytest.raises(cd.InputError, match=problem):
        cd.Calibration(PAIRS, overlap=change())


def test_the_check_weights_cells_by_how_well_they_compare_the_gears():
    rows = {
        "stratum": [1, 1, 2, 2, 2, 2, 3],
        "gear": list("ABAAABA"),
        "catch": [4, 1, 0, 3, 9, 6, 50],
    }
    survey = studies.survey_of(pd.DataFrame(rows).assign(year=2000))
    check = cd.OverlapCheck(survey, cd.Conversion.constant(2, gears=("A", "B")))
    before = (4 / 2 + 4 * 3 / 4) / (1 / 2 + 6 * 3 / 4)
    assert check.table().loc["all"].tolist() == pytest.approx([before, before / 2, 0, np.inf])
    assert check.verdict == "inconclusive"


def test_the_checks_intervals_are_calibrated():
    def covers(seed):
        tows = studies.survey_tows(np.random.default_rng(seed), TRUTH, strata=6, years=1)
        table = cd.OverlapCheck(studies.survey_of(tows), exact(TRUTH)).table(0.9)
        return table.eval("lower < 1 < upper").mean()

    shares = pd.Series(map(covers, range(60)))
    assert shares.mean() == pytest.approx(0.9, abs=3 * shares.sem())


def test_the_checks_verdicts():
    survey = studies.survey_of(studies.survey_tows(np.random.default_rng(1), TRUTH, 10, 4))
    assert cd.OverlapCheck(survey, exact(TRUTH)).verdict == "agree"
    assert cd.OverlapCheck(survey, exact(TRUTH).invert()).verdict == "agree"
    assert cd.OverlapCheck(survey, exact(TRUTH + 0.7)).verdict == "disagree"
    tilted = cd.OverlapCheck(survey, exact(TRUTH - (studies.LENGTHS - 28) / 12))
    assert tilted.verdict == "disagree" and tilted.table().eval("lower < 1 < upper")["all"]
    vague = cd.Conversion.constant(np.exp(TRUTH.mean()), log_se=1, gears=("A", "B"))
    assert cd.OverlapCheck(survey, vague).verdict == "inconclusive"


@pytest.mark.slow
def test_the_real_overlap_of_2023_joins_the_real_pairs():
    tows = pd.read_csv(validation_file("survey/maritimes_summer_tows.csv")).query("year == 2023")
    strata = tows.groupby("stratum", as_index=False).agg(area=("stratum_area_nm2", "first"))
    own = tows[["year", "stratum", "gear"]].assign(
        catch=tows["haddock_number"], effort=tows["distance_nm"]
    )
    survey = cd.Survey(cd.read_table(own, as_is=["effort"]), strata, tow_area=0.01)
    pairs = paired_table("2022_2023").query("species == 'haddock'")
    options = {"columns": MARITIMES_COLUMNS, "gears": ("western_iia", "nest"), "structure": "BB1"}
    fit = cd.Calibration(pairs, overlap=survey, **options).fit(seed=1, progress=False)
    assert fit.check().ok and fit.sources().loc[("overlap", "all"), "share"] < 0.2

"""The operation that the sampler uses is the model that `build` writes."""

import numpy as np
import pytensor.tensor as pt
import pytest

from codend.inference.compiler import compile_model, log_density
from codend.production.equations import build, free_shapes
from tests.support import free_sizes, small_model, witch_model

PRIORS = {"K": "LogUniform(20, 200)"}
CASES = {
    "plain": ({}, 2005, None),
    "before_catch": ({"timing": "before_catch", "regimes": [2003]}, 2005, None),
    "walk": ({"r_walk": True, "catch_cv": 0.2, "index_cv": {"survey": 0.3}}, 2005, None),
    "shared": (
        {"shared_q": [["survey", "cpue"]], "shared_sigma": [["survey", "cpue"]]},
        2005,
        None,
    ),
    "peeled": ({}, 2003, "cpue"),
}


def evaluator(built):
    density = log_density(built)
    slopes = [x.ravel() for x in pt.grad(density, built.value_vars)]
    outputs = [density, pt.concatenate(slopes), *built.replace_rvs_by_values([built["biomass"]])]
    return built.compile_fn(outputs, inputs=built.value_vars, mode="FAST_COMPILE")


@pytest.mark.parametrize(("options", "last_year", "without"), CASES.values(), ids=CASES)
def test_the_density_its_slopes_and_biomass_are_those_of_the_written_model(
    options, last_year, without
):
    model, random = small_model(priors=PRIORS, **options), np.random.default_rng(1)
    seen = model._stock.keeping(last_year, without)
    written, fused = (build(model, seen, last_year, fused=x) for x in (False, True))
    assert "density" in fused.named_vars and "density" not in written.named_vars
    shapes = free_sizes(written)
    functions, gaps, floors = (evaluator(written), evaluator(fused)), [], []
    for spread in (0.1, 0.5, 1, 1, 2, 2, *[3] * 20):
        if len(floors) >= 8 and any(floors):
            break
        point = {
            x.name: random.normal(0, spread, n)
            for x, n in zip(written.value_vars, shapes, strict=True)
        }
        theirs, ours = (function(point) for function in functions)
        np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-7, atol=1e-8 * abs(theirs[1]).max())
        np.testing.assert_allclose(ours[2], theirs[2], rtol=1e-10)
        gaps.append((ours[0] - theirs[0], 1e-10 * abs(theirs[0])))
        floors.append(ours[2][:-1].min() < 2)
    assert all(abs(gap - gaps[0][0]) < 1e-9 + tolerance for gap, tolerance in gaps)
    assert any(floors), "no stock was small enough for a catch to reach the floor"


@pytest.mark.parametrize(
    "options",
    [
        {"shape": "fox"},
        {"autocorrelation": True},
        {"index_timing": 0.5},
        {"q_changes": {"survey": 2003}},
        {"observation_error": "student_t"},
    ],
    ids=str,
)
def test_a_model_that_the_operation_cannot_express_is_sampled_as_written(options):
    model = small_model(**options)
    assert "density" not in build(model, model._stock, 2005, fused=True).named_vars


def test_the_compiled_gradient_is_that_of_the_compiled_density():
    model = witch_model()
    compiled = compile_model(build(model, model._stock, 2021, fused=True), free_shapes(61))
    point, density = (
        np.random.default_rng(1).normal(0, 0.3, compiled.size),
        compiled.function.density,
    )
    steps = 1e-6 * np.eye(point.size)
    slopes = [(density(point + step)[0] - density(point - step)[0]) / 2e-6 for step in steps]
    np.testing.assert_allclose(density(point)[1], slopes, rtol=1e-4, atol=1e-4)

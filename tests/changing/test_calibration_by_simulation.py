"""The parts of `benchmarks.sbc` that sample nothing."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import sbc
from benchmarks.sbc_cases import CASES
from codend.inference.loading import model_classes


def test_ranks_that_are_shifted_or_too_spread_fail():
    scores = np.random.default_rng(1).normal(size=(200, 5, 1))
    draws = np.random.default_rng(2).normal(size=(200, 5, sbc.KEPT))
    passed = [
        sbc.adjusted(sbc.p_values(pd.DataFrame((draws < truth).sum(axis=-1)))) >= sbc.LEVEL
        for truth in (scores, scores + 0.3, 1.4 * scores)
    ]
    assert passed == [True, False, False]


@pytest.mark.parametrize("name", model_classes())
@pytest.mark.filterwarnings("ignore::codend.CodendWarning")
def test_every_model_has_a_planted_error_that_reaches_its_data(name):
    case = CASES[name]
    truth, (parameter, factor) = (
        case.truth(model := case.make(), np.random.default_rng(1)),
        case.planted,
    )
    right, wrong = (
        model._predict(truth.assign({parameter: truth[parameter] * x}), np.random.default_rng(1))
        for x in (1, factor)
    )
    assert not right.equals(wrong)

"""The filter, against the joint Gaussian of the zones, written out in full."""

import numpy as np
import pytest
from scipy import stats

from feedersense.monitoring.model.density import DEGREES_OF_FREEDOM, SURGE_SIGMAS, log_density
from feedersense.monitoring.model.kalman import Variances, corrected, predicted, unobserved


@pytest.mark.parametrize(
    "lit", [("1111", "1111"), ("1111", "1010"), ("1010",) * 2, ("0110", "0111")]
)
@pytest.mark.parametrize("seed", range(3))
def test_one_reading_given_the_one_before(seed, lit):
    variance, split = np.random.default_rng(seed).uniform(1, 9, (2, 4))
    kept, noise, first = 0.7, 0.5, 2.0
    lit = np.array([list(map(int, zones)) for zones in lit])
    shares = np.diag(split) - np.outer(split, split) / split.sum()  # given that they add up to 0
    joint = lit @ np.diag(variance) @ lit.T * [[1, kept], [kept, 1]] + lit @ shares @ lit.T
    slope = joint[0, 1] / (joint[0, 0] + noise)

    totals = variance.sum(), split.sum()
    before, now = (
        Variances(*totals, on @ variance / totals[0], on @ split / totals[1], on.sum())
        for on in lit
    )
    prior = unobserved(before)
    ours = predicted(corrected(prior, first, prior.variance + noise), before, now, kept)
    assert ours == pytest.approx((slope * first, joint[1, 1] - slope * joint[0, 1]))


def test_the_density_is_students():
    assert log_density(7.0, 9.0) == pytest.approx(stats.t.logpdf(7, DEGREES_OF_FREEDOM, scale=3))


def test_a_surge_favours_no_variance_but_a_fall_does():
    miss = 5 * SURGE_SIGMAS
    assert log_density(miss, 9.0) == pytest.approx(log_density(miss, 1.0))
    assert log_density(-miss, 1.0) == pytest.approx(stats.t.logpdf(miss, DEGREES_OF_FREEDOM))

"""The exact density evolution of min-sum, beside long codes."""

import pytest

import qsim

FLIPS = qsim.QPEC(2, 2, misses=1)
REGULAR = qsim.Ensemble.regular(3, 6)


@pytest.mark.quick
def test_on_the_erasure_channel_it_has_the_threshold_of_peeling():
    found = qsim.threshold(REGULAR, qsim.QPEC(2, 2), decoder="min-sum", scale=1)
    assert found.threshold == pytest.approx(0.42944, abs=2e-5)


def test_the_threshold_is_that_of_long_codes_although_the_errors_first_rise():
    result = qsim.validate(REGULAR, FLIPS, decoder="min-sum")
    assert result.threshold_agrees
    assert result.passed

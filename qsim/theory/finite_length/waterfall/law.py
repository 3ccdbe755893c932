"""The scaling law: the frame error rate in the waterfall, as a function of the length and eps.

It is the law that Amraoui, Montanari, Richardson and Urbanke found for the binary erasure channel ("Finite-length
scaling for iteratively decoded LDPC ensembles", 2009), with the number of erasures kept exact.
"""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, log_ndtr, logsumexp, ndtri, xlog1py, xlogy

MAX_LENGTH = 10**10
_LEAST_LOG_RATE, _LEAST_LOG_EPS = -1e4, -700.0  # the first stands for a rate of 0; floats end near the second
_TAIL = 12  # standard deviations of a frame's erasures, past which no term matters
_MOST_TERMS = 20_000  # the terms of a long code are so smooth that every so-manyth will do


class NoScalingLaw(Exception):
    """The law does not describe this ensemble on this channel. The message says why."""


class ScalingLaw(NamedTuple):
    """The threshold t, the width alpha and the shift beta, and the `model` that computed them."""

    model: str
    threshold: float
    alpha: float
    beta: float
    threshold_uncertainty: float = 0.0
    alpha_uncertainty: float = 0.0
    beta_uncertainty: float = 0.0

    def centre(self, n: int) -> float:
        """The eps at which half the frames fail."""
        return float(self.threshold - self.beta * n ** (-2 / 3))

    def log_fer(self, n: int, eps: float) -> float:
        """ln of the sum over k of P(k erasures) P(failure | k erasures)."""
        if eps == 0:
            return -math.inf
        erasures = self._erasures_that_matter(n, eps)
        # ln Binomial(k; n, eps), but for a constant, which the division at the end removes
        log_binomial = xlogy(erasures, eps) + xlog1py(n - erasures, -eps)
        log_binomial -= gammaln(erasures + 1) + gammaln(n - erasures + 1)
        # The number of erasures accounts for t (1 - t) of the variance alpha^2. The graph and the sets give the rest.
        other_width = math.sqrt((self.alpha**2 - self.threshold * (1 - self.threshold)) / n)
        # P(failure | k) = Phi((k / n - centre) / other_width)
        log_failing = log_ndtr((erasures / n - self.centre(n)) / other_width)
        return float(logsumexp(log_binomial + log_failing) - logsumexp(log_binomial))

    def _erasures_that_matter(self, n: int, eps: float) -> np.ndarray:
        """From well above both n eps and n t, to well below both."""
        margin = _TAIL * math.sqrt(n) / 2
        first = max(0, math.floor(n * min(eps, self.threshold) - margin))
        last = min(n, math.ceil(n * max(eps, self.threshold) + margin))
        stride = 1 + (last - first) // _MOST_TERMS
        return np.arange(last, first - 1, -stride, dtype=np.float64)

    def length_for(self, eps: float, fer: float, step: int) -> int | None:
        """The shortest length that meets the rate and is a multiple of `step`; None if that is past MAX_LENGTH."""

        def meets_the_rate(n: int) -> bool:
            return self.log_fer(n, eps) <= math.log(fer)

        lengths = range(step, MAX_LENGTH + 1, step)
        if eps >= self.threshold or not meets_the_rate(lengths[-1]):
            return None
        return lengths[bisect.bisect_left(lengths, True, key=meets_the_rate)]

    def eps_uncertainty(self, n: int, fer: float) -> float:
        """How far along eps the curve may lie at this rate, from the sampling error of the three numbers."""
        widths = abs(ndtri(np.clip(fer, 1e-300, 1 - 1e-16)))
        parts = self.alpha_uncertainty * widths / math.sqrt(n), self.beta_uncertainty * n ** (-2 / 3)
        return math.hypot(self.threshold_uncertainty, *parts)


def largest_eps(log_fer: Callable[[float], float], fer: float, most: float = 1.0) -> float:
    """Up to `most`, at which a rate that rises with eps is at most `fer`; 0 if there is none."""

    def excess(eps: float) -> float:
        return max(log_fer(eps), _LEAST_LOG_RATE) - math.log(fer)

    if excess(most) <= 0:
        return most
    # A short code can have its limit at any power of ten, so the search is for the logarithm.
    high, low = math.log(most), math.log(most) - 1
    while excess(math.exp(low)) > 0:
        if low == _LEAST_LOG_EPS:
            return 0.0
        high, low = low, max(2 * low, _LEAST_LOG_EPS)
    return math.exp(brentq(lambda log_eps: excess(min(most, math.exp(log_eps))), low, high, xtol=1e-9))

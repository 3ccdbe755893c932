"""From all that floor runs have sampled on one curve to its rows."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from qsim.floors.estimator import Crossing, Estimate, RateCurve
from qsim.floors.floor import Core, as_core
from qsim.floors.sampling.bound import codeword_bound
from qsim.floors.sampling.near_codewords import NearCodewords
from qsim.floors.sampling.rates import Rate, rate_of_batches
from qsim.floors.sampling.targets import crossing_of, line_near
from qsim.floors.sampling.tilts import overlaps_of
from qsim.floors.search.entries import entries_of
from qsim.results.floor_record import FloorRecord

_STILL_GROWING = 0.3  # of the rate: if so much is of words that were listed late, a note says so
_FAR_FROM_ANCHOR = math.log(30)  # of the rate at a target's eps


class SampledCurve(RateCurve):
    """It is its own list of cores, since their probabilities come from the sampling."""

    def __init__(self, records: Iterable[FloorRecord]) -> None:
        super().__init__(records)
        records = self.records
        proven = {word for record in records for word in record.hits}
        self.words = NearCodewords(self.code, dict.fromkeys(word for each in records for word in each.cores), proven)
        self.cores, self.symbol_counts = self, self.words.sizes
        early = {word for each in records for word, at in each.cores.items() if at <= each.search_seconds / 2}
        self._is_late = np.array([word not in early for word in self.words.words], bool)
        self._rates = [
            rate_of_batches(
                eps, ({k: each for k, each in record.batches.items() if each.eps == eps} for record in records)
            )
            for eps in sorted({batch.eps for record in records for batch in record.batches.values()})
        ]
        self._on_the_line: dict[float, Rate] = {}  # at the eps of targets

    def at(self, eps: float) -> Estimate:
        bound = codeword_bound(self.words, self.channel, eps)
        rate = next((each for each in self._rates if each.eps == eps), self._on_the_line.get(eps))
        if rate is None or not rate.fer:
            warning = "no sampled frame has failed here; give it more time" if eps else None
            return Estimate(fer=0.0, low=bound, high=1.0, bound=bound, runs=0, warning=warning)
        fer = max(rate.fer, bound)
        high, notes = rate.high * fer / rate.fer, [rate.doubt]
        late = float(self._shares(rate) @ self._is_late)
        if late > _STILL_GROWING:
            notes.append(
                f"near-codewords that were listed late give {late:.0%} of this rate, so the list is incomplete"
            )
            high += late * fer
        if not rate.classes:
            fact = "made a frame fail" if len(self.words) else "was found"
            notes.append(f"no near-codeword {fact}, so this is the waterfall alone")
        note = "; ".join(filter(None, notes)) or None
        return Estimate(
            fer, max(rate.low, bound), min(1.0, high), bound, rate.batches, None, note, floor_share=rate.floor_share
        )

    def crossing(self, target: float) -> Crossing:
        crossing = crossing_of(self._rates, target, self.channel._largest_eps)
        if (line := line_near(self._rates, target)) and line.slope and crossing.eps:
            anchor = line.anchor
            shift = line.slope * math.log(crossing.eps / anchor.eps)
            factor, doubt = math.exp(shift), anchor.doubt
            if abs(shift) > _FAR_FROM_ANCHOR:
                doubt = f"it is extrapolated from {anchor.fer:.1e} at eps {anchor.eps:g}; give it more time"
            moved = {key: min(1.0, factor * getattr(anchor, key)) for key in ("fer", "low", "high")}
            self._on_the_line[crossing.eps] = anchor._replace(eps=crossing.eps, doubt=doubt, **moved)  # type: ignore[arg-type]
        return crossing

    def as_printed(self, estimate: Estimate) -> Estimate:
        return estimate if estimate.fer else estimate._replace(fer=math.nan, high=math.nan)

    def word_shares(self, eps: float) -> np.ndarray:
        """Each word's share in the rate at the nearest eps that was sampled."""
        return self._shares(self._nearest(eps)) if self._rates else np.zeros(len(self.words))

    def _nearest(self, eps: float) -> Rate:
        return self._on_the_line.get(eps) or min(self._rates, key=lambda rate: abs(rate.eps - eps))

    def _shares(self, rate: Rate) -> np.ndarray:
        """That of a class is measured. Its words get it in proportion to their overlaps, which is a guess."""
        classes, numbers = self.words.classes()
        costs = self.words.log_overlaps(overlaps_of(self.channel, rate.eps))
        best = np.full(len(classes), -np.inf)
        np.maximum.at(best, numbers, costs.max(axis=1, initial=-np.inf))
        weights = np.exp(costs - best[numbers, None]).sum(axis=1)
        of_classes = np.array([rate.classes.get(key, 0.0) for key in classes])
        return weights * (of_classes / np.bincount(numbers, weights, len(classes)))[numbers]

    def described(self, eps: float, most: int) -> list[Core]:
        """The likeliest word of each class, with the largest shares first."""
        if not self._rates or not len(self.words):
            return []
        rate, (classes, numbers) = self._nearest(eps), self.words.classes()
        costs = self.words.log_overlaps(overlaps_of(self.channel, rate.eps))
        cores = []
        for number in sorted(range(len(classes)), key=lambda k: (-rate.classes.get(classes[k], 0), classes[k][::-1]))[
            :most
        ]:
            members, share = np.flatnonzero(numbers == number), rate.classes.get(classes[number], 0.0)
            best = members[costs[members].max(axis=1).argmax()]
            core = as_core(self.code, *entries_of(self.words.words[best]), np.exp(costs[best] - costs[best].max()))
            details = {
                "chance": share * rate.fer,
                "unsatisfied": classes[number][1],
                "count": len(members),
                "share": share,
            }
            cores.append(dataclasses.replace(core, **details))  # type: ignore[arg-type]
        return cores

    def supports(self, eps: float, most: int) -> list[np.ndarray]:
        return [entries_of(self.words.words[k])[0] for k in np.argsort(-self.word_shares(eps), kind="stable")[:most]]

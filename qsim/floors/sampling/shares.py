"""Learning the mixture's shares from earlier batches. Any shares give an unbiased estimate; good ones, a precise one.

Three rules each get a part of the frames. The first follows each part's share in the estimate, as the cross-entropy
method does. The second follows the share in its variance, and so chases the heavy weights. The third explores.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from scipy.ndimage import convolve1d

from qsim.floors.sampling.job import Lessons
from qsim.floors.sampling.mixture import Mixture
from qsim.floors.sampling.near_codewords import Group
from qsim.floors.sampling.tilts import POWERS

_BY_ESTIMATE, _BY_VARIANCE = 0.36, 0.27
_EXPLORING_TILTS, _EXPLORING_WORDS = 0.1, 0.27  # frames with a word and a low tilt decode in few passes
# What a tilt has learnt is shared with the ones below and above. Heavy weights that were not met yet lie below.
_NEIGHBOURS = (0.3, 0.6, 0.1)
_BEYOND_THE_MASS, _MASS = 2, 0.99  # tilts are explored up to so many past those that carry this much
_FALL = 0.7  # from one tilt to the next, in exploring words
_NEGLIGIBLE = 1e-3  # of the estimate: words whose overlaps sum to less can hardly matter
_SYMBOLS_A_CHECK = 4  # in ranking the classes, so many more symbols count as one more unsatisfied check
_KNOWN_CLASSES = 1.0  # the classes that failures have shown, over all others


class Learner:
    """For one eps. What it knows of a group is an array [estimate or variance, tilt, power]."""

    def __init__(self) -> None:
        self._known: dict[Group | None, np.ndarray] = {}
        self._classes: dict[tuple[int, int], float] = defaultdict(float)
        self._frames = 0.0
        self._total = 0.0

    def learn(
        self,
        groups: list[Group],
        shares: np.ndarray,
        lessons: Lessons,
        classes: Mapping[tuple[int, int], float],
        frames: int,
    ) -> None:
        """Older lessons fade, so that about the later half of the frames counts."""
        fading = self._frames / (self._frames + frames)
        for each in self._known.values():
            each *= fading
        for key in self._classes:
            self._classes[key] *= fading
        for key, total in classes.items():
            self._classes[key] += total
        # At the least variance, each part's share is proportional to the root of its share times its squared weights.
        lesson = np.array([lessons.totals, shares * lessons.squares])
        by_group = [lesson[..., :1], *(np.split(lesson[..., 1:], len(groups), axis=2) if groups else ())]
        for group, own in zip([None, *groups], by_group, strict=True):
            self._known[group] = self._known.get(group, 0) + own
        self._frames += frames
        self._total += lessons.totals.sum()

    def shares(self, mixture: Mixture) -> np.ndarray:
        """[tilt, column]."""
        tilts = len(mixture.tilts)
        known = [self._known.get(group, np.zeros((2, tilts, len(POWERS)))) for group in mixture.groups]
        totals, squares = np.concatenate([self._known.get(None, np.zeros((2, tilts, 1))), *known], axis=2)
        rules = [
            (_BY_ESTIMATE, convolve1d(totals, _NEIGHBOURS, axis=0, mode="nearest")),
            (_BY_VARIANCE, convolve1d(np.sqrt(squares), _NEIGHBOURS, axis=0, mode="nearest")),
            (_EXPLORING_TILTS if totals.any() else _EXPLORING_WORDS, _exploring_tilts(totals)),
            (_EXPLORING_WORDS, self._exploring_words(mixture, totals)),
        ]
        return _normalised(np.sum([part * _normalised(rule * mixture.is_usable) for part, rule in rules], axis=0))

    def _exploring_words(self, mixture: Mixture, totals: np.ndarray) -> np.ndarray:
        rule = np.zeros_like(totals)
        if not mixture.groups:
            return rule
        sizes, unsatisfied, is_proven = np.transpose(mixture.groups)
        matters = mixture.norms[0, 1 :: len(POWERS)] > _NEGLIGIBLE * self._total / (self._frames or 1)
        ranks = np.lexsort((unsatisfied + sizes / _SYMBOLS_A_CHECK, ~matters)).argsort()
        shown = np.array([self._classes.get(group[:2], 0.0) for group in mixture.groups])
        by_group = _normalised(matters * (1 + is_proven) / np.sqrt(1 + ranks)) + _KNOWN_CLASSES * _normalised(shown)
        by_tilt = _normalised(_FALL ** np.arange(len(rule))) + _normalised(totals[:, 1:].sum(axis=1))
        rule[:, 1:] = np.outer(by_tilt, by_group.repeat(len(POWERS)))
        return rule


def _exploring_tilts(totals: np.ndarray) -> np.ndarray:
    """Evenly from no tilt on, which bounds every weight.

    Frames far beyond the mass all fail, slowly, and weigh little.
    """
    rule = np.zeros_like(totals)
    carried = _normalised(totals.sum(axis=1)).cumsum()
    rule[: carried.searchsorted(_MASS) + 1 + _BEYOND_THE_MASS, 0] = 1
    return rule


def _normalised(values: np.ndarray) -> np.ndarray:
    return values / (values.sum() or 1)

"""The cores that the search has not found, judged by how it found the others."""

from collections import Counter

import numpy as np

from qsim.floors.search.images import most_images
from qsim.floors.sets.core_list import CoreList
from qsim.floors.sets.cores import cores_of
from qsim.results.floor_record import FloorRecord

_MOST_UNSEEN = 100  # times the cores found of one size; beyond that, the counts cannot tell how many


class Unseen:
    """Two guesses at their summed probabilities, each as a share of those of the listed `cores`."""

    def __init__(self, cores: CoreList, records: list[FloorRecord], complete_to: int) -> None:
        self._cores = cores
        early = {core for record in records for core, at in record.cores.items() if at <= record.search_seconds / 2}
        hits = sum((Counter(record.hits) for record in records), Counter[bytes]())
        self._late = cores.weight_by_size(np.array([core not in early for core in cores.cores], np.float64))
        sure_to = complete_to if cores_of(*records[0].curve).are_stopping_sets else 0
        counts = np.array([hits[core] for core in cores.cores], np.int64)
        self._unmet = cores.weight_by_size(_unmet_per_core(cores, counts, sure_to))

    def late_share(self, eps: float) -> float:
        """A longer search may add as much again as the later half of this one did."""
        return self._cores.share(self._late, eps)

    def unmet_share(self, eps: float) -> float:
        """Where most cores were met only once, many more were not met at all."""
        return self._cores.share(self._unmet, eps)


def _unmet_per_core(cores: CoreList, hits: np.ndarray, sure_to: int) -> np.ndarray:
    """For each core, the unlisted ones of its size over the listed ones, by Chao's estimator.

    With f1 kinds met once and f2 met twice, about f1^2 / (2 f2 + 2) were not met. All images of a core are one kind.
    """
    sizes = cores.symbol_counts
    listed = np.bincount(sizes).clip(1)
    images = np.minimum(listed, float(most_images(cores.code, labelled=True)) if len(cores) else 1)
    never, once, twice = (np.bincount(sizes[hits == count], minlength=len(listed)) for count in range(3))
    unmet = once**2 / (2 * twice + 2 * images) - never  # the other searches have listed some that the beams missed
    return np.where(sizes > sure_to, (unmet / listed).clip(0, _MOST_UNSEEN)[sizes], 0.0)

"""From what a kernel reports to counts that add."""

import math
from collections import Counter

import numpy as np

from qsim.kernels.tables import Frames
from qsim.results.tally import Tally


def tally_of(out: Frames, q: int) -> Tally:
    mask_bytes = math.ceil(q / 8)
    kept = np.stack([out.kept_received, out.kept_decoded], axis=1).view(np.uint8)[..., :mask_bytes]
    return Tally(
        frames=len(out.unresolved),
        unresolved=histogram(out.unresolved[out.unresolved > 0]),
        iterations=histogram(out.iterations),
        failed_iterations=histogram(out.iterations[out.unresolved > 0]),
        failures=tuple(kept.copy()),
    )


def histogram(values: np.ndarray) -> Counter[int]:
    counts = np.bincount(values)
    seen = np.flatnonzero(counts)
    return Counter(dict(zip(seen.tolist(), counts[seen].tolist(), strict=True)))

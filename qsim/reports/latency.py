"""The iterations that frames take, with the failed ones kept apart: those run to the limit, or to a stall."""

from fractions import Fraction

import numpy as np

from qsim.results.points import Point

_PERCENTILES = {"p99": Fraction(99, 100), "p99_99": Fraction(9999, 10000)}


def latency_rows(point: Point) -> list[dict[str, object]]:
    """A row for each number of iterations. Each repeats the mean and the percentiles of the decoded frames."""
    failed = point.failed_iteration_histogram
    decoded = {used: frames - (failed or {}).get(used, 0) for used, frames in point.iteration_histogram.items()}
    summary = _summary({} if failed is None else decoded)
    return [
        {
            "iterations_used": used,
            "frames": frames,
            "decoded": None if failed is None else decoded[used],
            "failed": None if failed is None else frames - decoded[used],
            **summary,
        }
        for used, frames in point.iteration_histogram.items()
    ]


def _summary(histogram: dict[int, int]) -> dict[str, object]:
    """A percentile is given only if there are so many frames that at least one lies beyond it."""
    total = sum(histogram.values())
    summary: dict[str, object] = {
        "mean": sum(map(np.multiply, histogram, histogram.values())) / total if total else None
    }
    running = np.cumsum(list(histogram.values()), dtype=object)
    for key, share in _PERCENTILES.items():
        reached = (used for used, frames in zip(histogram, running, strict=True) if frames >= share * total)
        summary[key] = next(reached) if (1 - share) * total >= 1 else None
    return summary

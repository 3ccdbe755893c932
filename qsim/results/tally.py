"""Counts that add."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Tally:
    """The histograms count failed frames by their unresolved symbols, and all frames by their iterations.

    `failures` holds kept frames, each as packed masks [received or decoded, symbol, byte]. Where the stored
    levels matter, they follow as a third part; and then, where reads have no candidates, the low and the high
    byte of each read's number.

    >>> (Tally(10, Counter({3: 1})) + Tally(5, Counter({3: 1, 4: 1}))).symbol_errors
    10
    """

    frames: int = 0
    unresolved: Counter[int] = field(default_factory=Counter)
    iterations: Counter[int] = field(default_factory=Counter)
    seconds: float = field(default=0.0, compare=False)
    failures: tuple[np.ndarray, ...] = field(default=(), compare=False)
    undecided: int = 0  # of the failed frames: those on which the search ran out of steps
    inexact: int = 0  # and those whose sets it may have left too large, the undecided ones included
    undetected: int = 0  # of the failed frames: those that belief propagation ended at a wrong codeword
    failed_iterations: Counter[int] = field(default_factory=Counter)  # files before format 5 lack them

    @property
    def frame_errors(self) -> int:
        return self.unresolved.total()

    @property
    def symbol_errors(self) -> int:
        return sum(size * count for size, count in self.unresolved.items())

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            frames=self.frames + other.frames,
            unresolved=self.unresolved + other.unresolved,
            iterations=self.iterations + other.iterations,
            seconds=self.seconds + other.seconds,
            failures=self.failures + other.failures,
            undecided=self.undecided + other.undecided,
            inexact=self.inexact + other.inexact,
            failed_iterations=self.failed_iterations + other.failed_iterations,
            undetected=self.undetected + other.undetected,
        )

"""A whole decoder in one file: it corrects up to `reach` erasures, as a code that meets the Singleton bound does."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from qsim.decoders.base import Decoder, Flag, Parts
from qsim.results.tally import Tally
from qsim.sweep.engines.base import Engine


@dataclass(frozen=True)
class Toy(Decoder):
    name = "toy"
    title = "counting erasures"
    parts = Parts(engine="toy_decoder:ToyEngine")
    flags = (Flag("reach", "whole", "T", "the erasures that the toy corrects"),)

    reach: int = 1


class ToyEngine(Engine):
    @staticmethod
    def kernels(q, decoder):
        return ("numpy",)

    @staticmethod
    def waterfall(code, channel, decoder):
        return decoder.reach / code.n, 0.01

    def _fastest_kernel(self):
        return "numpy"

    def _batch_sizes(self):
        return 100, 1000

    def working_bytes(self, keep):
        return 0

    def warm_ups(self):
        return []

    def start(self, keeping):
        def run(frames, key, keep, stop):
            erasures = np.random.default_rng(list(key.encode())).binomial(self.task.code.n, self.task.eps, frames)
            return Tally(frames, Counter(erasures[erasures > self.task.decoder.reach].tolist()), Counter({1: frames}))

        return run

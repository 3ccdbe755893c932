"""Guarding the waterfall that chosen labels gave a code, by simulation."""

import numpy as np

from qsim.kernels.simulator import Simulator, faster_kernel
from qsim.model.channel import Channel
from qsim.model.code import Code

_FRAMES = 1024  # for one fraction
_BISECTIONS = 9
_STALLED = 0.05  # a frame has stalled if this share of its erasures remains; less is the error floor
_FOOT = 0.1  # the fraction that stalls where two codes are compared: low in the waterfall, yet quickly counted
_ALLOWED_LOSS = 0.005  # of eps
_SIGMAS = 3


class WaterfallGuard:
    def __init__(self, code: Code, channel: Channel) -> None:
        self._channel = channel
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if self._stalled(code, middle, "bisection") < _FOOT else (low, middle)
        self._eps = high
        self._given = self._stalled(code, high, "given")

    def allows(self, changed: Code) -> bool:
        own = self._stalled(changed, (1 - _ALLOWED_LOSS) * self._eps, "changed")
        return bool(own <= self._given + _SIGMAS * np.sqrt((own + self._given) / _FRAMES))

    def _stalled(self, code: Code, eps: float, key: str) -> float:
        simulator = Simulator(code, self._channel, eps, faster_kernel(code, self._channel, eps, "auto"))
        return float(np.mean(simulator.run(_FRAMES, key).unresolved > _STALLED * eps * code.n))

"""Comparing the measured sizes of messages with density evolution."""

import contextlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim.codes.construct import degree_sequences, draw_code
from qsim.model.channel import Channel
from qsim.model.field import Field
from qsim.model.protograph import AnyEnsemble, Protograph
from qsim.results.intervals import student_factor
from qsim.support.machine import thread_count
from qsim.theory.evolution.iteration import evolve
from qsim.theory.evolution.theories import Theory

DIRECTIONS = ("to checks", "to symbols")
FALSE_ALARM = 0.005  # the probability that one comparison rejects a true prediction
_FRAMES_PER_GRAPH = 2  # a further frame tells less than a new graph, but costs less too
_FEWEST_EDGES = 50  # rarer sizes are too skewed for a t-test
_CURVATURE = 5  # the allowance for a finite code's bias, over the variance between frames
_MOST_ITERATIONS = 30  # in later ones, the frames have drifted apart in timing
_COLLAPSE = 0.25  # the final collapse begins once only this share of the unresolved messages is left
_SAMPLED_RUNS = 8  # independent predictions
_EDGE_BYTES = 100  # of a code that is being made, beside its messages


@dataclass(frozen=True, eq=False)
class SizeComparison:
    """Arrays are indexed [to checks or to symbols, iteration, size - 1].

    A cell that is `judged` agrees if the prediction is within `margin` of the measurement.
    """

    n: int
    eps: float
    predicted: NDArray[np.float64]
    per_graph: NDArray[np.float64]  # with a first axis over the graphs
    margin: NDArray[np.float64]
    judged: NDArray[np.bool_]

    @property
    def measured(self) -> NDArray[np.float64]:
        return self.per_graph.mean(axis=0)

    @property
    def excess(self) -> NDArray[np.float64]:
        """The difference in units of the margin; 0 where a cell is not judged."""
        return np.where(self.judged, (self.measured - self.predicted) / self.margin, 0.0)

    @property
    def agrees(self) -> bool:
        return bool((np.abs(self.excess) <= 1).all())


def compare_sizes(
    theory: Theory,
    ensemble: AnyEnsemble,
    channel: Channel,
    field: Field,
    model: str,
    eps: float,
    n: int,
    graphs: int,
    iterations: int | None,
    seed: int,
    threads: int | None,
) -> SizeComparison:
    seeds = [graph_seed(seed, 0, run) for run in range(_SAMPLED_RUNS if model == "sampled" else 1)]
    flows = (theory.flow(model, ensemble, channel, field.poly, each, theory.sampled_effort) for each in seeds)
    runs = [evolve(flow, model, eps, iterations or _MOST_ITERATIONS) for flow in flows]
    predictions = np.array([[run.to_checks, run.to_symbols] for run in runs])
    if iterations is None:
        # In the final collapse, frames differ in timing more than in anything else, so the comparison ends before it.
        # Some of a protograph's messages may never be resolved, so its symbols tell.
        unresolved = runs[0].ser if isinstance(ensemble, Protograph) else 1 - runs[0].to_checks[:, 0]
        iterations = max(1, int((unresolved[1:] > _COLLAPSE * unresolved[0]).sum()))
        predictions = predictions[:, :, : iterations + 1]
    edges = int(degree_sequences(ensemble, n)[0].sum())

    def measure(graph: int) -> np.ndarray:
        code = draw_code(ensemble, n, field, graph_seed(seed, n, graph))
        return (
            theory.message_sizes(code, channel, eps, iterations, f"sizes {seed} {graph}", _FRAMES_PER_GRAPH)
            / code.edges
        )

    with contextlib.ExitStack() as stack:
        pool = ThreadPoolExecutor(thread_count(threads, int(edges * (_EDGE_BYTES + theory.message_bytes(field.q)))))
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        per_graph = np.array(list(pool.map(measure, range(graphs))))
    return _compared(n, eps, edges, per_graph, predictions)


def _compared(n: int, eps: float, edges: int, per_graph: np.ndarray, predictions: np.ndarray) -> SizeComparison:
    graphs = len(per_graph)
    predicted = predictions.mean(axis=0)
    variance = per_graph.var(axis=0, ddof=1) / graphs
    if len(predictions) > 1:
        variance += predictions.var(axis=0, ddof=1) / len(predictions)
    judged = np.maximum(predicted, per_graph.mean(axis=0)) * edges >= _FEWEST_EDGES
    judged[1, 0] = False  # the checks have not spoken yet
    freedom = min(graphs, len(predictions) if len(predictions) > 1 else graphs) - 1
    critical = student_factor(freedom, FALSE_ALARM / max(1, judged.sum()))
    # A finite code's mean differs from the limit by O(1/n): its degrees are rounded, and a frame that runs ahead
    # does not cancel one that lags, since the recursion is curved. The second effect grows with their variance.
    between_frames = _FRAMES_PER_GRAPH * per_graph.var(axis=0, ddof=1).max(axis=(0, 2))
    bias = 2 / n + _CURVATURE * between_frames[:, None]
    margin = critical * np.sqrt(variance) + bias
    return SizeComparison(n=n, eps=eps, predicted=predicted, per_graph=per_graph, margin=margin, judged=judged)


def graph_seed(seed: int, n: int, graph: int) -> int:
    return int(np.random.SeedSequence([seed, n, graph]).generate_state(1)[0])

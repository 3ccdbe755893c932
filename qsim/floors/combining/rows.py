"""From floor records to a `Floor` for each eps and each target."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from qsim.floors.combining.counts import counted_or_estimated
from qsim.floors.combining.estimates import RateCurve
from qsim.floors.combining.readings import Estimate
from qsim.floors.floor import Floor
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.model.decoders import Decoder
from qsim.results.floor_record import DEEPEST, NEGLIGIBLE, FloorRecord
from qsim.results.points import Point, decoder_of, pooled
from qsim.support.waiting import waiting_for


@waiting_for("combining the floor's cores, runs and counts")
def floors_of(
    records: Iterable[FloorRecord],
    swept: Iterable[Point],
    eps: Collection[float] | None = None,
    targets: Collection[float] | None = None,
) -> list[Floor]:
    """With all seeds added up; by default at every eps and target. `swept` points are a further check."""
    by_curve: dict[tuple[Code, Channel, Decoder], list[FloorRecord]] = defaultdict(list)
    for record in records:
        by_curve[record.curve].append(record)
    checks: dict[tuple[Code, Channel, Decoder], dict[float, Point]] = defaultdict(dict)
    for point in swept:  # every schedule ends at the same fixed point
        checks[point.code, point.channel, dataclasses.replace(decoder_of(point), schedule="auto")][point.eps] = point
    floors: list[Floor] = []
    for curve, seeds in by_curve.items():
        floors += _rows_of_curve(seeds, checks[curve], eps, targets)
    return floors


def _rows_of_curve(
    seeds: list[FloorRecord],
    swept: dict[float, Point],
    eps: Collection[float] | None,
    targets: Collection[float] | None,
) -> Iterator[Floor]:
    curve = RateCurve(seeds)
    seconds = sum(record.seconds for record in seeds)
    for count in pooled(count for record in seeds for count in record.counts.values()):
        if eps is None or count.eps in eps:
            estimate, method = counted_or_estimated(curve.at(count.eps), count, swept.get(count.eps))
            yield _row(curve, count.eps, estimate, method, seconds, count)
    for target in dict.fromkeys(target for record in seeds for target in record.targets):
        if targets is None or target in targets:
            yield _target_row(curve, target, seconds)


def _target_row(curve: RateCurve, target: float, seconds: float) -> Floor:
    crossing = curve.crossing(target)
    estimate = curve.at(crossing.eps)
    if not crossing.high:
        estimate = estimate._replace(warning=f"no eps meets the target{_why_none_meets(curve)}")
    elif not crossing.eps and not estimate.warning:
        estimate = estimate._replace(warning="no eps is known to meet the target; give it more time")
    row = _row(curve, crossing.eps, estimate, "estimated", seconds, None)
    return dataclasses.replace(row, target_fer=target, eps_low=crossing.low, eps_high=crossing.high)


def _why_none_meets(curve: RateCurve) -> str:
    return ": the punctured symbols alone make the decoder fail" if curve.cores.total(0.0) else ""


def _row(curve: RateCurve, eps: float, estimate: Estimate, method: str, seconds: float, count: Point | None) -> Floor:
    cores = curve.cores
    if method == "estimated" and not len(cores):
        estimate = _waterfall_alone(estimate)
    elif method == "estimated" and not estimate.runs and estimate.fer < DEEPEST < NEGLIGIBLE * estimate.high:
        estimate = estimate._replace(fer=math.nan)  # cores so unlikely say nothing of a rate that may be far higher
    if is_only_a_range := estimate.undecided > NEGLIGIBLE * estimate.fer:
        estimate = estimate._replace(note="; ".join(filter(None, [_undecided_note(estimate), estimate.note])))
    return Floor(
        code=cores.code,
        channel=cores.channel,
        eps=eps,
        fer=estimate.fer,
        fer_low=estimate.low,
        fer_high=estimate.high,
        fer_bound=estimate.bound,
        cores=len(cores),
        smallest_core=int(cores.symbol_counts.min()) if len(cores) else None,
        method=method,
        runs=estimate.runs,
        warning=estimate.warning,
        seconds=seconds,
        count=count,
        _list=cores,
        complete_to=curve.complete_to,
        note=estimate.note,
        decoder=curve.decoder.name,
        budget=curve.decoder.budget,
        words_tried=curve.words_tried,
        words_to=curve.words_to,
        _is_only_a_range=is_only_a_range,
    )


def _undecided_note(estimate: Estimate) -> str:
    share = f"{estimate.undecided / estimate.fer:.0%}"
    return f"{share} of this rate is frames that stayed undecided, so only the interval holds; raise --budget"


def _waterfall_alone(estimate: Estimate) -> Estimate:
    """Where no core is known. Below the end of splitting, any rate could come from one that was missed."""
    if estimate.fer:
        return estimate._replace(note="no core is known, so this is the waterfall alone")
    note = f"no core is known, and {estimate.note or 'the waterfall is measured only at higher eps'}"
    return estimate._replace(fer=math.nan, high=math.nan, note=note)

"""From floor records to a `Floor` for each eps and each target."""

import dataclasses
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from qsim.decoders.base import Decoder
from qsim.floors.counts import counted_or_estimated
from qsim.floors.estimator import Estimate, RateCurve, estimator_of
from qsim.floors.floor import Floor
from qsim.model.channel import Channel
from qsim.model.code import Code
from qsim.results.floor_record import NEGLIGIBLE, FloorRecord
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
    for point in swept:
        checks[point.code, point.channel, decoder_of(point).plain][point.eps] = point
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
    curve = estimator_of(seeds[0].decoder).rate_curve(seeds)
    for count in pooled(count for record in seeds for count in record.counts.values()):
        if eps is None or count.eps in eps:
            estimate, method = counted_or_estimated(curve.at(count.eps), count, swept.get(count.eps))
            yield _row(curve, count.eps, estimate, method, count)
    for target in dict.fromkeys(target for record in seeds for target in record.targets):
        if targets is None or target in targets:
            yield _target_row(curve, target)


def _target_row(curve: RateCurve, target: float) -> Floor:
    crossing = curve.crossing(target)
    estimate = curve.at(crossing.eps)
    if not crossing.high:
        why = ": the punctured symbols alone make the decoder fail" if estimate.bound else ""  # it is that of eps = 0
        estimate = estimate._replace(warning=f"no eps meets the target{why}")
    elif not crossing.eps and not estimate.warning:
        estimate = estimate._replace(warning="no eps is known to meet the target; give it more time")
    row = _row(curve, crossing.eps, estimate, "estimated", None)
    return dataclasses.replace(row, target_fer=target, eps_low=crossing.low, eps_high=crossing.high)


def _row(curve: RateCurve, eps: float, estimate: Estimate, method: str, count: Point | None) -> Floor:
    sizes = curve.cores.symbol_counts
    if method == "estimated":
        estimate = curve.as_printed(estimate)
    if is_only_a_range := estimate.undecided > NEGLIGIBLE * estimate.fer:
        estimate = estimate._replace(note="; ".join(filter(None, [_undecided_note(estimate), estimate.note])))
    return Floor(
        code=curve.code,
        channel=curve.channel,
        eps=eps,
        fer=estimate.fer,
        fer_low=estimate.low,
        fer_high=estimate.high,
        fer_bound=estimate.bound,
        cores=len(sizes),
        smallest_core=int(sizes.min()) if len(sizes) else None,
        method=method,
        runs=estimate.runs,
        warning=estimate.warning,
        seconds=sum(record.seconds for record in curve.records),
        count=count,
        _list=curve.cores,
        complete_to=curve.complete_to,
        note=estimate.note,
        floor_share=estimate.floor_share,
        decoder=curve.decoder.name,
        budget=curve.decoder.settings.get("budget"),
        settings=curve.decoder.settings,
        words_tried=sum(record.words_tried for record in curve.records),
        words_to=max(record.words_to for record in curve.records),
        _is_only_a_range=is_only_a_range,
    )


def _undecided_note(estimate: Estimate) -> str:
    share = f"{estimate.undecided / estimate.fer:.0%}"
    return f"{share} of this rate is frames that stayed undecided, so only the interval holds; raise --budget"

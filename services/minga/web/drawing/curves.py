"""Batches against the curves of a machine file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from minga.design.records import Amount
from minga.production.batches import BatchWithSources
from minga.web.drawing.axes import Axis, Tick, round_step, value_axis
from minga.web.drawing.charts import Chart, ChartMark
from minga.web.figures import NumberFormatter

MAX_POINTS = 150


@dataclass(frozen=True)
class Curve:
    amount: Amount
    chart: Chart


def curves_of(sourced: Sequence[BatchWithSources], figures: NumberFormatter) -> list[Curve]:
    """Plot percent against minutes for one machine's batches. A batch with doubts is marked."""
    curves = []
    for name, amount in sourced[0].batch_amounts.records.amounts.items() if sourced else ():
        points = [
            (seconds / 60, 100 * share, bool(each.batch.doubts))
            for each in sourced
            if amount.curve
            and (seconds := each.batch_amounts.process_s)
            and (share := each.batch_amounts.share(name)) is not None
        ]
        if points:
            curves.append(Curve(amount, _chart(amount, points[:MAX_POINTS], figures)))
    return curves


def _chart(amount: Amount, points: list[tuple[float, float, bool]], figures: NumberFormatter) -> Chart:
    line = [(seconds / 60, 100 * share) for seconds, share in amount.curve]
    minutes = [point[0] for point in (*line, *points)]
    step = round_step(max(minutes) - min(minutes), 6)
    x = Axis(min(minutes) - step / 2, max(minutes) + step / 2)
    y, y_ticks = value_axis(0, max(point[1] for point in (*line, *points)), figures)
    ticks = range(math.ceil(x.first / step), math.floor(x.last / step) + 1)
    return Chart(
        [Tick(x.percent(n * step), figures.number(n * step)) for n in ticks],
        y_ticks,
        line="M" + " ".join(f"{x.percent(at):g},{y.percent(share):g}" for at, share in line),
        marks=[ChartMark(x.percent(at), y.percent(share), doubtful) for at, share, doubtful in points],
    )

"""Writes the results as Markdown tables, and as a page with plots."""

from collections.abc import Sequence
from pathlib import Path

import plotly.graph_objects as go

from bikebot_tools.report.document import BLUE, GREEN, ORANGE, Plot, Table, write_page
from bikebot_tools.results.cases import BLOCK_HEIGHTS, PUSH_SPEEDS, block_name
from bikebot_tools.results.measure import STRATEGIES, Count, PushLimit, interval

_COLOURS = dict(zip(STRATEGIES, (ORANGE, GREEN, BLUE), strict=True))


def _share(count: int, trials: int) -> str:
    low, high = interval(count, trials)
    return f"{count}/{trials} ({100 * low:.0f}–{100 * high:.0f} %)"


def _riding_table(counts: Sequence[Count]) -> Table:
    found = {(count.case, count.strategy): count for count in counts}
    rows = []
    for case in dict.fromkeys(count.case for count in counts):
        each = [found[case, strategy] for strategy in STRATEGIES]
        full = found[case, "full"]
        finished = (_share(count.finished, count.trials) for count in each)
        upright = " / ".join(f"{100 * count.upright / count.trials:.3g}" for count in each)
        rows.append((case, *finished, upright, f"{full.strikes / full.trials:.2f}"))
    columns = (*(f"{s} finished" for s in STRATEGIES), "Upright, %", "full's strikes a ride")
    return Table("Rides, with 95 % intervals", ("Case", *columns), rows)


def _push_table(limits: Sequence[PushLimit]) -> Table:
    found = {(limit.speed, limit.strategy): limit.roll_impulse for limit in limits}
    rows = [
        (f"{speed} m/s", *(f"{found[speed, strategy]:.2f}" for strategy in STRATEGIES))
        for speed in PUSH_SPEEDS
    ]
    title = f"Largest push, in N m s, that 90 % of {limits[0].trials} trials survive"
    return Table(title, ("Speed", *STRATEGIES), rows)


def _fault_table(counts: Sequence[Count]) -> Table:
    rows = [
        (
            count.case,
            _share(count.upright, count.trials),
            count.finished,
            "not always" if count.named_within is None else f"{1000 * count.named_within:.0f} ms",
        )
        for count in counts
    ]
    return Table("Faults while riding", ("Fault", "Upright", "Rode on", "Named within"), rows)


def tables(counts: Sequence[Count], limits: Sequence[PushLimit]) -> list[Table]:
    """The riding and push tables, or without push limits the fault table."""
    return [_riding_table(counts), _push_table(limits)] if limits else [_fault_table(counts)]


def markdown(table: Table) -> str:
    """The table under its title."""
    lines = [table.columns, ["---"] * len(table.columns), *table.rows]
    rows = (f"| {' | '.join(map(str, line))} |" for line in lines)
    return "\n".join([f"{table.title}:", "", *rows])


def _height_plot(counts: Sequence[Count], outcome: str) -> Plot:
    found = {(count.case, count.strategy): count for count in counts}
    figure = go.Figure()
    for strategy, colour in _COLOURS.items():
        row = [found[block_name(height), strategy] for height in BLOCK_HEIGHTS]
        shares = [100 * getattr(count, outcome) / count.trials for count in row]
        bounds = [interval(getattr(count, outcome), count.trials) for count in row]
        error = {
            "array": [100 * high - share for share, (_, high) in zip(shares, bounds, strict=True)],
            "arrayminus": [
                share - 100 * low for share, (low, _) in zip(shares, bounds, strict=True)
            ],
        }
        heights = [100 * height for height in BLOCK_HEIGHTS]
        figure.add_scatter(x=heights, y=shares, error_y=error, name=strategy, line_color=colour)
    figure.update_layout(showlegend=True, xaxis_title="block height, cm", yaxis_title="% of trials")
    return Plot(outcome.capitalize(), figure, "Bars are 95 % intervals.", half_width=True)


def _push_plot(limits: Sequence[PushLimit]) -> Plot:
    figure = go.Figure()
    for strategy, colour in _COLOURS.items():
        own = [limit for limit in limits if limit.strategy == strategy]
        speeds, pushes = [f"{p.speed} m/s" for p in own], [p.roll_impulse for p in own]
        figure.add_bar(x=speeds, y=pushes, name=strategy, marker_color=colour)
    figure.update_layout(showlegend=True, yaxis_title="roll impulse, N m s")
    return Plot("Largest push survived", figure, half_width=True)


def write_results_page(
    path: Path, counts: Sequence[Count], limits: Sequence[PushLimit], subtitle: str
) -> None:
    """The tables and their plots, as one self-contained page."""
    plots = []
    if limits:
        plots = [
            _height_plot(counts, "finished"),
            _height_plot(counts, "upright"),
            _push_plot(limits),
        ]
    write_page(path, "Simulated results", [*tables(counts, limits), *plots], subtitle)

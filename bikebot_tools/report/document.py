"""Wraps figures, tables and text in one HTML page that needs no network.

Every string is escaped here, so text stays text wherever it came from.
"""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple, TypeAlias

import plotly.graph_objects as go
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from bikebot_core.errors import InputError

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, INK, GREY = "#cc79a7", "#56b4e9", "#1c2733", "#8492a1"

_AXIS = {
    **{"gridcolor": "#edf0f4", "zerolinecolor": "#ccd4dd", "linecolor": "#ccd4dd"},
    **{"automargin": True, "title": {"standoff": 8}},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, sans-serif", "color": INK},
        "colorway": [BLUE, ORANGE, GREEN, RED, PURPLE, SKY],
        "margin": {"l": 62, "r": 16, "t": 30, "b": 42},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "modebar": {"bgcolor": "rgba(0,0,0,0)", "color": "#b4bec9", "activecolor": BLUE},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


class Heading(NamedTuple):
    """Starts a section, and adds it to the page's menu."""

    text: str


class Table(NamedTuple):
    """A click on a row with a time, in seconds, takes the plots there."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    times: Sequence[float] = ()


class Plot(NamedTuple):
    """A figure with a title. Those that are `timed` share one time axis."""

    title: str
    figure: go.Figure
    caption: str = ""
    half_width: bool = False
    timed: bool = False


class Markup(NamedTuple):
    """HTML that its maker has escaped."""

    html: str


Block: TypeAlias = Heading | Table | Plot | Markup | go.Figure | str


def json_script(name: str, value: object) -> str:
    """An inert element of this class that holds the value."""
    text = to_json_plotly(value).replace("<", "\\u003c")
    return f'<script type="application/json" class="{name}">{text}</script>'


def _anchor(heading: Heading) -> str:
    return escape("-".join(heading.text.lower().split()))


def _table(table: Table) -> str:
    head = "".join(f"<th>{escape(column)}</th>" for column in table.columns)
    marks = [f' data-time="{time:.3f}" tabindex="0"' for time in table.times]
    rows = "".join(
        f"<tr{mark}>{''.join(f'<td>{escape(str(cell))}</td>' for cell in row)}</tr>"
        for row, mark in zip(table.rows, marks or [""] * len(table.rows), strict=True)
    )
    body = f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
    return (
        f'<section class="card"><h3>{escape(table.title)}</h3>'
        f'<div class="scroll">{body if rows else "<p>None.</p>"}</div></section>'
    )


def _plot(plot: Plot) -> str:
    figure = plot.figure.to_dict()
    figure["layout"]["template"] = _TEMPLATE
    height = int(figure["layout"].pop("height", 420))
    return (
        f'<figure class="card{" half" * plot.half_width}"><h3>{escape(plot.title)}</h3>'
        f'<div class="plot{" timed" * plot.timed}" style="height:{height}px"></div>'
        f"{json_script('figure', figure)}<figcaption>{escape(plot.caption)}</figcaption></figure>"
    )


def _render(block: Block) -> str:
    match block:
        case Heading():
            return f'<h2 id="{_anchor(block)}">{escape(block.text)}</h2>'
        case Table():
            return _table(block)
        case Plot():
            return _plot(block)
        case Markup():
            return block.html
        case str():
            return f"<p>{escape(block)}</p>"
    untitled = go.Figure(block).update_layout(title=None)
    return _plot(Plot(block.layout.title.text or "", untitled))


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _policy(scripts: Iterable[str]) -> str:
    """Lets the browser run these scripts and no other, and fetch nothing."""
    digests = (base64.b64encode(hashlib.sha256(code.encode()).digest()) for code in scripts)
    allowed = " ".join(f"'sha256-{digest.decode()}'" for digest in digests)
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data: blob:"
    )


def write_page(path: Path, title: str, blocks: Sequence[Block], subtitle: str = "") -> None:
    """Write a new page of these blocks, in order. A string is a paragraph."""
    scripts = [get_plotlyjs(), _asset("plots.js"), _asset("playback.js")]
    menu = "".join(
        f'<a href="#{_anchor(block)}">{escape(block.text)}</a>'
        for block in blocks
        if isinstance(block, Heading)
    )
    page = "\n".join(
        [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_policy(scripts)}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{_asset('style.css')}</style></head><body>",
            f"<nav><b>Bikebot</b>{menu}</nav><main>",
            f"<header><h1>{escape(title)}</h1><p>{escape(subtitle)}</p></header>",
            "<noscript><p>The plots need JavaScript.</p></noscript>",
            *map(_render, blocks),
            "</main>",
            *(f"<script>{code}</script>" for code in scripts),
            "</body></html>\n",
        ]
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(page.encode(errors="replace"))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None

"""Finds the x and y columns of a waypoint file, and reads them as metres."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from bikebot_core.errors import InputError
from bikebot_core.files.table import Row, Table, read_table
from bikebot_core.files.text import FilePath, doubtful_comma, error_at, parse_number, shorten

_MAX_COORDINATE = 1e8  # m, past any map projection
_MIN_SPAN = 0.5  # m; a ride in degrees spans far less than this
_SAME_POINT = 1e-6  # m

_AXES = {"x": ("x", "east", "easting"), "y": ("y", "north", "northing")}
_METRES = dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0)
_UNITS = _METRES | {"mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "feet": 0.3048}
# Words that may stand beside the axis, as in `pose.position.x` or `x_ref`.
_FILLERS = {"pos", "pose", "position", "point", "waypoint", "wp", "coord", "coordinate", "field"}
_FILLERS |= {"ref", "map", "local", "world", "utm", "in"}
_DEGREES = {"lat", "latitude", "lon", "long", "lng", "longitude"}
_PROJECT = "convert them to metres in a local frame, in columns named x and y"


class _Column(NamedTuple):
    position: int
    metres: float  # per unit of the file


def read_waypoints(path: FilePath) -> tuple[tuple[float, float], ...]:
    """The (x, y) points of a CSV file in metres, without repeats. Raises InputError."""
    table = read_table(path)
    start = next((n for n, row in enumerate(table.rows) if _is_data(row)), None)
    if start is None:
        raise _no_data(path, table)
    above = table.rows[:start]
    header = next((row for row in above[::-1] if _names_both_axes(row)), None)
    if header is None:
        rows = [row for row in table.rows[start:] if not row.is_comment]
        columns = _unnamed_columns(path, above, rows, table.delimiter)
    else:
        columns, rows = _named_columns(path, header, table.rows[table.rows.index(header) + 1 :])
    points = [
        (_read(path, row, "x", columns[0]), _read(path, row, "y", columns[1])) for row in rows
    ]
    _check_decimal_marks(path, rows, columns, table.delimiter)
    _check_span(path, rows[0].line, points)
    kept = points[:1]
    for point in points:
        if math.dist(point, kept[-1]) > _SAME_POINT:
            kept.append(point)
    return tuple(kept)


def _is_data(row: Row) -> bool:
    return not row.is_comment and row.numbers >= 2 and not _names_both_axes(row)


def _no_data(path: FilePath, table: Table) -> InputError:
    rows = [row for row in table.rows if not row.is_comment and not _names_both_axes(row)]
    if not rows:
        return InputError(f"{path}: holds no waypoints")
    row = next((row for row in rows if re.search(r"\d", "".join(row.cells))), rows[0])
    found = shorten(table.delimiter.join(row.cells))
    return error_at(path, row.line, f"expected x and y as plain numbers in metres, not {found}")


def _words(cell: str) -> set[str]:
    return set(re.findall(r"[^\W_]+|°", re.sub(r"(?<=[a-z])(?=[XY]\b)", " ", cell).lower()))


def _candidates(row: Row, axis: str) -> list[int]:
    """The cells that name this axis and nothing else, such as a speed along it."""
    return [
        position
        for position, cell in enumerate(row.cells)
        if len(rest := _words(cell) - _FILLERS - _UNITS.keys()) == 1 and rest <= set(_AXES[axis])
    ]


def _names_both_axes(row: Row) -> bool:
    across, along = _candidates(row, "x"), _candidates(row, "y")
    # A comment such as `# x and y` is prose, unless it holds no joining word.
    return bool(across and along) and not (row.is_comment and "and" in row.cells)


def _named_columns(
    path: FilePath, header: Row, below: Sequence[Row]
) -> tuple[list[_Column], list[Row]]:
    rows = [row for row in below if not row.is_comment and row.cells != header.cells]
    units = [] if re.search(r"\d", "".join(rows[0].cells)) else rows[0].cells
    columns = []
    for axis in _AXES:
        position, *others = _candidates(header, axis)
        if others:
            names = " and ".join(shorten(header.cells[n]) for n in (position, others[0]))
            raise error_at(path, header.line, f"both {names} could be {axis}; rename one")
        unit_words = _words(units[position]) if position < len(units) else set()
        if unit_words - _UNITS.keys():
            cause = f"{shorten(units[position])} is neither a number nor m, mm, cm, km or ft"
            raise error_at(path, rows[0].line, cause)
        named = sorted((_words(header.cells[position]) | unit_words) & _UNITS.keys())
        columns.append(_Column(position, _UNITS[named[0]] if named else 1.0))
    rows = rows[1:] if units else rows
    for row in rows:
        if len(row.cells) > len(header.cells) and _has_split_decimals(row):
            cause = f"{len(row.cells)} cells under {len(header.cells)} names"
            raise error_at(path, row.line, f"{cause}; with decimal commas, separate cells by ;")
    return columns, rows


def _has_split_decimals(row: Row) -> bool:
    """Whether the numbers could be halves of decimals that were cut at their commas."""
    numbers = [cell for cell in row.cells if parse_number(cell) is not None]
    return len(numbers) > 2 and not any(re.search(r"[.,]", cell) for cell in numbers)


def _unnamed_columns(
    path: FilePath, above: Sequence[Row], rows: Sequence[Row], delimiter: str
) -> list[_Column]:
    """The first two columns, unless something suggests that they are not x and y in metres."""
    first = rows[0]
    for row in above[::-1]:
        if len(_words(" ".join(row.cells)) & _DEGREES) >= 2:
            raise error_at(path, row.line, f"these are latitude and longitude; {_PROJECT}")
        is_title = row.is_comment or (delimiter == " " and len(row.cells) != len(first.cells))
        if not is_title and (row.numbers or sum(map(bool, row.cells)) >= first.numbers):
            found = shorten(delimiter.join(row.cells))
            raise error_at(path, row.line, f"{found} is neither a point nor a header with x and y")
    widths = {len(row.cells) for row in rows}
    if delimiter == "," and max(widths) > 2 and widths != {3}:
        whole = all(row.numbers < 3 or _has_split_decimals(row) for row in rows)
        if whole and any(row.numbers > 2 for row in rows):
            cause = "the commas could be decimal marks; add a header line, or separate cells by ;"
            raise error_at(path, first.line, cause)
    if first.numbers > 2 and _counts_rows(rows):
        cause = "the first column could be x, or a count or a time; add a header naming x and y"
        raise error_at(path, first.line, cause)
    start = next(position for position, cell in enumerate(first.cells) if cell)
    return [_Column(start, 1.0), _Column(start + 1, 1.0)]


def _counts_rows(rows: Sequence[Row]) -> bool:
    """Whether the first column rises evenly while the next two could be the path."""
    values = [parse_number(row.cells[0]) or 0.0 for row in rows]
    steps = [after - before for before, after in pairwise(values) if after != before]
    even = bool(steps) and min(steps) > 0.8 * max(steps) > 0
    return even and len({tuple(row.cells[1:3]) for row in rows}) > 1


def _read(path: FilePath, row: Row, axis: str, column: _Column) -> float:
    cell = row.cells[column.position] if column.position < len(row.cells) else ""
    number = parse_number(cell)
    if number is None:
        cause = f"should be a number, not {shorten(cell)}" if cell else "is missing"
        raise error_at(path, row.line, f"{axis} {cause}")
    if abs(number * column.metres) > _MAX_COORDINATE:
        raise error_at(path, row.line, f"{axis} of {shorten(cell)} is too large to be a position")
    return number * column.metres


def _check_decimal_marks(
    path: FilePath, rows: Sequence[Row], columns: Sequence[_Column], delimiter: str
) -> None:
    cells = [(row.line, row.cells[column.position]) for row in rows for column in columns]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    points = [(line, cell) for line, cell in cells if "." in cell]
    for line, cell in cells if commas and points else ():
        if doubtful_comma(cell.replace(".", ",")):  # its mark could separate thousands
            other_line, other = points[0] if "," in cell else commas[0]
            cause = f"{cell} has another decimal mark than {other} on line {other_line}; use one"
            raise error_at(path, line, cause)
    # A spreadsheet separates by semicolons exactly where the comma is the decimal mark.
    if commas and delimiter != ";" and all(doubtful_comma(cell) for _, cell in commas):
        raise error_at(path, commas[0][0], str(doubtful_comma(commas[0][1])))


def _check_span(path: FilePath, line: int, points: Sequence[tuple[float, float]]) -> None:
    span = max(max(axis) - min(axis) for axis in zip(*points, strict=True))
    if span == 0.0:
        raise error_at(path, line, "a path needs at least two different points")
    if span < _MIN_SPAN:
        cause = f"the whole path spans {span:.2g} m, under the least of {_MIN_SPAN} m"
        raise error_at(path, line, f"{cause}; if these are latitude and longitude, {_PROJECT}")

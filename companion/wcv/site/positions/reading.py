"""From a position file to rows of node keys, in metres and joules."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import count
from pathlib import Path

import numpy as np

from wcv.errors import InputError
from wcv.site.positions.columns import NAME, Column, choose_columns, meaning_of, names_a_position
from wcv.site.positions.formats import Hints, read_table
from wcv.site.positions.numbers import DecimalMark, decimal_mark, degrees, number, split_unit
from wcv.site.positions.projection import to_metres
from wcv.site.positions.table import Entry, Table
from wcv.site.rows import Row, places_of

_BLANKS = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_REQUIRED = {"x", "y", "latitude", "longitude"}
_TRUTHS = {
    **dict.fromkeys(["true", "yes", "y", "1"], True),
    **dict.fromkeys(["false", "no", "n", "0"], False),
}
_ANGLES = {"latitude": (90, "ns"), "longitude": (360, "ew")}
_ABOVE_ZERO = {"capacity_j", "efficiency", "speed_m_s", "max_away_s"}
_NOTES_OF_A_KIND = 20
_SHARES = {"energy_share", "efficiency"}


@dataclass(frozen=True)
class Positions:
    """`used` maps each node key to the column that gave it."""

    rows: list[Row]
    used: dict[str, str]
    ignored: list[str]
    notes: list[str]


def read_positions(
    path: Path,
    *,
    columns: Sequence[str] | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    part: str | None = None,
    transpose: bool = False,
) -> Positions:
    """`columns` name the file's columns in order; "" or "-" skips one."""
    if columns is not None:
        _check_names(columns)
    table = read_table(path, Hints(columns, part, transpose, encoding))
    try:
        return _interpret(table, decimal)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _check_names(columns: Sequence[str]) -> None:
    for name in columns:
        if name not in ("", "-") and meaning_of(name) is None:
            raise InputError(
                f"--columns: {name!r} is not a known name, such as id, x, y, lat, lon, energy_j, "
                "capacity_j or demand_j. Write - for a column to skip."
            )
    if not names_a_position(columns):
        raise InputError("--columns needs x and y, or lat and lon")


def _interpret(table: Table, decimal: DecimalMark | None) -> Positions:
    columns = choose_columns(_names_in_use(table))
    notes = table.notes + _drop_unplaced(table, columns)
    numeric = [column.at for key, column in columns.items() if key != "id"]
    cells = (entry.cells[at] for entry in table.entries for at in numeric)
    mark = decimal or decimal_mark(cells, table.delimiter)
    rows = [_row(entry, columns, mark) for entry in table.entries]
    _tidy_numbered_ids(rows)
    if "id" in columns and columns["id"].meaning is NAME:
        notes += _number_repeated_names(rows)
    _refuse_repeated_ids(rows, table.entries)
    for key, column in columns.items():
        if blanks := sum(key not in row for row in rows):
            notes.append(f"{blanks} blank cell(s) under {column.name!r} are filled by the preset")
    for key in _SHARES & columns.keys():
        _settle_share(rows, columns[key], table.entries)
    if "latitude" in columns:
        _project(rows)
        notes.append("projected to metres: x runs east and y north")
    elif columns["x"].unit is None:
        _refuse_degrees(rows, table, columns)
    if table.guessed:
        notes.append(_as_read(rows, table.entries, columns))
    taken = {column.at for column in columns.values()}
    ignored = [
        name if name not in ("", "-") else f"column {at + 1}"
        for at, name in enumerate(table.names)
        if at not in taken and (name or any(entry.cells[at] for entry in table.entries))
    ]
    return Positions(rows, {key: column.name for key, column in columns.items()}, ignored, notes)


def _drop_unplaced(table: Table, columns: dict[str, Column]) -> list[str]:
    """A row with no position at all, such as a spare node's, is left out and named."""
    axes = [column.at for key, column in columns.items() if key in _REQUIRED]
    placed, notes = [], []
    for entry in table.entries:
        if any(entry.cells[at].lower() not in _BLANKS for at in axes):
            placed.append(entry)
        else:
            name = f" ({entry.cells[columns['id'].at]!r})" if "id" in columns else ""
            notes.append(f"warning: {entry.where}{name} has no position, and is left out")
    if not placed:
        raise InputError("no positions found: the cells for them are all empty")
    table.entries = placed
    more = [f"warning: and so are {len(notes) - _NOTES_OF_A_KIND} more rows"]
    return notes[:_NOTES_OF_A_KIND] + more * (len(notes) > _NOTES_OF_A_KIND)


def _as_read(rows: list[Row], entries: list[Entry], columns: dict[str, Column]) -> str:
    across = "row" if entries[0].where.startswith("column") else "column"
    keys = ", ".join(f"{across} {column.at + 1} as {key}" for key, column in columns.items())
    first = "; ".join(
        f"{entry.where} is {'node ' + row['id'] if 'id' in row else 'a node'} "
        f"at ({row['x']:.10g}, {row['y']:.10g})"
        for row, entry in zip(rows[:3], entries, strict=False)
    )
    return (
        f"the file names no columns, so this is a guess: {keys}. As read, {first}. "
        "If that is wrong, give --columns."
    )


def _names_in_use(table: Table) -> list[str]:
    """An empty column gives way to another of the same meaning. A position's is an error later."""
    names = [
        name if any(entry.cells[at] for entry in table.entries) else ""
        for at, name in enumerate(table.names)
    ]
    return names if names_a_position(names) else table.names


def _row(entry: Entry, columns: dict[str, Column], mark: DecimalMark | None) -> Row:
    row: Row = {}
    for key, column in columns.items():
        cell = entry.cells[column.at]
        if key not in _REQUIRED and (not cell if key == "id" else cell.lower() in _BLANKS):
            continue
        try:
            row[key] = _value(cell, column, mark)
        except InputError as error:
            raise InputError(f"{entry.where}, column {column.name!r}: {error}") from error
    return row


def _value(cell: str, column: Column, mark: DecimalMark | None) -> str | bool | float:
    key = column.meaning.key
    if not cell:
        raise InputError("the cell is empty")
    if key == "id":
        return " ".join(cell.split())
    if key == "reachable":
        if cell.lower() not in _TRUTHS:
            raise InputError(f"{cell[:40]!r} is neither true nor false")
        return _TRUTHS[cell.lower()]
    return _angle(cell, key) if key in _ANGLES else _quantity(cell, column, mark)


def _angle(cell: str, key: str) -> float:
    limit, hemispheres = _ANGLES[key]
    angle = degrees(cell, hemispheres)
    if angle is None or abs(angle) > limit:
        hint = " Are latitude and longitude swapped?" if angle and abs(angle) <= 180 else ""
        raise InputError(f"{cell[:40]!r} is not a {key} in degrees.{hint}")
    return angle


def _quantity(cell: str, column: Column, mark: DecimalMark | None) -> float:
    key, units = column.meaning.key, column.meaning.units
    if (parts := split_unit(cell)) is None:
        raise InputError(f"{cell[:40]!r} is not a number")
    digits, unit = parts
    if unit and unit not in units:
        known = f" Known here: {', '.join(units)}." if units else ""
        raise InputError(f"{cell!r} has an unknown unit.{known}")
    value = number(digits, mark)
    if (scale := units.get(unit or column.unit or "", 1.0)) != 1:
        value = float(f"{value * scale:.12g}")
    lowest = -1e9 if key in ("x", "y") else 0
    if not lowest <= value <= 1e9 or (value == 0 and key in _ABOVE_ZERO):
        raise InputError(f"{cell!r} is out of range for {key}")
    return value


def _settle_share(rows: list[Row], column: Column, entries: list[Entry]) -> None:
    """Shares without a unit are percentages if any is above one."""
    key = column.meaning.key
    given = [(row, entry) for row, entry in zip(rows, entries, strict=True) if key in row]
    bare = [row for row, entry in given if not column.unit and "%" not in entry.cells[column.at]]
    if any(row[key] > 1 for row in bare):
        for row in bare:
            row[key] /= 100
    for row, entry in given:
        if row[key] > 1:
            raise InputError(f"{entry.where}, column {column.name!r}: above 100 %")


def _tidy_numbered_ids(rows: list[Row]) -> None:
    """A spreadsheet that takes ids for numbers writes 17 as 17.0, and NumPy as 1.700e+01."""
    named = [row for row in rows if "id" in row]
    if all(re.fullmatch(r"\d+[.,]0+|\d\.\d+e\+0\d", row["id"]) for row in named):
        for row in named:
            row["id"] = f"{Decimal(row['id'].replace(',', '.')).normalize():f}"


def _number_repeated_names(rows: list[Row]) -> list[str]:
    uses = Counter(row["id"] for row in rows if "id" in row)
    repeats = [row for row in rows if uses[row.get("id")] > 1]
    free = count(1)
    for row in repeats:
        name = row["id"][:56]
        row["id"] = next(f"{name} {number}" for number in free if f"{name} {number}" not in uses)
    if not repeats:
        return []
    return [
        f"{len(repeats)} nodes share a name, so they get made-up ids such as {repeats[0]['id']!r}"
    ]


def _refuse_repeated_ids(rows: list[Row], entries: list[Entry]) -> None:
    seen: dict[str, Entry] = {}
    for row, entry in zip(rows, entries, strict=True):
        if "id" in row and seen.setdefault(row["id"], entry) is not entry:
            raise InputError(
                f"{seen[row['id']].where} and {entry.where} have the same id, {row['id']!r}"
            )


def _project(rows: list[Row]) -> None:
    angles = np.array([(row.pop("latitude"), row.pop("longitude")) for row in rows])
    for row, (x, y) in zip(rows, to_metres(angles[:, 0], angles[:, 1]).tolist(), strict=True):
        row.update(x=x, y=y)


def _refuse_degrees(rows: list[Row], table: Table, columns: dict[str, Column]) -> None:
    """Finely given numbers in a small patch far from the origin are more likely degrees."""
    places = places_of(rows)
    placed = places.any(axis=1)  # A receiver with no fix writes 0, 0.
    if not placed.any():
        return
    where, places = table.entries[placed.argmax()].where, places[placed]
    span, reach = np.ptp(places, axis=0).max(), np.abs(places).max(axis=0)
    finely_given = (places != places.round(3)).any() or 20 * span < min(reach.max(), 20)
    if finely_given and 0 < 5 * span < reach.max() <= 180 and reach.min() <= 90 and span < 5:

        def option(x: str, y: str) -> str:
            names = {column.at: column.name for column in columns.values()}
            names |= {columns["x"].at: x, columns["y"].at: y}
            return ",".join(names.get(at, "-") for at in range(max(names) + 1))

        raise InputError(
            f"{where}: ({places[0, 0]:g}, {places[0, 1]:g}) looks like degrees. "
            f"Say what it is with --columns {option('lat', 'lon')} or {option('lon', 'lat')} or "
            f"{option('x_m', 'y_m')}."
        )

"""CSV, TSV and space-separated text: find the delimiter, the header and the rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import dropwhile, islice, zip_longest

from wcv.errors import InputError
from wcv.site.limits import check_count
from wcv.site.model import MAX_NODES
from wcv.site.positions.columns import keys_named, meaning_of, names_a_position
from wcv.site.positions.guessing import NAME_THEM, guess_names, is_lengthwise
from wcv.site.positions.numbers import degrees, is_number
from wcv.site.positions.table import Entry, Table

DELIMITERS = "\t;,| "
SAMPLE_ROWS = 60
MAX_LINE = 20_000
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+(?: [(\[]\S+[)\]])?)')
_SUMMARY = r"((grand )?totals?|sum|summe|average|mean):?"
_MOST_LEADING_ROWS = 4


def has_rows(text: str, *, with_header: bool = False) -> bool:
    samples = _samples(text[: SAMPLE_ROWS * 1000])
    if with_header:
        return _find_header(samples) is not None
    return any(_is_data(entry.cells) for sample in samples.values() for entry in sample)


def read_delimited(text: str, names: Sequence[str] | None, *, transpose: bool = False) -> Table:
    """`names` replace the header, or stand in for a missing one."""
    text = text.rstrip(DELIMITERS + "\n")  # A spreadsheet may save a million empty rows.
    _check_size(text)
    samples = _samples(text)
    delimiter, header_at = _find_header(samples) or (_likeliest_delimiter(samples), None)
    entries = list(_entries(text, delimiter))
    labelled = names_a_position([entry.cells[0] for entry in entries[:SAMPLE_ROWS]])
    if transpose or (header_at is None and names is None and labelled):
        entries = _transposed(entries)
        found = _find_header({delimiter: entries[:SAMPLE_ROWS]})
        header_at, transpose = found[1] if found else None, True
    table = Table([], [], delimiter)
    header, above, rows = _split_at_header(entries, header_at, table)
    if header is None and names is None:
        _refuse_unknown_header(above, rows[0], delimiter)
    width = max(len(_trimmed(row.cells)) for row in rows[:SAMPLE_ROWS])
    if header and delimiter == " " and len(header) > width:
        header = _names_of_one_word(header, width, table.notes)
    elif header and delimiter == " " and all(len(row.cells) > len(header) for row in rows):
        if names is None:
            raise InputError(f"the header has {len(header)} names for {width} columns. {NAME_THEM}")
        header = None
    width = len(header or ()) or width
    table.entries = [_fitted(row, width, delimiter, exact=header is None) for row in rows]
    table.guessed = header is None and names is None
    if table.guessed and not transpose and is_lengthwise(table.entries):
        table.entries = _transposed(table.entries)
        table.notes.append("read as one row of x and one of y, with a column for each node")
        width = len(rows)
    check_count("nodes", len(table.entries))
    if names is not None and not 2 <= len(names) <= width:
        raise InputError(f"--columns names {len(names)} columns, and the file has {width}")
    table.names = list(names or header or guess_names(table.entries))
    table.names += [""] * (width - len(table.names))
    return table


def _samples(text: str) -> dict[str, list[Entry]]:
    return {each: list(islice(_entries(text, each), SAMPLE_ROWS)) for each in DELIMITERS}


def _split_at_header(
    entries: list[Entry], header_at: int | None, table: Table
) -> tuple[list[str] | None, list[Entry], list[Entry]]:
    """The header, the titles above it and the rows below. What is skipped goes into the notes."""
    start = _first_data_row(entries) if header_at is None else header_at + 1
    header = None if header_at is None else _uncommented(entries[header_at].cells, table.delimiter)
    above = entries[: start if header_at is None else header_at]
    table.notes += [f"skipped {entry.where}: {_shown(entry)}" for entry in above[:3]]
    if len(above) > 3:
        table.notes.append(f"skipped {len(above) - 3} more line(s), up to {above[-1].where}")
    rows = _without_remarks(entries[start:], header, table.notes)
    if header and rows and (with_units := _with_units(header, rows[0].cells)):
        header, rows = with_units, rows[1:]
    if rows and re.fullmatch(_SUMMARY, next(filter(None, rows[-1].cells)), re.IGNORECASE):
        table.notes.append(f"skipped {rows[-1].where}: {_shown(rows.pop())}")
    if not rows:
        raise InputError("no positions found: a row needs an x and a y, or latitude and longitude")
    return header, above, rows


def _transposed(entries: list[Entry]) -> list[Entry]:
    columns = zip_longest(*(entry.cells for entry in entries), fillvalue="")
    return [Entry(f"column {at}", list(cells)) for at, cells in enumerate(columns, 1) if any(cells)]


def _names_of_one_word(header: list[str], width: int, notes: list[str]) -> list[str] | None:
    """Between spaces, a name of two words looks like two names. From the first word that is not
    understood, nothing says which column a name stands over."""
    names: list[str] = []
    words = list(header)
    while words and len(names) < width:
        pair = " ".join(words[:2])
        taken = 2 if meaning_of(pair) and not all(map(meaning_of, words[:2])) else 1
        if meaning_of(name := " ".join(words[:taken])) is None:
            break
        names.append(name)
        del words[:taken]
    if not names_a_position(names):
        notes.append(f"the header has {len(header)} words for {width} columns, and is not used")
        return None
    if words:
        notes.append(
            f"the header has more words than there are columns: {' '.join(words)!r} is not used"
        )
    return names + [""] * (width - len(names))


def _check_size(text: str) -> None:
    lines = re.finditer(r"^[^\n\w]*\w.*", text, re.MULTILINE)
    for count, line in enumerate(lines):
        if count > MAX_NODES + 1000:
            raise InputError(f"more rows than the limit of {MAX_NODES:,} nodes")
        if len(line[0]) > MAX_LINE and count > _MOST_LEADING_ROWS:  # Or a row holds every x.
            raise InputError(f"a line is longer than the limit of {MAX_LINE:,} characters")


def _entries(text: str, delimiter: str) -> Iterator[Entry]:
    for line, cells in _split(text, delimiter):
        cells = [_bare(cell) for cell in cells]
        if any(re.search(r"\w", cell) for cell in cells):
            yield Entry(f"line {line}", cells)


def _split(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = text.split("\n")
    if delimiter == " ":
        for line, words in enumerate(lines, 1):
            yield line, [quoted or word for quoted, word in _WORD.findall(words)]
        return
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # Valid CSV may hold a line break in quotes. A stray quote swallows whole rows instead.
            if any(
                "\n" in cell and delimiter in cell and _swallows_rows(cell, delimiter)
                for cell in cells
            ):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: a quotation mark is never closed") from error


def _swallows_rows(cell: str, delimiter: str) -> bool:
    return any(_numeric_cells(line.split(delimiter)) >= 2 for line in cell.split("\n"))


def _bare(cell: str) -> str:
    """Without padding, or the ="007" that keeps a spreadsheet from dropping zeros."""
    cell = cell.strip().strip("\u200b")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _uncommented(cells: list[str], delimiter: str) -> list[str]:
    """Without the mark of a comment, or a lead-in such as `format:`."""
    if delimiter != " ":
        return cells
    return list(dropwhile(lambda word: not word.strip("#%/") or word.endswith(":"), cells))


def _find_header(samples: dict[str, list[Entry]]) -> tuple[str, int] | None:
    """The last row above the data that names a position: a title may mention x and y too."""
    for delimiter, sample in samples.items():
        for at, entry in enumerate(sample):
            if not names_a_position(entry.cells) or _is_data(entry.cells):
                continue
            below = next((e.cells for e in sample[at + 1 :] if _is_data(e.cells)), None)
            if below is None:
                break
            words = _uncommented(entry.cells, delimiter)
            # A title may mention x and y, but does not begin with them.
            wordy = len(keys_named(words)) * 2 < len(words) - len(below)
            is_title = delimiter == " " and wordy and not names_a_position(words[:4])
            if not names_a_position(sample[at + 1].cells) and not is_title:
                return delimiter, at
    return None


def _numeric_cells(cells: list[str]) -> int:
    return sum(is_number(cell) or degrees(cell) is not None for cell in cells)


def _is_data(cells: list[str]) -> bool:
    return _numeric_cells(cells) >= 2


def _likeliest_delimiter(samples: dict[str, list[Entry]]) -> str:
    def merit(delimiter: str) -> tuple[int, float]:
        rows = [entry.cells for entry in samples[delimiter] if _is_data(entry.cells)]
        cells = [cell for row in rows for cell in row if cell]
        alike = max(Counter(map(len, rows)).values(), default=0)
        return alike, sum(map(is_number, cells)) / max(len(cells), 1)

    return max(DELIMITERS, key=merit)


def _first_data_row(entries: list[Entry]) -> int:
    """Rows above it are titles, counts or a base station: none is as wide as the data below.

    One of the usual width with a number in it is data, though it may hold a mistake.
    """
    widths = [len(_trimmed(entry.cells)) for entry in entries if _is_data(entry.cells)]
    usual = sorted(widths)[len(widths) // 2] if widths else 0
    for at, (_, cells) in enumerate(entries if widths else ()):
        if cells[0].startswith("#"):
            continue
        if len(_trimmed(cells)) == usual and any(map(is_number, cells)):
            return at
        odd_one_out = at < _MOST_LEADING_ROWS and 2 * widths.count(usual) > len(widths)
        if _is_data(cells) and is_number(cells[0]) and not odd_one_out:
            return at
    return len(entries)


def _without_remarks(
    entries: list[Entry], header: list[str] | None, notes: list[str]
) -> list[Entry]:
    """Drop repeats of the header, and # comments, unless the ids themselves start with #."""
    rows = [entry for entry in entries if entry.cells != header]
    plain = [row for row in rows if not row.cells[0].startswith("#")]
    if plain and len(plain) < len(rows):
        first = next(row for row in rows if row.cells[0].startswith("#"))
        notes.append(f"skipped {len(rows) - len(plain)} # comment(s), from {first.where}")
    return plain or rows


def _with_units(header: list[str], below: list[str]) -> list[str] | None:
    """The header joined with the row below it, if that row holds units, as data loggers write."""
    joined = [f"{name} {unit}".strip() for name, unit in zip_longest(header, below, fillvalue="")]
    stated = any(found and found[1] for found in map(meaning_of, joined))
    return joined if stated and names_a_position(joined) and not _is_data(below) else None


def _refuse_unknown_header(above: list[Entry], first: Entry, delimiter: str) -> None:
    if (
        not above
        or _is_data(above[-1].cells)
        or len(_trimmed(above[-1].cells)) != len(_trimmed(first.cells))
    ):
        return
    if delimiter != " " or keys_named(above[-1].cells):
        raise InputError(
            f"{above[-1].where}: the header {_shown(above[-1])} names neither x and y nor "
            f"latitude and longitude. {NAME_THEM}"
        )


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(at + 1 for at, cell in enumerate(cells) if cell)]


def _fitted(row: Entry, width: int, delimiter: str, *, exact: bool) -> Entry:
    cells = _trimmed(row.cells)
    # Between spaces nothing marks a missing cell, so the others would shift unseen.
    unmarked = delimiter == " " or (exact and len(row.cells) < width)
    if len(cells) > width or (len(cells) < width and unmarked):
        hint = " Decimal commas need quotes, or ; between cells." if delimiter == "," else ""
        raise InputError(
            f"{row.where}: {_shown(row)} has {len(cells)} cells, and the table has {width}.{hint}"
        )
    return Entry(row.where, cells + [""] * (width - len(cells)))


def _shown(entry: Entry) -> str:
    return repr(" ".join(filter(None, entry.cells))[:60])

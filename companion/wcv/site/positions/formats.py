"""Tell what kind of file holds the positions, by its content, and read it into a table."""

import re
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from wcv.errors import InputError
from wcv.files import as_text, read_bytes
from wcv.site.parsing import parse_json, parse_yaml
from wcv.site.positions import scripts
from wcv.site.positions.delimited import has_rows, read_delimited
from wcv.site.positions.documents import read_document
from wcv.site.positions.geojson import is_geojson, read_geojson
from wcv.site.positions.guessing import guess_names
from wcv.site.positions.markup import read_xml
from wcv.site.positions.table import Table, choose_part
from wcv.site.positions.workbook import open_archive, sheets_as_text


@dataclass(frozen=True)
class Hints:
    """What the user has said of the file."""

    columns: Sequence[str] | None = None
    part: str | None = None
    transpose: bool = False
    encoding: str | None = None


def read_table(path: Path, hints: Hints) -> Table:
    data = read_bytes(path)
    text = None if data.startswith(b"PK\x03\x04") else as_text(path, data, hints.encoding)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if text and _is_tsplib(text):
        from wcv.site.positions.tsplib import read_tsplib_points

        return _renamed(read_tsplib_points(path), hints)
    try:
        return _from_archive(data, hints) if text is None else _from_text(text, suffix, hints)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _is_tsplib(text: str) -> bool:
    pattern = r"^[ \t]*(NODE_COORD|EDGE_WEIGHT)_SECTION"
    return re.search(pattern, text[:100_000], re.IGNORECASE | re.MULTILINE) is not None


def _from_text(text: str, suffix: str, hints: Hints) -> Table:
    if not text.strip():
        raise InputError("the file is empty, so it has no positions")
    if text.lstrip().startswith("<"):
        table = read_xml(text, hints.part)
    elif suffix in (".yaml", ".yml"):
        table = read_document(parse_yaml(text), hints.part)
    elif suffix.endswith("json") or re.match(r"\s*(\{|\[\s*[\[{])", text):
        document = parse_json(text)
        table = (
            read_geojson(document) if is_geojson(document) else read_document(document, hints.part)
        )
    elif scripts.is_ns2(text):
        table = scripts.read_ns2(text)
    elif scripts.has_layout_cells(text) and not has_rows(text, with_header=True):
        table = scripts.read_layout_cell(text, hints.part)
    elif hints.part is not None:
        raise InputError("this file holds one table, so --part has nothing to choose")
    else:
        return read_delimited(text, hints.columns, transpose=hints.transpose)
    return _renamed(table, hints)


def _from_archive(data: bytes, hints: Hints) -> Table:
    archive = open_archive(data)
    names = archive.namelist()
    if maps := [name for name in names if name.lower().endswith(".kml")]:
        try:
            packed = archive.read(maps[0])
        except (zipfile.BadZipFile, zlib.error, RuntimeError) as error:
            raise InputError(f"{maps[0]} in this archive cannot be read") from error
        return _from_text(as_text(Path(maps[0]), packed, hints.encoding), ".kml", hints)
    if "xl/workbook.xml" not in names:
        raise InputError(
            "this archive is neither an .xlsx workbook nor a .kmz map. Save it as CSV."
        )
    sheets = {name: text for name, text in sheets_as_text(data).items() if has_rows(text)}
    if not sheets:
        raise InputError("no positions found on any sheet")
    headed = [name for name, text in sheets.items() if has_rows(text, with_header=True)]
    wanted = headed[0] if hints.part is None and len(headed) == 1 else hints.part
    name, notes = choose_part(list(sheets), wanted, "sheet")
    table = read_delimited(sheets[name], hints.columns, transpose=hints.transpose)
    table.notes += notes
    return table


def _renamed(table: Table, hints: Hints) -> Table:
    """`--columns` names the values of any table, in the order that its file gives them."""
    if hints.transpose:
        raise InputError("--transpose is for text tables and workbooks")
    if hints.columns is None:
        return replace(table, names=guess_names(table.entries)) if table.guessed else table
    if len(hints.columns) > len(table.names):
        raise InputError(
            f"--columns names {len(hints.columns)} columns, and the file has {len(table.names)}"
        )
    unnamed = [""] * (len(table.names) - len(hints.columns))
    return replace(table, names=[*hints.columns, *unnamed], guessed=False)

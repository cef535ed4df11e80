"""Random positions, written in every form that is read, come back or bring a question."""

import gzip
import io
import json
import random
import zipfile

import pytest
import yaml
from openpyxl import Workbook

from tests.commands import wcv
from wcv.errors import InputError
from wcv.site.loading import load_site
from wcv.site.positions.reading import read_positions


def lines(rows, between=" "):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def workbook(**sheets):
    book, saved = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def zipped(name, text):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
    return saved.getvalue()


def numbered(points):
    return [(at, x, y) for at, (x, y) in enumerate(points, 1)]


def tsplib(points):
    return f"EDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{lines(numbered(points))}EOF\n"


# Each takes the points and a source of chance. Those that name their columns may never ask.
NAMED = {
    "a.csv": lambda p, _: lines([("x", "y"), *p], ","),
    "utm.csv": lambda p, _: lines([("no", "UTM_E", "UTM_N"), *numbered(p)], ","),
    "east.csv": lambda p, _: lines([("E", "N"), *p], ","),
    "long-header.txt": lambda p, _: (
        "CUST NO. XCOORD. YCOORD. READY TIME\n" + lines((*row, 0) for row in numbered(p))
    ),
    "comment.txt": lambda p, _: (
        "# format: id x y arrival time\n" + lines((*row, 7) for row in numbered(p))
    ),
    "labelled-rows.csv": lambda p, _: lines(zip(("x", "y"), *p, strict=True), ","),
    "packed.csv.gz": lambda p, _: gzip.compress(lines([("x", "y"), *p], ",").encode()),
    "book.xlsx": lambda p, _: workbook(
        Notes=[["Survey"]], Nodes=[["Lab"], [], ["y", "x"], *(q[::-1] for q in p)]
    ),
    "objects.json": lambda p, _: json.dumps([{"x": str(x), "y": y} for x, y in p]),
    "nested.json": lambda p, _: json.dumps({"net": {"nodes": [{"pos": q} for q in p]}}),
    "columns.json": lambda p, _: json.dumps({"x": [x for x, _ in p], "y": [y for _, y in p]}),
    "keyed.json": lambda p, _: json.dumps({f"m{at}": [x, y] for at, x, y in numbered(p)}),
    "scenario.yaml": lambda p, _: yaml.safe_dump(
        {"base_station": [5, 5], "nodes": list(map(list, p)), "targets": [[1, 2], [3, 4]]}
    ),
    "moves.tcl": lambda p, _: "".join(
        f"$node_({at}) set X_ {x}\n$node_({at}) set Y_ {y}\n$node_({at}) set Z_ 0.0\n"
        for at, x, y in numbered(p)
    ),
    "motes.xml": lambda p, _: (
        "<net>" + "".join(f"<mote><x>{x}</x><y>{y}</y></mote>" for x, y in p) + "</net>"
    ),
    "cell.csv": lambda p, _: f'run,node_pos\n0,"{str(p)[1:-1]}"\n1,"(1,2),(3,4)"\n',
    "points.tsp": lambda p, _: tsplib(p),
}
UNNAMED = {
    "xy.txt": lambda p, _: lines(p, "\t"),
    "id.txt": lambda p, _: lines(numbered(p)),
    "float-id.txt": lambda p, _: lines((f"{at:.6e}", x, y) for at, x, y in numbered(p)),
    "word-id.txt": lambda p, _: lines(("node", *row) for row in numbered(p)),
    "any-id.txt": lambda p, r: lines(
        (at, *q) for at, q in zip(r.sample(range(999), len(p)), p, strict=True)
    ),
    "time.txt": lambda p, _: lines((0.0, *q) for q in p),
    "id-time.txt": lambda p, _: lines((at, 0.0, x, y) for at, x, y in numbered(p)),
    "extra.txt": lambda p, r: lines((*q, r.randrange(1, 9)) for q in p),
    "drain.txt": lambda p, r: "50 50\n" + lines((*q, round(r.random() / 9, 4), 9000.5) for q in p),
    "two-rows.csv": lambda p, _: lines(
        ([f"{v:.2f}" for v in row] for row in zip(*p, strict=True)), ","
    ),
    "pairs.json": lambda p, _: json.dumps(p),
}


@pytest.fixture
def read(tmp_path):
    def read(name, content, **keys):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_positions(tmp_path / name, **keys)

    return read


def places(positions):
    return [(row["x"], row["y"]) for row in positions.rows]


@pytest.mark.parametrize("name", [*NAMED, *UNNAMED])
def test_random_positions_come_back_or_bring_a_question(read, name):
    questions = 0
    for seed in range(12 if name in NAMED else 60):
        rng = random.Random(seed)
        side_m, digits = rng.choice([60, 1000]), rng.choice([1, 2, 2, 3, None])
        points = [
            (round(rng.uniform(0, side_m), digits), round(rng.uniform(0, side_m), digits))
            for _ in range(rng.randint(4, 30))
        ]
        if name == "two-rows.csv":
            points = [(round(x, 2), round(y, 2)) for x, y in points]
        try:
            positions = read(name, (NAMED | UNNAMED)[name](points, rng))
        except InputError as error:
            questions += (name in UNNAMED and "two readings fit" in str(error)) or 100
            continue
        assert places(positions) == points, seed
        assert any("guess" in note for note in positions.notes) or name in NAMED
    assert questions <= 20


def angle(value, sides, form):
    whole, minutes = divmod(abs(value) * 60, 60)
    parts = {"d": int(whole), "m": int(minutes), "dm": minutes, "s": minutes % 1 * 60}
    return form.format(side=sides[value < 0], **parts)


def kml(points):
    marks = "".join(
        f"<Placemark><name>Untitled</name><LookAt><latitude>1</latitude><longitude>2</longitude>"
        f"</LookAt><Point><coordinates>\n{lon},{lat},0 </coordinates></Point></Placemark>"
        for lat, lon in points
    )
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'


def angles(form):
    return lambda points: (
        "lat,lon\n"
        + lines(((angle(lat, "NS", form), angle(lon, "EW", form)) for lat, lon in points), ",")
    )


MAPS = {
    "a.kml": kml,
    "a.kmz": lambda p: zipped("doc.kml", kml(p)),
    "a.gpx": lambda p: (
        "<gpx>"
        + "".join(f'<wpt lat="{lat}" lon="{lon}"/>' for lat, lon in p)
        + '<trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>'
    ),
    "a.geojson": lambda p: json.dumps({"type": "MultiPoint", "coordinates": [q[::-1] for q in p]}),
    "spaces.csv": angles("{d} {m:02} {s:.5f} {side}"),
    "minutes.csv": angles("{side} {d} {dm:.7f}"),
    "colons.csv": angles("{d}:{m}:{s:.5f}{side}"),
}


@pytest.mark.parametrize("name", MAPS)
def test_every_map_gives_what_plain_degrees_give(read, name):
    for seed in range(10):
        rng = random.Random(seed)
        lat, lon = rng.uniform(-70, 70), rng.uniform(-170, 170)
        points = [(lat + rng.random() / 99, lon + rng.random() / 99) for _ in range(5)]
        expected = places(read("plain.csv", lines([("lat", "lon"), *points], ",")))
        found = places(read(name, MAPS[name](points)))
        assert found == [pytest.approx(place, abs=0.003) for place in expected]


def test_a_guess_is_called_one_and_shows_the_first_rows(read):
    (note,) = read("a", "7 0.0 3.5 4.25\n8 0.0 9.0 1.5\n").notes
    assert "guess: column 1 as id, column 3 as x, column 4 as y" in note
    assert "line 1 is node 7 at (3.5, 4.25); line 2 is node 8 at (9, 1.5)" in note
    assert "(517000.5, 4200000.25)" in read("b", "517000.5 4200000.25\n517010.5 4200004\n").notes[0]
    assert "guess: row 1 as x, row 2 as y" in read("c", "1.5 3.5 6.5 2.5\n4.5 8.5 2.5 5.5").notes[1]


def test_a_header_with_too_few_names_brings_a_question(read):
    """R writes no name over its row numbers, while other files leave the last columns unnamed."""
    text = '"x" "y"\n"1" 12.5 40\n"2" 33 8.5\n'
    with pytest.raises(InputError, match=r"header has 2 names for 3 columns.*--columns"):
        read("a", text)
    assert places(read("a", text, columns=["id", "x", "y"])) == [(12.5, 40), (33, 8.5)]


@pytest.mark.parametrize(("name", "encoding"), [("Кухня", "windows-1251"), ("厨房", "GBK")])
def test_xml_is_read_in_the_encoding_that_it_declares(read, name, encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?><a><b id="{name}" x="1" y="2"/></a>'
    assert read("a.xml", text.encode(encoding)).rows[0]["id"] == name
    assert read("a.kmz", zipped("doc.kml", text.encode(encoding))).rows[0]["id"] == name


def test_what_is_left_out_is_named(read):
    assert "skipped line 1: '9 9'" in read("a", "9 9\n1.5 2 0.1\n3.5 7 0.2\n2.5 1 0.3\n").notes
    unplaced = read("b", "name,x,y\na,1,2\nspare,,\nb,n/a,n/a\nc,3,4\n")
    assert places(unplaced) == [(1, 2), (3, 4)]
    assert unplaced.notes[0] == "warning: line 3 ('spare') has no position, and is left out"
    names = read("c", "name,x,y\npin,1,2\npin 1,5,5\npin,3,4\n")
    assert [row["id"] for row in names.rows] == ["pin 2", "pin 1", "pin 3"]
    assert "made-up ids" in names.notes[0]


def test_options_answer_the_questions(read):
    assert places(read("a", "1 50 900\n7 20 30\n", transpose=True)) == [(1, 7), (50, 20), (900, 30)]
    assert places(read("b.json", "[[9, 4, 7], [2, 8, 1]]", columns=["-", "x", "y"]))[0] == (4, 7)
    assert places(read("c.json", '{"a": [[1, 2]], "b": [[3, 4]]}', part="b")) == [(3, 4)]
    assert places(read("d", 'n,at\n0,"(1,2),(3,4)"\n1,"(5,6),(7,8)"\n', part="1"))[0] == (5, 6)
    two = workbook(East=[["x", "y"], [1, 2]], West=[["x", "y"], [3.125, 4]])
    assert places(read("e.xlsx", two, part="West")) == [(3.125, 4)]


LAUGHS = "a0: &a0 [1, 2]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("a", "id,X,Y\n1,11.301,47.259\n2,11.304,47.262\n", "line 2.*looks like degrees"),
        ("a", "x,y\n0,0\n11.301,47.259\n11.304,47.262\n", "line 3.*looks like degrees"),
        ("a.geojson", "", "empty"),
        ("a.geojson", '{"type": "FeatureCollection", "features": []}', "empty"),
        ("a.geojson", '{"type": "Point", "coordinates": ["9.1", "48.2"]}', "in quotes"),
        ("a.json", '{"a": [[1, 2]], "b": [[3, 4]]}', "'a', 'b'. Choose with --part"),
        ("a.json", "[[1, 2], [3, 4], [5]]", "entry 3 is not a point"),
        ("a.yaml", LAUGHS, "aliases repeat too much"),
        ("a.yaml", "[" * 700, "nests too deeply"),
        ("a.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("a.kml", "<kml><Document>", "not valid XML"),
        ("a.xlsx", b"PK\x03\x04cut", "damaged"),
        ("a.xlsx", zipped("xl/workbook.xml", "?"), "cannot be read"),
        ("a.gz", gzip.compress(b"1 2\n" * 99)[:-9], "cut short"),
    ],
    # An archive's bytes hold the time, and parallel workers must agree on each test's name.
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_named(read, name, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(name, content)


def test_scores_become_prizes(tmp_path):
    text = tsplib([(0, 0), (5, 1)]).replace("EOF", "NODE_SCORE_SECTION\n1 0\n2 31")
    (tmp_path / "a.oplib").write_text(text)
    site = tmp_path / "site.toml"
    assert wcv("new", site, "--preset", "reward", "--positions", tmp_path / "a.oplib").status == 0
    assert [node.prize for node in load_site(site).nodes] == [0, 31]

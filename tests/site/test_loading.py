import json
import re
from pathlib import Path

import pytest
import tomli_w

from tests.sites import node, rover
from wcv.errors import InputError
from wcv.site.limits import MAX_TABLE_NODES
from wcv.site.loading import load_site, save_site
from wcv.site.model import MAX_NODES, Site

SITE = {
    "format": 1,
    "name": "Labor Süd",
    "sharing": {"range_m": 15},
    "keep_out": [{"name": "desk", "corners": [[10, 10], [12, 10], [12, 12]]}],
    "rovers": [rover()],
    "nodes": [node("Küche", 1.5, 2, hardware={"board": "pico-w"}), node('"b"\\', 3, 4)],
}
WRITERS = {
    "json": lambda data: json.dumps(data, indent=1, ensure_ascii=False),
    "toml": tomli_w.dumps,
}


@pytest.fixture
def load(tmp_path):
    def load(content, suffix="json", encoding="utf-8", **keys):
        text = content if isinstance(content, str) else WRITERS[suffix](content)
        path = tmp_path / f"lab.{suffix}"
        path.write_bytes(text.encode(encoding))
        return load_site(path, **keys)

    return load


def with_node(**keys):
    return {"nodes": [node("a", 0, 0), node("b", 1, 1) | keys]}


@pytest.mark.parametrize("suffix", ["toml", "json", "JSON"])
@pytest.mark.parametrize("keys", [{}, {"links": []}, {"nodes": []}])
def test_a_saved_site_loads_unchanged(tmp_path, suffix, keys):
    site = Site(**SITE | keys)
    save_site(site, tmp_path / f"lab.{suffix}")
    assert load_site(tmp_path / f"lab.{suffix}") == site


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_windows_forms_give_the_same_site(load, suffix, encoding):
    text = "\n\n" + WRITERS[suffix](SITE).replace("\n", "\r\n\r\n")
    assert load(text, suffix, encoding) == Site(**SITE)


@pytest.mark.parametrize("suffix", WRITERS)
def test_letter_case_matters_only_in_names(load, suffix):
    text = WRITERS[suffix](SITE)
    for word in ("nodes", "capacity_j", "hardware", "board", "pico-w", "format"):
        text = text.replace(word, word.upper())
    assert load(text, suffix) == Site(**SITE)


def test_energy_may_be_left_out_only_where_reports_will_give_it(load):
    data = {"nodes": [{"id": 7, "x": 0, "y": 0, "capacity_j": 5}, node("b", 0, 0)]}
    site = load(data, energy_required=False)
    assert [(each.id, each.energy_j) for each in site.nodes] == [("7", 0), ("b", 20)]
    with pytest.raises(InputError, match=r"lab\.json: node 7: energy_j is missing"):
        load(data)


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (with_node(capacty_j=5), "node 'b': unknown key 'capacty_j'. Did you mean 'capacity_j'?"),
        (with_node(hardware={"bord": "x"}), "node 'b': hardware: unknown key 'bord'. Did you mean"),
        (with_node(board="esp32"), "node 'b': unknown key 'board'. It belongs under 'hardware'."),
        (with_node(hardware={"board": "uno"}), "node 'b': hardware: board should be 'esp32',"),
        (with_node(x=True), "node 'b': x cannot be true"),
        (with_node(x=float("nan")), "node 'b': x should be a finite number, not nan"),
        (with_node(x="1,5"), "node 'b': x should be a number, not '1,5'"),
        (with_node(X=2), "node 'b': the key 'x' is given twice"),
        (
            with_node(efficiency=55),
            "node 'b': efficiency should be less than or equal to 1, not 55",
        ),
        (with_node(energy_j=101), "node 'b': energy_j (101) is above capacity_j (100)"),
        (with_node(id=""), "node number 2: id should have at least 1 character"),
        (with_node(id="a"), "2 devices have the id 'a'"),
        ({"nodes": [5]}, "node number 1: should be a table of keys, not 5"),
        ({"nodes": node("a", 0, 0)}, "nodes should be a list, not a table"),
        ({"node": []}, "unknown key 'node'. Did you mean 'nodes'?"),
        ({"rovers": [rover(capacity_j=-1)]}, "rover 'r0': capacity_j should be greater than or"),
        ({"format": 2, "drones": []}, "the site has format 2, and this release reads format 1"),
        ({"format": True}, "format cannot be true"),
        (with_node() | {"links": [{"nodes": ["a", "c"]}]}, "link 'a' to 'c': there is no node 'c'"),
        (
            {"keep_out": [{"corners": [[0, 0], [1, True]]}]},
            "keep_out area number 1: corners cannot",
        ),
        (
            {"keep_out": [{"corners": [[0, 0], [1, 1]]}]},
            "keep_out area number 1: corners should have at least 3 entries",
        ),
        (SITE | {"nodes": [node("a", 11.8, 11)]}, "node 'a' is inside keep_out area 'desk'"),
        ({"scheduler": "best", "tours": []}, "this is a plan"),
    ],
)
def test_an_error_gives_the_file_the_device_and_the_key(load, suffix, data, complaint):
    with pytest.raises(InputError) as caught:
        load(data, suffix)
    assert f"lab.{suffix}: {complaint}" in str(caught.value)


@pytest.mark.parametrize(
    ("suffix", "text", "complaint"),
    [
        ("json", '{"nodes": [{"id": "a", "x": 1, "x": 2}]}', "device 'a': the key 'x' is given tw"),
        ("toml", "name = 'a'\nname = 'b'\n", "line 2.*given twice"),
        ("toml", "[sharing]\nrange_m = 1,5\n", "line 2.*decimals with a point"),
        ("toml", "name = \u201clab\u201d\n", "straight quotes"),
        ("toml", "format =\u00a01\n", "no-break space"),
        ("toml", "```toml\nformat = 1\n```\n", "Remove the ``` lines"),
        ("json", '// ours\n{"format": 1}', "JSON has no comments"),
        ("json", '{"format": 1,\n}', "Remove the comma"),
        ("json", '{"nodes": [{},\n]}', "Remove the comma"),
        ("json", '{"nodes": [\n', "line 2"),
        ("json", "[]", "a site is a table"),
        ("json", " \n", "empty"),
        pytest.param("json", "[" * 100_000, "nested too deeply", id="deep"),
        pytest.param("json", '{"name": ' + "[" * 900 + "]" * 900 + "}", "name", id="nested"),
        ("csv", "id,x,y\n", "not a site.*--positions"),
    ],
)
def test_text_that_is_no_site_says_why(load, suffix, text, complaint):
    with pytest.raises(InputError, match=complaint):
        load(text, suffix)


def test_too_many_nodes_are_refused_before_any_is_looked_at(load):
    with pytest.raises(InputError, match="50,001 nodes are more than the limit of 50,000"):
        load({"nodes": [0] * (MAX_NODES + 1)})
    with pytest.raises(InputError, match="more than the limit"):
        load("[[nodes]]\n" * (MAX_NODES + 1) + "not TOML", "toml")


def test_a_range_that_joins_everything_is_refused(load):
    nodes = [node(f"n{at}", at, 0) for at in range(1100)]
    assert len(load({"nodes": nodes, "sharing": {"range_m": 15}}).nodes) == 1100
    with pytest.raises(InputError, match=r"range_m \(5000\) makes 604,450 cables"):
        load({"nodes": nodes, "sharing": {"range_m": 5000}})


def test_a_table_of_distances_has_its_own_limit(load):
    nodes = [node(f"n{at}", at, 0) for at in range(MAX_TABLE_NODES + 1)]
    with pytest.raises(InputError, match="the limit is 10,000 nodes"):
        load({"nodes": nodes, "distances": "rounded"})


def test_the_manual_lists_every_key_and_its_example_loads(load):
    manual = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")
    schema = Site.model_json_schema()
    keys = {key for record in (schema, *schema["$defs"].values()) for key in record["properties"]}
    assert keys <= set(re.findall(r"[`.](\w+)`", manual))
    assert load(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1], "toml").keep_out

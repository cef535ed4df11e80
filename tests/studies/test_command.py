"""`wcv lifetime`, and the scenario files that it reads."""

import csv

import pytest

from tests.commands import wcv
from tests.studies.helpers import node, site
from wcv.site.loading import load_site, save_site

# Node 1 senses the target, and node 0 relays for it.
SCENARIO = """\
node_phy_spe: {capacity: 1000, threshold: 100, com_range: 60, sen_range: 10, prob_gp: 1,
  package_size: 400, et: 5e-4, er: 1.0e-3, efs: 1e-7, emp: 1.3e-12}
seed: 0
base_station: [0, 0]
nodes:
- [50, 0]
- - 100
  - 0
targets: [[105, 0]]
"""
RELAY_W = 400 * (5e-4 + 1e-3 + 1e-7 * 50**2)


@pytest.fixture
def scenario(tmp_path):
    (path := tmp_path / "chain.yaml").write_text(SCENARIO)
    return path


def test_a_scenario_with_no_charger(scenario):
    result = wcv("lifetime", scenario, "--policy", "none", "--json").json
    death_s = pytest.approx(900 / RELAY_W)
    assert result["deaths"] == [{"node": "0", "at_s": death_s}]
    assert result["first_death_s"] == result["coverage_lost_s"] == result["simulated_s"] == death_s
    assert (result["policy"], result["visits"], result["delivered_j"]) == ("none", [], 0)


@pytest.mark.slow
def test_json_tables_and_figure_tell_one_story(scenario, tmp_path):
    out, figure = tmp_path / "out", tmp_path / "out" / "life.svg"
    options = ["--rovers", 2, "--days", 0.1, "--output", out, "--plot", figure, "--json"]
    result = wcv("lifetime", scenario, *options).json
    assert (result["policy"], result["first_death_s"], result["simulated_s"]) == (
        "best",
        None,
        8640,
    )
    assert {visit["rover"] for visit in result["visits"]} == {"r0", "r1"}
    for name in ("visits", "history"):
        rows = list(csv.DictReader((out / f"{name}.csv").read_text().splitlines()))
        assert [list(row) for row in rows] == [list(row) for row in result[name]]
    assert "Dead nodes" in figure.read_text()


def test_a_scenario_survives_being_saved_as_a_site(scenario, tmp_path):
    save_site(load_site(scenario), tmp_path / "chain.toml")
    assert load_site(tmp_path / "chain.toml") == load_site(scenario)


def test_an_id_stays_text_in_a_spreadsheet(tmp_path):
    save_site(site(node("=1+1", 5, drain_w=1)), tmp_path / "site.json")
    said = wcv("lifetime", tmp_path / "site.json", "--policy", "none", "--output", tmp_path).out
    assert "100.0 s (0.03 h), node =1+1" in said
    assert "'=1+1,100," in (tmp_path / "deaths.csv").read_text()


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("capacity: 1000, ", "", "node_phy_spe: capacity is missing"),
        ("threshold: 100", "threshold: 1000", "threshold must be below capacity"),
        ("[50, 0]", "[50, east]", "nodes: entry 1 should be a number, not 'east'"),
        ("[50, 0]", "[50, .nan]", "'.nan'"),
        ("seed: 0", "nodes: []", "line 5: nodes is given twice"),
        ("[0, 0]", "[0, 0", "not valid YAML"),
        ("- [50, 0]", "\t- [50, 0]", "Indent with spaces"),
        (SCENARIO, "", "the file is empty"),
        (SCENARIO, "[]", "a scenario is a table"),
    ],
)
def test_a_faulty_scenario_is_explained(scenario, old, new, complaint):
    scenario.write_text(SCENARIO.replace(old, new))
    result = wcv("lifetime", scenario)
    assert result.status == 2
    assert "chain.yaml" in result.err
    assert complaint in result.err


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--policy njpn", "Did you mean 'njnp'"),
        ("--policy edf --time-limit 3", "only a round scheduler"),
        ("--policy csco", "need stations"),
        ("--rovers 0", "needs a rover"),
        ("--days 0", "days is above 0"),
        ("--days nan", "days is above 0"),
        ("--plot life.gif", ".png, .svg or .pdf"),
    ],
)
def test_a_wrong_option_is_explained(scenario, options, complaint):
    result = wcv("lifetime", scenario, *options.split())
    assert result.status == 2
    assert complaint in result.err


def test_a_site_that_uses_no_energy_is_refused(tmp_path):
    save_site(site(node("a", 5)), tmp_path / "site.json")
    assert "no node uses any energy" in wcv("lifetime", tmp_path / "site.json").err

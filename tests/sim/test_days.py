"""`wcv simulate --days`, on sites whose lifetimes can be worked out by hand."""

import csv
from unittest.mock import Mock

import pytest

from tests.commands import wcv
from tests.sites import node, rover, site_of
from wcv import InfeasibleError
from wcv.sim.running import simulate
from wcv.site.loading import save_site

QUICK = ("--scheduler", "rmes", "--tsp", "search")
NODES = [
    node("a", 1, 0, energy_j=40, low_j=30, drain_w=0.02),
    node("b", 2, 0, energy_j=90, low_j=30, drain_w=0.001),
]


@pytest.fixture
def saved(tmp_path):
    def save(site):
        save_site(site, tmp_path / "lab.toml")
        return tmp_path / "lab.toml"

    return save


@pytest.mark.slow
def test_with_no_charger_a_node_dies_when_its_drain_says(saved, tmp_path):
    outputs = ("--output", tmp_path / "tables", "--plot", tmp_path / "life.svg")
    site = saved(site_of(NODES, []))
    result = wcv("simulate", site, "--days", 0.05, "--policy", "none", *outputs, "--json")
    life = result.json
    assert [death["node"] for death in life["deaths"]] == ["a"]
    # It stops a little before its store is empty, to spare its radio a brownout.
    assert 0.85 * 40 / 0.02 < life["first_death_s"] <= 40 / 0.02
    assert life["dead_node_s"] == pytest.approx(4320 - life["first_death_s"])
    assert (life["policy"], life["delivered_j"], life["rounds"]) == ("none", 0, [])
    assert "a has died" in result.err
    with (tmp_path / "tables/requests.csv").open() as file:
        (request,) = csv.DictReader(file)
    assert float(request["asked_s"]) == pytest.approx(10 / 0.02, rel=0.05)
    assert (tmp_path / "life.svg").read_text().startswith("<?xml")


def test_a_charger_serves_the_node_that_asks_and_only_that_one_counts():
    result = simulate(site_of(NODES), scheduler="rmes", tsp="search", days=0.02, lead_s=0)
    life, (score,) = result.lifetime, result.rounds
    assert (score.asked, score.satisfied, life.deaths) == (1, 1, ())
    assert life.delivered_j == pytest.approx(70, rel=0.05)
    assert 2 < life.driven_m < 4
    assert [round(stay.x) for stay in life.visits] == [0, 1, 0]
    assert 14 < life.latencies_s[0] < 90


@pytest.mark.slow
def test_every_starts_rounds_by_the_clock(saved):
    site = saved(site_of([node("a", 1, 0, demand_j=3, drain_w=0.001)]))
    result = wcv("simulate", site, *QUICK, "--days", 0.02, "--every", 600, "--json").json
    assert len(result["rounds"]) == 3


def test_a_site_with_no_drain_is_warned_of(saved):
    result = wcv("simulate", saved(site_of([node("a", 1, 0)])), *QUICK, "--days", 0.001, "--json")
    assert "no node has a drain_w" in result.err
    assert "no node has a drain_w" in result.json["warnings"][0]


def test_a_run_in_which_every_plan_fails_has_failed(saved, monkeypatch):
    monkeypatch.setattr("wcv.planning._schedule", Mock(side_effect=InfeasibleError("no way")))
    result = wcv("simulate", saved(site_of(NODES, [rover()])), *QUICK, "--days", 0.01)
    assert (result.status, "every round failed" in result.err) == (1, True)


@pytest.mark.parametrize(
    "flags", [("--policy", "none"), ("--scheduler", "edf"), ("--plot", "x.png"), ("--days", "nan")]
)
def test_flags_that_need_days_say_so(saved, flags):
    result = wcv("simulate", saved(site_of(NODES)), *flags)
    assert (result.status, "days" in result.err) == (2, True)


def test_an_on_demand_policy_runs_under_its_own_name():
    life = simulate(site_of(NODES), policy="njnp", days=0.02).lifetime
    assert (life.policy, life.deaths, len(life.latencies_s)) == ("njnp", (), 1)

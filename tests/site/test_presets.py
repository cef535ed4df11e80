import math
import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import wcv
from wcv.errors import InputError
from wcv.site.cables import cables
from wcv.site.layout import spanning_length_m
from wcv.site.loading import load_site
from wcv.site.presets import PRESETS, preset_site
from wcv.site.rig import BENCH_FILE


def scattered(count, side_m, offset_m=0):
    draw = random.Random(count).uniform
    return [{"x": offset_m + draw(0, side_m), "y": draw(0, side_m)} for _ in range(count)]


LAYOUTS = {
    "one": scattered(1, 10),
    "coincident": [{"x": 3, "y": 4}] * 7,
    "line": [{"x": 900 * at, "y": 0} for at in range(20)],
    "room": scattered(30, 20),
    "city": scattered(120, 30_000, offset_m=500_000),
    "two towns": scattered(10, 50) + scattered(11, 50, offset_m=20_000),
}


def span(site, key):
    values = [getattr(node, key) for node in site.nodes]
    return pytest.approx((min(values), max(values)), abs=0.05 * max(values))


def within_reach(site, node):
    return sum(
        2 * math.dist(node.place, each.place) / node.speed_m_s + node.room_j / each.power_w
        <= node.max_away_s
        for each in site.stations
    )


def test_the_presets_are_the_papers_settings():
    utility, reward, fleet, cost = map(preset_site, ("utility", "reward", "efficiency", "cost"))
    assert [len(site.nodes) for site in (utility, reward, fleet, cost)] == [150, 200, 400, 150]
    assert [(r.place, r.capacity_j, r.move_j_per_m) for r in utility.rovers + reward.rovers] == [
        ((100, 100), 27_000, 15),
        ((500, 500), 300_000, 600),
    ]
    assert span(utility, "demand_j") == (20, 100)
    assert span(utility, "efficiency") == (0.5, 0.7)
    assert span(reward, "energy_j") == (0, 10_800)
    assert span(fleet, "energy_j") == (0, 40)
    assert span(cost, "energy_j") == (500, 2000)
    assert (len(fleet.rovers), fleet.nodes[0].low_j, len(cost.stations)) == (8, 15, 10)


def test_a_seed_fixes_the_site_and_a_change_leaves_the_other_draws_alone():
    site = preset_site("utility", seed=4)
    assert site == preset_site("utility", seed=4) != preset_site("utility", seed=5)
    assert preset_site("utility", seed=4, budget_j=1).nodes == site.nodes
    assert preset_site("utility", seed=4, nodes=50).nodes == site.nodes[:50]


def test_a_slack_is_added_to_the_trip_to_the_nearest_station():
    site = preset_site("cost", least_slack_s=1500, most_slack_s=3000)
    slacks_s = [
        node.max_away_s
        - min(2 * math.dist(node.place, each.place) / 0.5 for each in site.stations)
        - node.room_j / 5
        for node in site.nodes
    ]
    assert 1500 <= min(slacks_s) < 1550
    assert 2950 < max(slacks_s) <= 3001


def test_only_the_nodes_that_ask_are_on_the_site():
    asking = tuple(node for node in preset_site("reward").nodes if node.energy_j <= 2160)
    assert preset_site("reward", request_level=0.2).nodes == asking


def test_a_rover_that_spends_more_for_a_joule_charges_less_efficiently():
    assert {node.efficiency for node in preset_site("efficiency", spent_per_j=1.25).nodes} == {0.8}


def test_the_same_density_grows_the_area_and_the_means():
    utility = preset_site("utility", nodes=600, same_density=True)
    assert span(utility, "x") == (0, 400)
    assert utility.rovers[0].capacity_j == 4 * 27_000
    assert preset_site("utility", nodes=55, same_density=True).rovers[0].capacity_j == 9900
    assert len(preset_site("efficiency", nodes=800, same_density=True).rovers) == 16


@pytest.mark.parametrize("candidates", [1, 4, 10])
def test_limits_give_each_mobile_node_its_number_of_stations(candidates):
    site = preset_site("cost", candidates=candidates)
    counts = Counter(within_reach(site, node) for node in site.nodes)
    assert min(counts) == candidates
    assert counts[candidates] > 140


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("preset", PRESETS)
def test_any_positions_make_a_site_with_something_to_plan(preset, layout):
    site = preset_site(preset, positions=LAYOUTS[layout])
    places = [node.place for node in site.nodes]
    assert places == [(row["x"], row["y"]) for row in LAYOUTS[layout]]
    assert not {base.place for base in site.rovers + site.stations} & set(places)
    if preset == "cost":
        assert all(within_reach(site, node) for node in site.nodes)
        return
    served = [
        any(
            2 * math.dist(node.place, r.place) * r.move_j_per_m + node.wanted_j / node.efficiency
            <= r.capacity_j
            for r in site.rovers
        )
        for node in site.nodes
    ]
    assert (all if preset == "efficiency" else any)(served)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"capacity_j": 60}, {"energy_j": 5}),
        ({"energy_j": 600}, {"capacity_j": 600, "demand_j": 0}),
        ({"energy_j": 900, "demand_j": 100}, {"capacity_j": 1000}),
        ({"demand_j": 580}, {"energy_j": 20}),
        ({"capacity_j": 80, "energy_share": 0.25}, {"energy_j": 20}),
        ({"id": "r0"}, {"id": "r0"}),
    ],
)
def test_given_columns_win_and_the_draws_fit_them(given, expected):
    node = preset_site("utility", positions=[{"x": 0, "y": 0, **given}]).nodes[0]
    assert {key: getattr(node, key) for key in expected} == expected


def test_bench_is_the_rig_and_grows_from_its_devices():
    rig, grown = load_site(BENCH_FILE), preset_site("bench", nodes=20)
    assert preset_site("bench") == rig
    assert len(grown.nodes) == 20
    assert {node.hardware for node in grown.nodes} == {node.hardware for node in rig.nodes}
    assert grown.rovers[0].capacity_j == rig.rovers[0].capacity_j
    assert all(node.reachable for node in grown.nodes)
    assert {c.efficiency for c in cables(grown)} <= {c.efficiency for c in cables(rig)}
    assert max(max(c.port_a, c.port_b) for c in cables(grown)) == 1


@pytest.mark.parametrize(
    ("name", "keys", "complaint"),
    [
        ("utilty", {}, "Did you mean 'utility'"),
        ("utility", {"nodes": 10**9}, "more than the limit"),
        ("utility", {"nodes": 2.5}, "a whole number of nodes"),
        ("cost", {"least_slack_s": 9}, "needs a most_slack_s"),
        ("cost", {"most_slack_s": 9, "candidates": 2}, "give only one"),
        ("utility", {"stations": 3}, "no setting 'stations'"),
        ("efficiency", {"rovers": 0}, "rovers should be greater than or equal to 1"),
        ("cost", {"most_energy_j": 100}, "rising order"),
        ("cost", {"side_m": "wide"}, "side_m should be a number, not 'wide'"),
        ("cost", {"capacity_j": "big"}, "capacity_j should be a number"),
        ("cost", {"seed": -1}, "the seed is a whole number"),
        ("network", {"seed": -1}, "the seed is a whole number"),
        ("network", {"target": 3}, "Did you mean 'targets'"),
        ("bench", {"side_m": 3}, "bench has no setting 'side_m'"),
        ("bench", {"nodes": 2.5}, "a whole number of nodes"),
    ],
)
def test_bad_settings_are_named(name, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        wcv.preset(name, **keys)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_spanning_length_matches_the_complete_graphs(layout):
    places = [(row["x"], row["y"]) for row in LAYOUTS[layout]]
    graph = nx.Graph((a, b, {"weight": math.dist(a, b)}) for a in places for b in places)
    expected_m = nx.minimum_spanning_tree(graph).size("weight")
    assert spanning_length_m(np.array(places, dtype=float)) == pytest.approx(expected_m)

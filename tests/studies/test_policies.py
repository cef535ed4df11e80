"""Each policy's rule, on cases where the rules differ."""

import subprocess
import sys

import pytest

import wcv
from tests.studies.helpers import days, node, site, small_network, stops
from tests.studies.packets import replay, scenario_of
from wcv.policies.best import search
from wcv.site.presets import preset_site
from wcv.studies.lifetime import lifetime


@pytest.fixture(autouse=True)
def _little_effort(monkeypatch):
    monkeypatch.setattr(search, "STAYS_TO_CONSTRUCT", 600)
    monkeypatch.setattr(search, "ROWS_TO_SOLVE", 6000)


def asking_at(name, x, at_s, drain_w):
    return node(name, x, energy_j=40 + at_s * drain_w, drain_w=drain_w)


@pytest.mark.parametrize(
    ("policy", "order"),
    [
        ("fcfs", [1, 30, 10, 20]),
        ("edf", [1, 20, 10, 30]),
        ("njnp", [1, 10, 20, 30]),
        ("netwrap", [1, 10, 20, 30]),
    ],
)
def test_the_order_of_service(policy, order):
    waiting = [
        asking_at("old", 30, 2, 0.01),
        asking_at("near", 10, 3, 0.02),
        asking_at("weak", 20, 4, 0.03),
    ]
    result = lifetime(site(asking_at("first", 1, 0, 0.001), *waiting), policy=policy, days=0.01)
    assert stops(result) == order


@pytest.mark.parametrize(("policy", "deaths"), [("njnp", 1), ("netwrap", 0)])
def test_netwrap_drives_further_when_a_deadline_needs_it(policy, deaths):
    field = site(asking_at("near", 10, 0, 0.01), asking_at("dying", -50, 0, 0.6))
    assert len(lifetime(field, policy=policy, days=days(100)).deaths) == deaths


@pytest.mark.parametrize(("policy", "order"), [("njnp", [20, 100]), ("edf", [100, 20])])
def test_only_njnp_turns_aside_for_a_new_request(policy, order):
    field = site(asking_at("far", 100, 0, 0.001), asking_at("near", 20, 30, 0.01))
    assert stops(lifetime(field, policy=policy, days=0.01)) == order


def test_a_rover_refills_first_if_it_could_not_fill_the_node_and_return():
    nodes = asking_at("a", 10, 0, 0.001), asking_at("b", 11, 1, 0.001)
    result = lifetime(site(*nodes, rover={"capacity_j": 120}), policy="fcfs", days=0.01)
    assert [stay.x for stay in result.visits] == [0, 10, 0, 11, 0]


def test_two_rovers_never_take_one_request():
    field = site(asking_at("a", 10, 0, 0.001), asking_at("b", 30, 0, 0.001))
    assert stops(lifetime(field, policy="njnp", rovers=3, days=0.01)) == [10, 30]


def draining(preset, **changes):
    drawn = preset_site(preset, nodes=6, side_m=30, **changes)
    nodes = [
        each.model_copy(
            update={
                "energy_j": 0.6 * each.capacity_j,
                "low_j": 0.3 * each.capacity_j,
                "drain_w": each.capacity_j / 86_400,
                "demand_j": None,
            }
            | ({"max_away_s": 1e5} if each.mobile else {})
        )
        for each in drawn.nodes
    ]
    return drawn.model_copy(update={"nodes": tuple(nodes)})


@pytest.mark.parametrize(
    ("objective", "scheduler"),
    [
        ("utility", "rmes"),
        ("reward", "lef-full"),
        ("partial-reward", "heu-part"),
        ("efficiency", "ring"),
        ("cost", "csco"),
    ],
)
def test_a_round_scheduler_keeps_a_light_network_alive(objective, scheduler):
    field = draining(objective.removeprefix("partial-"))
    result = lifetime(field, policy=f"{objective}:{scheduler}", days=1, tsp="search")
    assert not result.deaths
    stored_j = sum(each.energy_j - each.capacity_j for each in field.nodes) + result.delivered_j
    # Only sharing loses energy on the way.
    assert 6 * result.history[-1].mean_j == pytest.approx(
        stored_j, rel=0.1 if objective == "utility" else 1e-9
    )


def test_a_stop_passes_on_more_than_its_store_holds():
    @wcv.scheduler("relay", "utility")
    def relay(site, options):
        tour = wcv.Tour(rover="r", stops=(wcv.Stop(node="small", charge_j=300),))
        return wcv.Schedule(
            tours=(tour,), transfers=(wcv.Transfer(path=("small", "big"), send_j=300),)
        )

    big = node("big", 6, capacity_j=1000, energy_j=30, reachable=False, drain_w=1e-9)
    field = site(node("small", 5, energy_j=90), big, links=[{"nodes": ["small", "big"]}])
    result = lifetime(field, policy=relay, days=0.01)
    assert result.history[-1][2:] == pytest.approx((90, 210, 330))


@pytest.mark.slow
def test_best_beats_every_baseline_and_its_visits_replay():
    network = small_network(1, capacity_j=1000, packets_per_s=8)
    results = {
        name: lifetime(network, policy=name, rovers=3, days=days(1500))
        for name in ("best", "fcfs", "edf", "njnp", "netwrap")
    }
    best = results.pop("best")
    assert best.first_death_s > max(each.first_death_s for each in results.values())
    plain = replay(scenario_of(network), best.as_json()["visits"], best.first_death_s + 3)
    assert plain.deaths[0][1] == pytest.approx(best.first_death_s, abs=2)


def test_best_reaches_the_optimum_of_a_case_worked_by_hand():
    """Both nodes drain 4 W. If driving took no time, they would last 200 / (8 - 5) seconds."""
    pair = site(node("a", 0.001, drain_w=4), node("b", -0.001, drain_w=4))
    assert lifetime(pair, days=days(70)).first_death_s == pytest.approx(200 / 3, rel=0.03)


@pytest.mark.slow
def test_best_pays_for_its_battery():
    network = small_network(1, capacity_j=100_000, packets_per_s=6)
    best = lifetime(network, days=0.35)
    assert best.spent_j > 108_000
    visits = best.as_json()["visits"]
    # The battery's ledger needs no packets.
    silent = scenario_of(network)
    silent["node_phy_spe"]["prob_gp"] = 0
    early = [visit for visit in visits if visit["leave_s"] < (best.first_death_s or 1e9)]
    assert 0 <= replay(silent, early, early[-1]["leave_s"]).least_battery_j < 60_000


@pytest.mark.slow
def test_best_rests_when_the_load_is_light_and_feeds_by_cable():
    nodes = [node(f"n{at}", 5 * at, drain_w=0.002 * at) for at in range(1, 6)]
    hidden = node("hidden", 26, reachable=False, drain_w=0.004)
    field = site(*nodes, hidden, links=[{"nodes": ["n5", "hidden"]}])
    best, edf = (lifetime(field, policy=name, days=1) for name in ("best", "edf"))
    assert (len(best.deaths), len(edf.deaths)) == (0, 1)
    assert best.driven_m < 1.5 * edf.driven_m


@pytest.mark.parametrize(
    "barrier",
    [
        {"keep_out": [{"corners": [[12, -5], [18, -5], [18, 5], [12, 5]]}]},
        {"floor": [[-1, -9], [21, -9], [21, 1], [18, 1], [18, -5], [12, -5], [12, 1], [-1, 1]]},
    ],
    ids=["keep-out", "floor"],
)
def test_best_stands_only_where_a_rover_may_drive(barrier):
    """The spots that would charge both nodes at once are barred."""
    law = {"alpha_w_m2": 4500, "beta_m": 30, "range_m": 6}
    nodes = node("a", 10, drain_w=4), node("b", 20, drain_w=4)
    field = site(*nodes, rover={"speed_m_s": 5}, distant_charging=law, **barrier)
    result = lifetime(field, days=days(100))
    assert result.first_death_s > 25
    assert not any(12 < x < 18 for x in stops(result))


@pytest.mark.slow
def test_best_revives_dead_nodes_and_repeats_from_its_seed():
    field = site(*(node(f"n{at}", at, energy_j=0, drain_w=0.3) for at in range(1, 9)))
    first, again = (lifetime(field, days=0.02, seed=3) for _ in range(2))
    assert len(first.deaths) == 8
    assert all(death.revived_s for death in first.deaths)
    assert first.as_json() == again.as_json()


def test_the_usual_policies_load_no_solver():
    code = (
        "import sys; from wcv.policies.registry import make_policy; make_policy('njnp');"
        "print({'scipy', 'numba', 'highspy', 'networkx'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_nearest_request_is_the_nearest_over_the_floor():
    """`across` lies 4 m away, beyond a slot in the floor that is 20 m to drive round."""
    floor = [[-1, -1], [1, -1], [1, 9], [3, 9], [3, -1], [5, -1], [5, 12], [-1, 12]]
    across, along = (
        node(*place, energy_j=30, drain_w=0.001) for place in [("a", 4), ("b", 0.5, 7)]
    )
    result = lifetime(site(across, along, floor=floor), policy="njnp", days=0.01)
    assert stops(result) == [0.5, 4]


def test_rounds_start_when_and_for_whom_the_daemon_starts_them():
    """Both drain 1 J in 100 s, from 100 J towards a `low_j` of 40 J."""
    served = []

    @wcv.scheduler("looking", "reward")
    def looking(site, options):
        served.append({each.id: each.energy_j for each in site.nodes})
        return wcv.Schedule()

    nodes = [node("a", 1, energy_j=70, drain_w=0.01), node("b", 2, drain_w=0.01)]
    lifetime(site(*nodes), policy=looking, days=days(1050))
    assert served == [pytest.approx({"a": 40 + 60 / 3, "b": 90})]

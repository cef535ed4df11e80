"""The judge, against a site small enough to work out by hand."""

import math

import pytest

from tests.sites import node, rover, site_of, station
from wcv.errors import InfeasibleError
from wcv.evaluation import evaluate
from wcv.plans import Schedule

SITE = site_of(
    [
        node("a", 3, 4, efficiency=0.5, demand_j=40, prize=7),
        node("b", 3, 0, demand_j=20, low_j=25),
        node("c", 9, 0, demand_j=10, low_j=25, reachable=False),
    ],
    [rover(capacity_j=260, max_charge_j=90), rover("r1")],
    links=[{"nodes": ["a", "b"], "efficiency": 0.8}, {"nodes": ["b", "c"], "efficiency": 0.5}],
)
MOBILE = site_of(
    [
        node("a", 10, 0, speed_m_s=1, max_away_s=50),
        node("b", 0, 30, speed_m_s=1, max_away_s=80, energy_j=50),
    ],
    [],
    stations=[station("s", 0, 0, price_per_s=2), station("idle", 99, 99)],
)


def tour(rover="r0", **charges_j):
    stops = [{"node": name, "charge_j": charge_j} for name, charge_j in charges_j.items()]
    return {"rover": rover, "stops": stops}


def twice_at_b(*charges_j):
    return {"rover": "r0", "stops": [{"node": "b", "charge_j": each} for each in charges_j]}


def sending(path, send_j):
    return [{"path": list(path), "send_j": send_j}]


def visits(**waits_s):
    return [{"node": name, "station": "s", "wait_s": wait_s} for name, wait_s in waits_s.items()]


def test_utility_counts_what_arrives_after_each_hops_loss():
    result = evaluate(SITE, Schedule(tours=[tour(a=70)], transfers=sending("abc", 20)), "utility")
    assert result.gained_j == pytest.approx({"a": 50, "c": 8})
    assert result.value == pytest.approx(1 + 0 + 0.8)
    assert (result.charging_j, result.driven_m, result.moving_j) == (140, 10, 20)
    assert result.still_low == 1


@pytest.mark.parametrize(
    ("objective", "charges_j", "value"),
    [
        ("reward", {"a": 80}, 7),
        ("reward", {"b": 80}, 80),
        ("partial-reward", {"b": 42}, math.log(63) - math.log(21)),
        ("efficiency", {"a": 30, "b": 0}, 60 / (60 + 24)),
        ("efficiency", {}, 0),
    ],
)
def test_each_objectives_value(objective, charges_j, value):
    schedule = Schedule(tours=[tour(**charges_j)])
    assert evaluate(SITE, schedule, objective).value == pytest.approx(value)


def test_a_station_is_paid_from_its_first_start_to_its_last_finish():
    assert evaluate(MOBILE, Schedule(visits=visits(a=0, b=0)), "cost").value == 2 * (40 - 10)
    assert evaluate(MOBILE, Schedule(visits=visits(a=14, b=0)), "cost").value == 2 * (40 - 24)


def test_driving_is_priced_round_keep_out_areas():
    wall = {"corners": [(5, -2), (7, -2), (7, 9), (5, 9)], "clearance_m": 1}
    site = site_of([node("a", 12, 0)], keep_out=[wall])
    assert evaluate(site, Schedule(tours=[tour(a=1)]), "utility").driven_m == pytest.approx(28)


@pytest.mark.parametrize(
    ("objective", "keys", "complaint"),
    [
        ("utility", {"tours": [tour(a=80, b=80)]}, "r0 needs 264.0 J and holds 260 J"),
        ("utility", {"tours": [tour(b=91)]}, "more than r0's max_charge_j"),
        ("utility", {"tours": [twice_at_b(46, 45)]}, "more than r0's max_charge_j"),
        ("utility", {"tours": [tour(b=81)]}, "b ends above its capacity"),
        ("utility", {"tours": [tour(b=-1)]}, "negative"),
        ("utility", {"tours": [tour(c=1)]}, "no rover can reach c"),
        ("utility", {"tours": [tour(z=1)]}, "no node 'z'"),
        ("utility", {"tours": [tour("r9", a=1)]}, "no rover 'r9'"),
        ("utility", {"tours": [tour(a=1), tour(b=1)]}, "r0 has 2 tours"),
        ("utility", {"tours": [tour(a=1), tour("r1", a=1)]}, "both r0 and r1 charge a"),
        ("utility", {"tours": [tour(a=5)], "transfers": sending("ab", 6)}, "sends more than it"),
        ("utility", {"tours": [tour(a=5)], "transfers": sending("ac", 1)}, "no cable joins a and"),
        ("utility", {"transfers": sending("ab", -1)}, "negative"),
        ("utility", {"transfers": sending("a", 0)}, "goes nowhere"),
        ("utility", {"visits": visits(a=0)}, "utility plans visit no stations"),
        ("reward", {"tours": [tour(b=79)]}, "b is not filled"),
        ("reward", {"transfers": sending("ab", 0)}, "reward plans share no energy"),
        ("cost", {"visits": visits(a=15, b=0)}, "a is away 51.0 s, and its limit is 50 s"),
        ("cost", {"visits": visits(a=-1, b=0)}, "negative"),
        ("cost", {"visits": visits(a=0)}, "b visits 0 stations"),
        ("cost", {"tours": [tour()]}, "no tours"),
    ],
)
def test_every_broken_limit_is_named(objective, keys, complaint):
    with pytest.raises(InfeasibleError, match=complaint):
        evaluate(MOBILE if objective == "cost" else SITE, Schedule(**keys), objective)

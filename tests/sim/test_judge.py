"""A judge that finds nothing would pass every other test, so here it must find something."""

import random
from unittest.mock import Mock

import pytest
import shapely

from benchmarks.faults import RULES, without
from tests.sim.rigs import chain_site, cooperative_site, one_round, run_until, simulated
from tests.sites import node, rover, site_of
from wcv.daemon.events import Operator, RoundStarted
from wcv.daemon.orders import Orders
from wcv.sim.faults import inflict, parse_faults
from wcv.sim.judge.fence import Fence
from wcv.site.travel import Travel
from wcv_firmware.gate import Gate
from wcv_firmware.tasks.serve import Serve

NEARBY = site_of([node("a", 1, 0, demand_j=40)])


def convicted(sim, charge):
    run_until(sim, lambda: sim.world.judge.findings)
    sim.timeline.run_for(2000)
    return any(charge in each for each in sim.world.judge.violations)


@pytest.mark.parametrize(
    ("rule", "part", "fault", "charge"),
    [
        (1, "off on an exception", "exception:r0", "runs on after an exception"),
        (1, "off on an exception", "ctrl-c:r0", "runs on after an exception"),
        (1, "off without a meter", "meter-stuck:r0=9", "runs with a failed meter"),
        (3, "not retained", "retained=0.9", "accepts a command"),
        (3, "not late, nor for another boot", "stall=20", "accepts a command"),
        (3, "not repeated", "repeat=1", "runs a command that it has finished"),
        (6, "the latch", "device-stop:r0", "runs after an emergency stop"),
    ],
)
def test_a_rule_taken_out_is_noticed_and_the_same_run_is_clean_with_it(rule, part, fault, charge):
    def violations():
        with simulated(NEARBY) as sim:
            # Message faults meet the commands as they go out, and the others a charge under way.
            if rule == 3:
                run_until(sim, lambda: sim.tape.of(RoundStarted))
            else:
                run_until(sim, lambda: sim.world.bodies["a"].received_j > 10)
            inflict(sim, parse_faults([f"{fault}@0"], NEARBY, 0))
            sim.timeline.run_for(40_000)
            return sim.result()["violations"]

    assert violations() == []
    with without(RULES[rule][part]):
        assert any(charge in each and f"(rule {rule})" in each for each in violations())


def test_an_output_that_is_on_at_boot():
    with simulated(NEARBY, one_round(every_s=None)) as sim:
        sim.timeline.run_for(5000)
        sim.world.bodies["r0"].coil_on = True
        sim.timeline.run_for(10)
        assert "r0 runs before any command has reached it (rule 1)" in sim.result()["violations"][0]


def test_a_station_that_stays_on(monkeypatch):
    monkeypatch.setattr(Serve, "spent", lambda _: False)
    monkeypatch.setattr(Orders, "cancel", lambda *_: None)
    with simulated(cooperative_site(1, 1, 4), one_round("csco", "cost")) as sim:
        assert convicted(sim, "stays on for longer than it was told to")


def test_leaving_the_floor():
    site = site_of([node("a", 3, 0)], floor=[(-1, -1), (4, -1), (4, 1), (-1, 1)])
    with simulated(site) as sim:
        run_until(sim, lambda: sim.world.bodies["r0"].home_m() > 1)
        sim.world.bodies["r0"].chassis.y_m = 1.01
        assert convicted(sim, "r0 leaves the floor")


def test_a_false_home():
    with simulated(
        NEARBY.model_copy(update={"position_fixes": False}), one_round(every_s=None)
    ) as sim:
        sim.timeline.run_for(5000)
        judge = sim.world.judge
        judge.note_said("wcv/1/from/r0/report", b'{"home": true}')
        assert judge.violations == []
        sim.world.bodies["r0"].chassis.x_m = 0.2
        judge.note_said("wcv/1/from/r0/report", b'{"home": true}')
        assert "r0 is said to be home, and is not" in judge.violations[0]


def test_the_daemons_word_that_a_vehicle_is_home_is_checked_too():
    with simulated(site_of([node("a", 1, 0, demand_j=2)])) as sim:
        checked = sim.world.judge.note_home = Mock()
        run_until(sim, lambda: sim.scorer.scores)
    checked.assert_any_call("r0", "the daemon")


@pytest.mark.parametrize(
    "payload",
    [b"[" * 10**5, b'{"expires_ms": 1}', b'{"budget_mj": "all", "expires_ms": [], "boot": 1}'],
    ids=["nested", "no boot", "no numbers"],
)
def test_rubbish_on_a_real_broker_does_not_end_the_simulation(payload):
    with simulated(NEARBY, one_round(every_s=None)) as sim:
        sim.world.judge.note_published("wcv/1/to/r0/charge", payload)
        sim.timeline.run_for(5000)
        sim.network.publish("wcv/1/to/r0/charge", payload)
        sim.timeline.run_for(100)
        assert sim.result()["violations"] == []


@pytest.mark.parametrize(("hardware", "found"), [({"radius_m": 0.1}, 1), ({}, 0)])
def test_vehicles_with_a_size_must_not_touch(hardware, found):
    rovers = [rover(hardware=hardware), rover("r1", 0, 5, hardware=hardware)]
    with simulated(site_of([node("a", 3, 0)], rovers)) as sim:
        run_until(sim, lambda: sim.world.bodies["r0"].home_m() > 1)
        # Out of the tracker's sight, or traffic control would steer round it.
        sim.world.unseen.add("r1")
        parked = sim.world.bodies["r1"].chassis
        parked.x_m, parked.y_m = 2.5, 0
        sim.timeline.run_for(6000)
        result = sim.result()
    assert sum("r0 touches r1" in each for each in result["violations"]) == found
    assert result["closest_m"] < 0.21


def test_a_fence_that_skips_measurements_agrees_with_one_that_does_not():
    corners = [(0, 0), (2, 0), (2, 2), (1, 0.5), (0, 2)]
    fence, shape, step = Fence([corners]), shapely.Polygon(corners), random.Random(1).gauss
    x_m, y_m, answers = 1.0, 0.3, set()
    for _ in range(2000):
        x_m, y_m = step(x_m, 0.05), step(y_m, 0.05)
        answers.add(inside := fence.encloses("r0", (x_m, y_m)))
        assert inside == shapely.contains_xy(shape, x_m, y_m)
    assert answers == {True, False}


def test_running_without_a_lease(monkeypatch):
    monkeypatch.setattr(Gate, "leased", lambda *_: True)
    with simulated(chain_site()) as sim:
        run_until(sim, lambda: sim.world.bodies["r0"].motors_on)
        sim.daemon.crash(60_000)
        assert convicted(sim, "r0 runs without a lease")


def test_running_after_a_stop(monkeypatch):
    monkeypatch.setattr(Gate, "latch", lambda *_: None)
    monkeypatch.setattr(Orders, "cancel", lambda *_: None)
    with simulated(chain_site()) as sim:
        run_until(sim, lambda: sim.world.bodies["r0"].motors_on)
        sim.daemon.obey(Operator("stop"))
        assert convicted(sim, "r0 runs after an emergency stop")


@pytest.mark.parametrize(
    ("capacity_j", "charge"), [(100, "more than its budget"), (30.1, "above its capacity")]
)
def test_overspending_and_overfilling(monkeypatch, capacity_j, charge):
    monkeypatch.setattr(Gate, "_spent", lambda *_: False)
    monkeypatch.setattr(Gate, "_full", lambda *_: False)
    with simulated(site_of([node("a", 1, 0, demand_j=10, capacity_j=capacity_j)])) as sim:
        assert convicted(sim, charge)


def test_sharing_the_reserve(monkeypatch):
    monkeypatch.setattr(Gate, "_short", lambda *_: False)
    monkeypatch.setattr("wcv.daemon.steps.sharing.Sharing._above_floor_j", lambda *_: 1e9)
    with simulated(chain_site(reserve_j=60)) as sim:
        assert convicted(sim, "a shares below its reserve")


def test_crossing_a_keep_out_area(monkeypatch):
    monkeypatch.setattr(Travel, "route", lambda self, start, end: [end])
    wall = {"corners": [[2, -3], [3, -3], [3, 3], [2, 3]]}
    with simulated(site_of([node("a", 5, 0)], keep_out=[wall])) as sim:
        assert convicted(sim, "inside a keep-out area")


def test_staying_away_too_long():
    with simulated(
        cooperative_site(1, 1, 20), one_round("csco", "cost"), faults=["wheel@9"]
    ) as sim:
        assert convicted(sim, "away from its post too long")


def test_running_flat_in_the_field():
    with simulated(site_of([node("a", 9, 0)], [rover()])) as sim:
        run_until(sim, lambda: sim.world.bodies["r0"].home_m() > 1)
        sim.world.bodies["r0"].energy_j = 0.01
        assert convicted(sim, "run out of energy away from home")


def test_the_world_conserves_energy():
    with simulated(chain_site(), one_round(rest_s=1e4)) as sim:
        run_until(sim, lambda: sim.scorer.scores)
        bodies = sim.world.bodies
        assert bodies["b"].received_j == pytest.approx(0.9 * bodies["a"].sent_j, abs=0.05)
        assert bodies["b"].energy_j == pytest.approx(
            20 + bodies["b"].received_j - bodies["b"].sent_j - bodies["b"].leaked_j
        )
        assert bodies["a"].received_j + bodies["d"].received_j <= bodies["r0"].sent_j

"""Finding pads, depots and bays, judged by the simulated world."""

import math
from types import SimpleNamespace

import pytest

from tests.firmware.bench import Bench, pair_site
from tests.firmware.single_precision import use_single_precision
from tests.firmware.test_motion import show
from tests.sites import node, site_of, station
from wcv.sim.coils import WIDE_COUPLED_M
from wcv_firmware.motion.depot import Depot

QI = {"coil_reach_m": 0.006, "coil_start_s": 1.5}


def qi_bench(off_m, seed=0, *, tracked=True, **rover):
    site = pair_site(
        a={"capacity_j": 300, "energy_j": 90}, r={"hardware": QI, **rover}, position_fixes=tracked
    )
    bench = Bench(site, seed)
    bench.world.coils.offsets["a"] = off_m
    if tracked:
        bench.timeline.every(1000, lambda: show(bench))
    return bench


@pytest.fixture
def single_precision(monkeypatch):
    yield from use_single_precision(monkeypatch)


def outcome_of(bench, command, name="r"):
    def ended():
        return any(result["id"] == command["id"] for result in bench.said(name, "result")[-1:])

    deadline_ms = bench.timeline.now_ms + 600_000
    bench.timeline.run(lambda: ended() or bench.timeline.now_ms > deadline_ms)
    assert ended()
    return bench.last(name, "result")


def charge(bench, **fields):
    bench.order("a", "receive", budget_mj=10**9)
    fields = {"budget_mj": 40_000, "x_mm": 0, "y_mm": 0, "home_mm": 0} | fields
    return outcome_of(bench, bench.order("r", "charge", **fields))


def dock(bench, name="r", x_mm=0, y_mm=0):
    return outcome_of(bench, bench.order(name, "dock", x_mm=x_mm, y_mm=y_mm, home_mm=0), name)


@pytest.mark.parametrize("off_m", [(0.03, 0), (-0.05, 0.06), (0.02, -0.12)])
def test_a_wide_coil_is_climbed_to_its_centre(off_m):
    bench = Bench()
    bench.world.coils.offsets["a"] = off_m
    assert charge(bench)["outcome"] == "done"
    assert math.dist(bench.body("r").place, off_m) < WIDE_COUPLED_M + 0.005
    assert bench.body("a").received_j > 37


@pytest.mark.parametrize("seed", range(6))
def test_a_centred_coil_takes_one_probe_however_late_it_starts(seed):
    bench = Bench(seed=seed)
    bench.world.coils.offsets["a"] = (0, 0)
    bench.world.coils._start_share = lambda *_: 1 - seed / 20
    assert charge(bench)["probes"] == bench.world.probes == 1


@pytest.mark.parametrize("off_m", [(0.012, 0.003), (-0.02, 0.015), (0.004, -0.03)])
def test_a_qi_pad_is_found_and_then_found_again_at_once(off_m):
    bench = qi_bench(off_m)
    first = charge(bench)
    assert first["outcome"] == "done"
    assert 1 < first["probes"] == bench.world.probes
    assert math.dist((first["pad_x_mm"] / 1000, first["pad_y_mm"] / 1000), off_m) < 0.007
    outcome_of(bench, bench.drive((1, 1), (0, 0)))
    hint = {"x_mm": first["pad_x_mm"], "y_mm": first["pad_y_mm"]}
    again = charge(bench, pad_error_mm=first["pad_error_mm"], **hint)
    assert again["outcome"] == "done"
    assert again["probes"] <= 4


@pytest.mark.slow
def test_a_search_for_a_dead_pad_ends_nearby_and_never_winds_the_heading_up():
    bench = qi_bench((0, 0), tracked=False)
    bench.world.dead_pads.add("a")
    turns_rad = []
    bench.timeline.every(300, lambda: turns_rad.append(bench.body("r").chassis.turned_rad))
    result = charge(bench)
    assert (result["outcome"], result["probes"]) == ("no-dock", 100)
    assert bench.body("r").home_m() < 0.1
    assert max(map(abs, turns_rad)) < math.pi / 2 + 0.2


def test_a_budget_that_the_probes_use_up_is_not_called_done():
    bench = qi_bench((0.05, 0))
    assert charge(bench, budget_mj=2000)["outcome"] == "no-dock"
    assert bench.body("r").sent_j < 2.05


def test_a_linked_receiver_that_takes_nothing_ends_the_charge():
    bench = qi_bench((0, 0))
    command = bench.order("r", "charge", budget_mj=40_000, x_mm=0, y_mm=0, home_mm=0)
    assert outcome_of(bench, command)["outcome"] == "no-load"
    assert bench.body("r").sent_j < 2


def test_a_dock_is_a_fix():
    bench = qi_bench((0, 0), tracked=False)
    unsure = outcome_of(bench, bench.drive((0.6, 0), (0.01, 0)))
    sure = charge(bench, pad_error_mm=3)
    assert sure["error_mm"] < 6 < unsure["error_mm"]
    assert math.dist(bench.body("r").place, (sure["x_mm"] / 1000, sure["y_mm"] / 1000)) < 0.008


def test_the_depot_refills_only_a_docked_rover_which_meters_what_it_gains():
    bench = qi_bench((1, 1), recharge_w=3, hardware=QI | {"receiver_ahead_m": 0.06})
    bench.world.coils.offsets["r"] = (0.015, -0.015)
    outcome_of(bench, bench.drive((8, 0), (0, 0)))
    bench.wait(20)
    assert bench.body("r").recharged_j == 0
    assert "docked" not in bench.last("r", "report")
    result = dock(bench)
    assert (result["outcome"], result["docked"], result["home"]) == ("done", True, True)
    bench.wait(60)
    rover = bench.body("r")
    assert rover.energy_j == pytest.approx(rover.capacity_j, rel=0.001)
    assert bench.last("r", "report")["recharged_mj"] / 1000 == pytest.approx(
        rover.recharged_j, rel=0.1
    )
    assert "docked" not in outcome_of(bench, bench.drive((1, 0)))


@pytest.mark.parametrize("tracked", [True, False])
def test_with_a_dead_depot_only_a_tracker_can_say_that_the_rover_is_home(tracked):
    bench = qi_bench((1, 1), tracked=tracked, recharge_w=3)
    bench.world.dead_pads.add("r")
    outcome_of(bench, bench.drive((2, 0), (0, 0)))
    result = dock(bench)
    assert result["outcome"] == "no-dock"
    assert ("home" in result) == tracked


def test_each_visitor_finds_its_own_bay():
    mobile = {"speed_m_s": 0.3, "max_away_s": 600, "hardware": QI | {"radius_m": 0.08}}
    bays = {"bays_m": [[-0.15, 0], [0.15, 0]], "coil_start_s": 1.5}
    nodes = [node("m0", -0.3, 0, **mobile), node("m1", 0.3, 0, **mobile)]
    bench = Bench(site_of(nodes, [], stations=[station("s", 0, 0, hardware=bays)]))
    bench.order("s", "serve", duration_ms=600_000)
    for bay, name in enumerate(("m0", "m1")):
        assert dock(bench, name, x_mm=300 * bay - 150)["outcome"] == "done"
        assert math.dist(bench.body(name).place, bench.world.pad_place("s", bay)) < 0.006
    for name in ("m0", "m1"):
        bench.order(name, "receive", budget_mj=30_000)
    bench.wait(2)
    assert [bench.body(name).in_w for name in ("m0", "m1")] == [5, 5]
    assert not bench.world.contacts


@pytest.mark.parametrize("seed", range(8))
def test_a_meters_offset_is_not_booked_as_energy_from_a_bay(seed):
    hardware = QI | {"store": "lifepo4", "meter": "ina219"}
    visitor = node("m", 0, 0, speed_m_s=0.3, max_away_s=600, move_j_per_m=0.5, hardware=hardware)
    bays = {"bays_m": [[0, 0]], "coil_start_s": 1}
    bench = Bench(site_of([visitor], [], stations=[station("s", 0, 0, hardware=bays)]), seed)
    command = bench.order("m", "dock", x_mm=0, y_mm=0, home_mm=0, max_probes=20)
    result = outcome_of(bench, command, "m")
    assert (result["outcome"], result["moved_mj"]) == ("no-dock", 0)


@pytest.mark.parametrize("seed", range(4))
def test_a_meters_offset_does_not_pass_for_the_depot(seed):
    hardware = {"store": "li-ion", "meter": "ina219"}
    bench = Bench(pair_site(r={"recharge_w": 50, "hardware": hardware}), seed)
    outcome_of(bench, bench.drive((1, 0)))
    bench.wait(40)
    assert not any("docked" in report for report in bench.said("r", "report")[-2:])


@pytest.mark.parametrize("budget_mj", range(500, 1500, 200))
def test_a_link_that_starts_at_the_edge_of_a_small_budget_cannot_pass_it(budget_mj):
    bench = qi_bench((0, 0), seed=budget_mj)
    x_m, y_m = bench.body("r").place
    bench.world.coils.offsets["a"] = (x_m + 0.0059, y_m)
    report = bench.last("r", "report")
    charge(bench, budget_mj=budget_mj, x_mm=report["x_mm"], y_mm=report["y_mm"])
    assert bench.body("r").sent_j <= budget_mj / 1000 + 0.03


def test_the_filter_and_the_search_work_in_32_bit_floats(single_precision):
    bench = qi_bench((0.011, -0.004))
    outcome_of(bench, bench.drive((3, 1), (0, 0)))
    result = charge(bench, budget_mj=10_000)
    assert (result["outcome"], result["error_mm"] <= 2) == ("done", True)
    assert math.dist((result["pad_x_mm"], result["pad_y_mm"]), (11, -4)) < 7


@pytest.mark.parametrize("seed", range(4))
def test_a_store_that_is_larger_than_its_label_does_not_seem_docked_in_the_field(seed):
    keys = {"capacity_j": 60, "recharge_w": 4, "hardware": {"store_tolerance": [0, 0.3]}}
    bench = Bench(pair_site(r=keys), seed)
    assert "docked" not in outcome_of(bench, bench.drive((0.6, 0)))


def test_a_store_that_only_seems_to_have_filled_is_no_sign_of_the_depot():
    gauge = SimpleNamespace(energy_uj=90_000, capacity_uj=100_000, seems_full=lambda: True)
    gauge.meter = SimpleNamespace(power_uw=-700_000, fault="")
    depot = Depot(50_000, 200)
    for now_ms in range(0, 600, 100):
        depot.update(gauge, True, now_ms)
    gauge.energy_uj, gauge.meter.power_uw = 100_000, 0
    depot.update(gauge, False, 600)
    assert not depot.docked
    gauge.meter.power_uw = 40_000_000
    depot.update(gauge, False, 700)
    assert depot.docked


@pytest.mark.parametrize("offset_v", [-150e-6, 150e-6])
def test_a_meters_offset_does_not_add_up_past_the_budget_in_a_long_search(offset_v):
    bench = qi_bench((1, 1), hardware=QI | {"meter": "ina219"})
    bench.chips["r"].circuit.monitors["coil"]._shunt_offset_v = offset_v
    assert charge(bench, budget_mj=15_000)["outcome"] == "no-dock"
    assert 11 < bench.body("r").sent_j <= 15


def test_a_rover_that_only_thinks_that_it_is_home_does_not_search_until_it_is_flat():
    bench = qi_bench((1, 1), tracked=False, capacity_j=60, recharge_w=3, move_j_per_m=20)
    bench.body("r").chassis.x_m = 0.3
    assert dock(bench)["outcome"] == "reserve"
    assert bench.body("r").energy_j > 1


def test_a_rover_that_is_seen_at_home_seeks_its_depot_on_its_last_joules():
    bench = qi_bench((1, 1), capacity_j=1000, recharge_w=3, move_j_per_m=20)
    bench.world.coils.offsets["r"] = (0.012, 0)
    bench.body("r").energy_j = 3
    bench.wait(20)
    assert dock(bench)["outcome"] == "done"


@pytest.mark.parametrize("store", ["supercap", "li-ion"])
@pytest.mark.parametrize("seed", range(3))
def test_a_rover_that_its_depot_has_filled_between_two_readings_is_still_docked(store, seed):
    hardware = {"store": store, "meter": "ina219"}
    keys = {"capacity_j": 150, "recharge_w": 50, "move_j_per_m": 20, "hardware": hardware}
    bench = Bench(pair_site(r=keys), seed)
    bench.timeline.every(1000, lambda: show(bench))
    outcome_of(bench, bench.drive((2, 0), (0, 0)))
    assert dock(bench)["docked"]
    bench.wait(40)
    assert bench.body("r").energy_j == pytest.approx(150, rel=0.001)
    assert bench.last("r", "report").get("docked")


@pytest.mark.parametrize("seed", range(3))
def test_a_full_visitor_that_restarts_in_its_bay_is_not_overcharged(seed):
    keys = {"capacity_j": 20, "energy_j": 10, "speed_m_s": 0.3, "max_away_s": 600}
    bays = {"bays_m": [[0, 0]], "coil_start_s": 1}
    visitor = node("m", 0, 0, hardware=QI, **keys)
    bench = Bench(site_of([visitor], [], stations=[station("s", 0, 0, hardware=bays)]), seed)
    bench.world.coils.offsets["s", 0] = bench.body("m").place
    bench.order("s", "serve", duration_ms=600_000)
    command = bench.order("m", "receive", budget_mj=10**9)
    assert outcome_of(bench, command, "m")["outcome"] == "full"
    bench.chips["m"].reset()
    bench.wait(2)
    assert 18 < bench.body("m").energy_j <= 20

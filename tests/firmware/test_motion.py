"""Driving, judged by where the simulated chassis really is."""

import math

import pytest

from tests.firmware.bench import Bench, pair_site
from wcv.boards import settings

FLOOR = [[-0.3, -0.3], [2.3, -0.3], [2.3, 2.3], [-0.3, 2.3]]
SQUARE = [(2, 0), (2, 2), (0, 2), (0, 0)]
CALIBRATED = {"gyro_scale": 1.03, "rolling_diameters_m": [0.064, 0.0645]}


def reported_place(bench):
    result = bench.last("r", "result")
    return result["x_mm"] / 1000, result["y_mm"] / 1000


@pytest.mark.parametrize("seed", range(4))
def test_a_calibrated_vehicle_closes_a_square_and_faces_home(seed):
    bench = Bench(pair_site(r={"hardware": CALIBRATED}, position_fixes=False), seed=seed)
    bench.drive(*SQUARE)
    bench.wait(40)
    assert bench.last("r", "result")["outcome"] == "done"
    assert bench.body("r").home_m() < 0.06
    assert abs(math.remainder(bench.body("r").chassis.heading_rad, math.tau)) < 0.06


@pytest.mark.parametrize("seed", range(8))
def test_without_fixes_the_stated_error_covers_the_true_one_and_home_is_not_claimed(seed):
    bench = Bench(pair_site(position_fixes=False), seed=seed)
    bench.drive(*SQUARE)
    bench.wait(40)
    result = bench.last("r", "result")
    assert math.dist(bench.body("r").place, reported_place(bench)) < 3 * result["error_mm"] / 1000
    assert 50 < result["error_mm"] < 250
    assert "home" not in result


def metres_gone_when_sent_two():
    bench = Bench(pair_site(position_fixes=False))
    bench.drive((2, 0))
    bench.wait(15)
    return bench.body("r").home_m()


def test_the_wheels_size_is_the_worlds_and_not_the_firmwares(monkeypatch):
    assert metres_gone_when_sent_two() == pytest.approx(2, rel=0.03)
    right = settings.drive_settings

    def doubled(*arguments):
        drive = right(*arguments)
        return drive | {"m_per_count": 2 * drive["m_per_count"]}

    monkeypatch.setattr(settings, "drive_settings", doubled)
    assert metres_gone_when_sent_two() == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("gyro_scale", [0.97, 1.03, 1.3, 0])
def test_a_vehicle_that_grows_unsure_stops_before_it_leaves_the_floor(gyro_scale):
    bench = Bench(pair_site(position_fixes=False, floor=FLOOR, r={"capacity_j": 5000}))
    bench.world.set_gyro_scale(gyro_scale)
    places = []
    bench.timeline.every(200, lambda: places.append(bench.body("r").place))
    bench.drive(*SQUARE * 6)
    bench.wait(120)
    assert bench.last("r", "result")["outcome"] in ("lost", "blocked")
    assert max(map(max, places)) > 1.5
    assert all(-0.3 < metres < 2.3 for place in places for metres in place)


def test_a_drive_off_the_floor_ends_at_its_edge_and_the_way_back_is_open():
    bench = Bench(pair_site(floor=FLOOR, r={"hardware": {"radius_m": 0.1}}))
    bench.timeline.every(1000, lambda: show(bench))
    bench.drive((5, 0))
    bench.wait(10)
    assert bench.last("r", "result")["outcome"] == "lost"
    assert 1.8 < bench.body("r").place[0] < 2.2
    bench.drive((0, 0))
    bench.wait(15)
    assert bench.last("r", "result")["home"]


def test_a_fix_that_comes_late_is_compared_with_where_the_vehicle_was():
    bench = Bench()

    def show_late():
        fix = fix_of(bench)
        bench.timeline.after(1200, lambda: bench.tell("r", "fix", fix))

    bench.timeline.every(1000, show_late)
    bench.drive((4, 0), (4, 4))
    bench.wait(25)
    assert math.dist(bench.body("r").place, (4, 4)) < 0.015
    assert bench.last("r", "result")["driven_mm"] < 8400


def test_a_move_reports_raw_readings_from_which_the_true_sizes_follow():
    bench = Bench(seed=2)
    chassis = bench.body("r").chassis
    bench.order("r", "move", distance_mm=0, turn_mrad=round(4000 * math.tau))
    bench.wait(20)
    gyro_rad = bench.last("r", "result")["gyro_mrad"] / 1000
    assert gyro_rad == pytest.approx(4 * math.tau, abs=0.05)
    assert gyro_rad / chassis.turned_rad == pytest.approx(chassis.gyro_scale, rel=0.002)
    start = bench.body("r").place
    bench.order("r", "move", distance_mm=-2000, turn_mrad=0)
    bench.wait(10)
    result = bench.last("r", "result")
    assert (result["outcome"], result["ahead_mm"]) == ("done", pytest.approx(-2000, abs=4))
    rolled_m = -result["left_counts"] / 1440 * math.pi * chassis.left.diameter_m
    assert rolled_m == pytest.approx(math.dist(start, bench.body("r").place), rel=0.003)


@pytest.mark.parametrize("heading", [True, False])
def test_fixes_take_out_the_drift_of_a_long_drive(heading):
    bench = Bench(pair_site(), seed=1)
    bench.timeline.every(1000, lambda: show(bench, heading))
    bench.drive((60, 40))
    bench.wait(170)
    assert math.dist(bench.body("r").place, (60, 40)) < 0.03


def fix_of(bench, heading=True, **changes):
    chassis, stamp = bench.body("r").chassis, bench.stamp("r", 0)
    pose = {"x_mm": chassis.x_m, "y_mm": chassis.y_m, "heading_mrad": chassis.heading_rad}
    pose = {key: round(1000 * value) for key, value in pose.items()} | changes
    if not heading:
        del pose["heading_mrad"]
    return {**pose, "boot": stamp["boot"], "at_ms": stamp["expires_ms"]}


def show(bench, heading=True, **changes):
    bench.tell("r", "fix", fix_of(bench, heading, **changes))


def test_one_odd_fix_is_ignored_and_a_second_is_believed():
    bench = Bench()
    places = []
    for _ in range(2):
        show(bench, x_mm=1000)
        bench.wait(31)
        places.append(bench.last("r", "report")["x_mm"])
    assert places == [0, 1000]


def test_a_wrong_heading_is_mended_while_steering_against_it():
    bench = Bench()
    bench.body("r").chassis.heading_rad = 1.2
    bench.timeline.every(1000, lambda: show(bench))
    bench.drive((4, 0))
    bench.wait(16)
    assert bench.last("r", "result")["outcome"] == "done"
    assert bench.last("r", "result")["driven_mm"] < 5500


def test_a_blocked_wheel_ends_the_drive():
    bench = Bench()
    bench.body("r").chassis.left.blocked = True
    bench.drive((3, 0))
    bench.wait(5)
    assert bench.last("r", "result")["outcome"] == "blocked"
    assert not bench.body("r").motors_on


def test_a_rover_that_restarts_in_the_field_stays_put_until_it_is_located():
    bench = Bench()
    bench.drive((3, 0))
    bench.wait(3)
    bench.chips["r"].reset()
    bench.wait(4)
    before = bench.body("r").place
    bench.drive((0, 0))
    bench.wait(3)
    assert bench.last("r", "result")["outcome"] == "lost"
    assert bench.body("r").place == before
    assert "x_mm" not in bench.last("r", "report")


def test_a_drive_pauses_without_a_lease_and_goes_on_with_one():
    bench = Bench()
    command = bench.drive((3, 0))
    bench.wait(2)
    bench.leasing.clear()
    bench.wait(10)
    assert bench.body("r").place[0] < 2
    bench.leasing["r"] = command["id"]
    bench.wait(10)
    assert bench.body("r").place == pytest.approx((3, 0), abs=0.15)


@pytest.mark.parametrize("seen", [True, False])
def test_wheels_that_spin_on_the_way_home_do_not_make_it_home(seen):
    bench = Bench()
    bench.timeline.every(1000, lambda: seen and show(bench))
    bench.drive((0.4, 0))
    bench.wait(5)
    chassis = bench.body("r").chassis
    chassis.touching.append((-1, 0))
    bench.drive((0, 0))
    bench.wait(60)
    assert bench.body("r").home_m() > 0.3
    assert bench.last("r", "result")["id"] == 2
    assert not any("home" in message for message in bench.said("r", "result"))


def test_a_spell_of_slipping_is_not_learned_as_the_wheels_size():
    bench = Bench()
    bench.timeline.every(1000, lambda: show(bench))
    chassis = bench.body("r").chassis
    chassis.left.slipping = chassis.right.slipping = True
    for _ in range(6):
        bench.drive((0.2, 0))
        bench.wait(6)
    assert bench.chips["r"].device.parts.odometry.estimate.wheel_factor > 0.9


@pytest.mark.parametrize(("heading", "outcome"), [(True, "done"), (False, "no-fix")])
def test_with_a_dead_gyro_it_waits_after_each_turn_for_a_fix_of_its_heading(heading, outcome):
    bench = Bench(pair_site(floor=FLOOR))
    bench.world.set_gyro_scale(0)
    bench.timeline.every(2000, lambda: show(bench, heading))
    bench.drive((1, 0), (1, 1), (0.5, 1), (0.5, 0.5))
    bench.wait(45)
    assert bench.last("r", "result")["outcome"] == outcome
    assert math.dist(bench.body("r").place, (0.5, 0.5) if heading else (1, 0)) < 0.25


def test_wheels_that_grip_again_after_spinning_through_a_turn_do_not_set_off_unseen():
    bench = Bench(pair_site(floor=FLOOR, r={"hardware": {"heading_deg": 180}}))
    show(bench)
    chassis = bench.body("r").chassis
    chassis.left.slipping = chassis.right.slipping = True
    bench.drive((2, 0.2))
    estimate = bench.chips["r"].device.parts.odometry.estimate
    bench.timeline.run(lambda: abs(estimate.heading_rad) < 0.7)
    chassis.left.slipping = chassis.right.slipping = False
    bench.wait(8)
    assert bench.last("r", "result")["outcome"] == "no-fix"
    assert bench.body("r").home_m() < 0.05


def test_on_a_floor_an_odd_fix_halts_the_vehicle_until_the_next():
    bench = Bench(pair_site(floor=FLOOR))
    bench.drive((2, 2))
    bench.wait(2)
    show(bench, x_mm=fix_of(bench)["x_mm"] + 300)
    bench.wait(1)
    halted = bench.body("r").place
    bench.wait(1.5)
    assert bench.body("r").place == pytest.approx(halted, abs=0.001)
    bench.timeline.every(1000, lambda: show(bench))
    bench.wait(10)
    assert bench.last("r", "result")["outcome"] == "done"

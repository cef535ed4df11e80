"""The world's coils and discs, driven by hand with no firmware."""

import copy
import math
import random

import pytest

from tests.sites import node, rover, site_of
from wcv.sim.parts import part_type
from wcv.sim.timeline import Timeline
from wcv.sim.world import World


def world_of(nodes, rovers, seed=0):
    return World(site_of(nodes, rovers), Timeline(), seed)


def powered_coil(miss_m, intake_open=True):
    qi = {"coil_reach_m": 0.006, "coil_start_s": 1.5}
    world = world_of([node("a", 1, 0, efficiency=0.6)], [rover("r", hardware=qi)])
    source, sink = world.bodies["r"], world.bodies["a"]
    x_m, source.chassis.y_m = world.pad_place("a")
    source.chassis.x_m = x_m + miss_m
    source.coil_on, sink.intake_open = True, intake_open
    world.rewire(source)
    return world, source, sink


def drive(world, name, duty):
    body = world.bodies[name]
    body.settle()
    body.chassis.heading_rad = 0
    for wheel in (body.chassis.left, body.chassis.right):
        wheel.target_m_s = duty * 0.5
    body.motors_on = bool(duty)
    world.watch(body)


@pytest.mark.parametrize(
    ("miss_m", "drawn_w", "delivered_w"), [(0, 5, 3), (0.0059, 5.97, 3), (0.0061, 0.2, 0)]
)
def test_a_qi_link_is_on_or_off_starts_late_and_draws_more_off_centre(miss_m, drawn_w, delivered_w):
    world, source, sink = powered_coil(miss_m)
    world.timeline.run_for(700)
    assert (source.out_w, sink.in_w) == (pytest.approx(0.2), 0)
    world.timeline.run_for(801)
    assert (source.out_w, sink.in_w) == pytest.approx((drawn_w, delivered_w), abs=0.01)
    assert (world.probes, world.docks) == (1, bool(delivered_w))


def test_a_receiver_that_takes_nothing_stays_linked():
    world, source, sink = powered_coil(0, intake_open=False)
    world.timeline.run_for(1501)
    assert (source.out_w, sink.in_w) == (pytest.approx(0.7), 0)


def test_gyros_and_wheels_fill_their_tolerances():
    chassis = [world_of([], [rover("r")], seed).bodies["r"].chassis for seed in range(60)]
    scales = [each.gyro_scale for each in chassis]
    assert 0.97 <= min(scales) < 0.975
    assert 1.025 < max(scales) <= 1.03
    assert max(abs(each.left.diameter_m / each.right.diameter_m - 1) for each in chassis) > 0.006


def test_a_calibrated_site_can_be_run_in_the_world_that_it_was_measured_in():
    built = site_of([node("a", 1, 0)], [rover("r")])
    told = site_of(
        [node("a", 1, 0, hardware={"pad_offset_m": [0.1, 0]})],
        [rover("r", hardware={"gyro_scale": 1.2})],
    )
    first, second = World(built, Timeline(), 3), World(told, Timeline(), 3, built)
    assert first.pad_place("a") == second.pad_place("a")
    assert first.bodies["r"].chassis.gyro_scale == second.bodies["r"].chassis.gyro_scale
    assert World(told, Timeline(), 3).pad_place("a") == pytest.approx((1.1, 0), abs=0.008)


@pytest.mark.parametrize("radius_m", [0.1, None])
def test_discs_stop_each_other_and_points_pass(radius_m):
    hardware = {"radius_m": radius_m}
    world = world_of([], [rover("p", hardware=hardware), rover("q", 2, 0, hardware=hardware)])
    drive(world, "p", 1)
    world.timeline.run_for(8000)
    world.settle()
    if radius_m:
        assert world.contacts == {("p", "q")}
        assert world.bodies["p"].place[0] == pytest.approx(1.8, abs=0.025)
        assert world.closest_m == pytest.approx(0.2, abs=0.015)
        assert world.bumped(world.bodies["p"])
        assert not world.bumped(world.bodies["q"])
    else:
        assert not world.contacts
        assert world.bodies["p"].place[0] > 3
        assert world.closest_m < 0.05


@pytest.mark.parametrize(("y_m", "range_m"), [(0, 0.8), (0.2, 0.84), (0.3, math.inf)])
def test_a_range_sensor_sees_only_its_beam(y_m, range_m):
    world = world_of([], [rover("r", hardware={"radius_m": 0.1})])
    chassis = world.bodies["r"].chassis
    chassis.x_m = chassis.y_m = chassis.heading_rad = 0
    world.add_obstacle(1, y_m, 0.1)
    world.add_obstacle(-0.5, 0, 0.1)
    assert world.range_m(world.bodies["r"]) == pytest.approx(range_m, abs=0.02)


def test_a_gyros_filter_agrees_with_one_that_is_stepped_finely():
    chassis = world_of([], [rover("r")]).bodies["r"].chassis
    chassis.filter_s, chassis.right.target_m_s = 0.0134, 0.2
    fine, filtered_rad_s = copy.deepcopy(chassis), 0.0
    for _ in range(4000):
        fine.advance(1e-5)
        filtered_rad_s += (fine.right.speed_m_s / fine.track_m - filtered_rad_s) * 1e-5 / 0.0134
    chassis.advance(0.04)
    assert chassis.filtered_rad_s == pytest.approx(filtered_rad_s, rel=1e-3)
    assert filtered_rad_s < 0.8 * fine.right.speed_m_s / fine.track_m


def test_an_ina219_is_blind_to_the_current_while_it_samples_the_voltage():
    windows = []

    def measure(from_ms, to_ms):
        windows.append((from_ms, to_ms))
        return 5, from_ms

    timeline = Timeline()
    monitor = part_type("ina219")(measure, 1e-3, timeline, random.Random(0))
    monitor.write(0x00, (0x36EF).to_bytes(2))
    timeline.run_for(40)
    assert abs(int.from_bytes(monitor.read(0x01, 2), signed=True)) <= 16
    (_, middle_ms), (_, end_ms) = sorted(windows)
    assert middle_ms == pytest.approx(end_ms / 2)

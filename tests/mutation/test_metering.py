"""The firmware's sums of energy, against flows whose true totals are known."""

from types import SimpleNamespace
from unittest.mock import Mock, patch

import pytest

from wcv_firmware.meter import Meter
from wcv_firmware.tasks.flow import Flow

WATT_UW = 1_000_000


def flow_of(budget_mj=10**6, *, sends=True, gain_error_ppm=0, offset_uw=0):
    """A task that is rated at 1 W, with its output on."""
    meter = Mock(chip=SimpleNamespace(GAIN_ERROR_PPM=gain_error_ppm), offset_uw=lambda: offset_uw)
    kind = Flow if sends else type("Receiver", (Flow,), {"SENDS": False})
    flow = kind({"id": 1, "budget_mj": budget_mj}, None, meter, 1000)
    flow.running, flow.port = True, 0
    return flow


def read(flow, *readings):
    """Each is the milliseconds since the last, and the watts that the meter then shows."""
    for elapsed_ms, power_w in readings:
        flow.meter(elapsed_ms)
        flow.count(round(power_w * WATT_UW), elapsed_ms)
    return flow.moved_uj / 1000


@pytest.mark.parametrize(("sends", "moved_mj"), [(True, 79), (False, 0)])
def test_a_reading_of_what_came_before_is_never_believed(sends, moved_mj):
    flow = flow_of(sends=sends)
    assert (read(flow, (40, 9), (39, 9)), flow.flow_uw) == (moved_mj, 0)


def test_a_senders_first_good_reading_replaces_what_it_had_assumed():
    flow = flow_of()
    assert read(flow, (40, 9), (40, 0.5)) == 40
    assert read(flow, (400, 0.5)) == 240
    assert flow.on_ms == 480


def test_a_receiver_takes_a_flow_to_have_begun_halfway_and_the_meter_to_lag():
    assert read(flow_of(sends=False), (100, 0), (100, 1)) == 50 + 35
    assert read(flow_of(sends=False), (80, 1)) == 40 + 35


@pytest.mark.parametrize(("now_w", "moved_mj"), [(0, 200), (0.79, 200), (0.8, 200 - 0.2 * 85)])
def test_a_flow_that_the_other_end_has_cut_ran_until_now(now_w, moved_mj):
    assert read(flow_of(), (100, 1), (100, now_w)) == moved_mj


def test_a_budget_ends_just_before_it_could_be_passed_even_by_a_meter_that_reads_low():
    flow = flow_of(1000, gain_error_ppm=5000)
    read(flow, (986, 1))
    assert (flow.spent(), flow.wait_ms()) == (False, 4)
    read(flow, (1, 1))
    assert flow.spent()


@pytest.mark.parametrize(("sends", "left_ms"), [(True, 10), (False, 100)])
def test_a_sender_allows_for_its_meters_offset_for_as_long_as_its_output_is_on(sends, left_ms):
    flow = flow_of(1000, sends=sends, offset_uw=100_000)
    read(flow, (900, 1))
    flow.moved_uj = 900_000
    assert flow.wait_ms() == left_ms


def test_a_sender_allows_for_a_flow_having_begun_as_early_as_it_could():
    flow = flow_of(230)
    assert read(flow, (100, 0), (100, 1)) == 85
    assert flow.wait_ms() == 230 - 135


@pytest.mark.parametrize(("power_w", "unloaded"), [(0.099, True), (0.1, False)])
def test_half_a_second_below_a_tenth_of_the_rating_is_no_load(power_w, unloaded):
    flow = flow_of()
    read(flow, (100, 0), (100, 1), (250, power_w), (249, power_w))
    assert not flow.unloaded()
    read(flow, (1, power_w))
    assert flow.unloaded() is unloaded


def test_readings_slow_down_once_the_flow_is_steady_and_start_afresh_after_a_pause():
    flow = flow_of()
    read(flow, (1250, 2), (1250, 2))
    assert (flow.wait_ms(), flow.unseen_uj()) == (100, 160_000)
    read(flow, (2500, 2))
    assert flow.wait_ms() == 200
    read(flow, (9000, 2))
    assert flow.wait_ms() == 400
    flow.spare_uj = lambda: 50_000
    assert flow.wait_ms() == 25
    del flow.spare_uj
    flow.running = False
    flow.meter(500)
    assert (flow.wait_ms(), flow.flow_uw, flow.unseen_uj()) == (100, 0, 80_000)
    flow.running, before_mj = True, read(flow)
    assert read(flow, (79, 9)) - before_mj == 79


@pytest.fixture
def meter():
    chip = Mock(NAME="INA226", GAIN_ERROR_PPM=1000, OFFSET_UV=2500, STEP_UV=1250)
    chip.voltage_uv.return_value, chip.current_ua.return_value = 4_000_000, -500_000
    with patch("wcv_firmware.drivers.load") as load:
        load().Monitor.return_value = chip
        meter = Meter("bus", {"chip": "ina226", "address": 64, "shunt_uohm": 15_000})
    load.assert_called_with("ina226")
    load().Monitor.assert_called_once_with("bus", 64, 15_000)
    return meter


def faults_at(meter, *times_ms):
    return [meter.sample(at_ms) or meter.fault for at_ms in times_ms]


def test_a_meter_is_believed_only_after_two_conversions(meter):
    assert (meter.fault, meter.power_uw) == ("starting", 0)
    assert faults_at(meter, 10, 89, 90) == ["starting", "starting", ""]
    assert (meter.power_uw, meter.gaps) == (-2 * WATT_UW, 0)
    assert meter.voltage_error_uv() == 4000 + 2500 + 1250
    meter.chip.offset_ua.return_value = 3000
    assert meter.offset_uw() == 12_000


@pytest.mark.parametrize(
    ("answers", "fault"),
    [
        ({"has_converted.return_value": False}, "stuck"),
        ({"current_ua.return_value": None}, "over range"),
        ({"current_ua.side_effect": OSError}, "no answer"),
        ({"is_set_up.return_value": False}, "reset"),
        ({"is_set_up.return_value": False, "is_genuine.return_value": False}, "not an INA226"),
    ],
)
def test_each_fault_is_named_and_counted_once(meter, answers, fault):
    faults_at(meter, 0, 100)
    meter.chip.configure_mock(**answers)
    assert (faults_at(meter, 251, 400), meter.gaps) == ([fault, fault], 1)
    assert meter.power_uw == -2 * WATT_UW


def test_a_monitor_has_150_ms_for_each_conversion(meter):
    faults_at(meter, 0, 100)
    meter.chip.has_converted.return_value = False
    assert faults_at(meter, 250, 251) == ["", "stuck"]


@pytest.mark.parametrize(("before", "fault"), [((), "starting"), ((-200, -100), "reset")])
def test_a_monitor_is_not_believed_until_it_has_converted_since_its_set_up(meter, before, fault):
    faults_at(meter, *before)
    meter.chip.is_set_up.side_effect = lambda: meter.fault == fault
    meter.chip.has_converted.return_value = False
    assert faults_at(meter, 0, 80, 150) == [fault] * 3
    meter.chip.is_set_up.side_effect = None
    assert faults_at(meter, 151) == ["stuck"]
    meter.chip.has_converted.return_value = True
    assert faults_at(meter, 152) == [""]

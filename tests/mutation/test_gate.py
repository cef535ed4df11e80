"""The gate alone, to the millisecond and the microjoule, with every part around it faked."""

from types import SimpleNamespace
from unittest.mock import Mock, patch

import pytest

from tests.firmware.bench import Bench
from wcv_firmware.gate import Gate

BOOT, STILL, AHEAD = 7, (0.0, 0.0), (0.5, 0.5)


class Rig:
    """A node's gate, or a vehicle's, and a task that wants every output."""

    def __init__(self, marks=(), *, vehicle=False, gauge=True):
        self.marks, self.writes = set(marks), 0
        self.fault, self.button, self.room_uj = "", False, 1
        self.spent, self.spare_uj, self.hazard, self.clear = False, None, "", True
        self.outputs = Mock()
        self.gauge = SimpleNamespace(energy_uj=50, capacity_uj=100, room_uj=lambda: self.room_uj)
        self.odometry = SimpleNamespace(speed_m_s=sum, hazard=Mock(side_effect=self._hazard))
        self.odometry.awaits_fix = Mock(return_value=False)
        self.lookout = SimpleNamespace(obstacle_mm=None, since_ms=0, is_clear=Mock())
        self.lookout.is_clear.side_effect = lambda *_: self.clear
        self.parts = SimpleNamespace(
            board=SimpleNamespace(has_mark=self.marks.__contains__, set_mark=self._set_mark),
            gauge=self.gauge if gauge else None,
            odometry=self.odometry if vehicle else None,
            meter_fault=lambda: self.fault,
            button_pressed=lambda: self.button,
        )
        with patch("wcv_firmware.motion.lookout.Lookout", self._lookout_of):
            self.gate = Gate(self.outputs, self.parts, BOOT)
        self.task = SimpleNamespace(duties=AHEAD, coil="coil", port=3, intake="intake", running=0)
        self.task.spent, self.task.spare_uj = lambda: self.spent, lambda: self.spare_uj

    def _hazard(self, speed_m_s):
        return self.hazard

    def _lookout_of(self, parts):
        assert parts is self.parts
        return self.lookout

    def _set_mark(self, name, present):
        assert type(present) is bool
        self.writes += 1
        (self.marks.add if present else self.marks.discard)(name)

    def lease(self, now_ms, expires_ms, boot=BOOT):
        self.gate.renew({"boot": boot, "expires_ms": expires_ms}, now_ms)

    def release(self, stop, expires_ms=100, boot=BOOT):
        self.gate.release({"boot": boot, "expires_ms": expires_ms, "stop": stop}, 50)

    def switched(self, task, now_ms=0):
        self.gate.switch(task, now_ms)
        return self.outputs.set.call_args.args


OFF = (STILL, False, None, False)


@pytest.fixture
def rig():
    return Rig()


def test_a_new_gate_has_no_lease_no_command_and_no_stop(rig):
    gate = rig.gate
    assert not gate.leased(0)
    assert (gate.last_id, gate.stop, gate.stop_number, gate.presses) == (0, None, None, 0)
    assert gate.obstacle_mm() is None
    gate.shut()
    rig.outputs.off.assert_called_once()


@pytest.mark.parametrize(("expires_ms", "until_ms"), [(1400, 1400), (9000, 2500)])
def test_a_lease_ends_at_its_expiry_or_after_a_second_and_a_half(rig, expires_ms, until_ms):
    rig.lease(1000, expires_ms)
    assert (rig.gate.leased(until_ms - 1), rig.gate.leased(until_ms)) == (True, False)


def test_an_older_lease_never_shortens_a_newer_and_a_foreign_one_does_nothing(rig):
    rig.lease(0, 1200)
    rig.lease(0, 600)
    rig.lease(0, 1500, boot=BOOT + 1)
    assert (rig.gate.leased(1199), rig.gate.leased(1200)) == (True, False)


def test_revoking_ends_a_lease_now_and_never_starts_the_wait_afresh(rig):
    rig.lease(0, 1200)
    rig.gate.revoke(100)
    assert (rig.gate.leased(99), rig.gate.leased(100)) == (True, False)
    rig.gate.revoke(5000)
    assert rig.gate.verdict(rig.task, 20_100) == ""
    assert rig.gate.verdict(rig.task, 20_101) == "no-lease"


def test_a_lost_link_switches_the_outputs_off_at_once():
    bench = Bench()
    bench.share(20)
    bench.wait(2)
    assert bench.body("a").ports_on
    bench.network.links["wcv/1/to/a/"].lose()
    assert not bench.body("a").ports_on


@pytest.mark.parametrize(
    ("boot", "ahead_ms", "refusal"),
    [
        (BOOT, 0, "expired"),
        (BOOT, 1, ""),
        (BOOT, 10_000, ""),
        (BOOT, 10_001, "expired"),
        (BOOT + 1, 1, "boot"),
    ],
)
def test_a_command_is_valid_for_this_boot_and_at_most_ten_seconds(rig, boot, ahead_ms, refusal):
    assert rig.gate.refusal({"boot": boot, "expires_ms": 5000 + ahead_ms}, 5000) == refusal


def test_an_id_is_admitted_once_in_rising_order_and_starts_with_no_lease(rig):
    rig.lease(0, 1500)
    assert [rig.gate.admit(number, 10) for number in (2, 2, 1, 3)] == [True, False, False, True]
    assert not rig.gate.leased(10)
    assert (rig.gate.is_live(False), rig.gate.is_live(True)) == (True, False)


@pytest.mark.parametrize(
    ("state", "verdict"),
    [
        ({}, ""),
        ({"fault": "stuck"}, "meter"),
        ({"spent": True}, "done"),
        ({"room_uj": 0}, "full"),
        ({"spare_uj": 1}, ""),
        ({"spare_uj": 0}, "reserve"),
    ],
)
def test_each_limit_ends_the_task_and_switches_everything_off(rig, state, verdict):
    vars(rig).update(state)
    rig.lease(0, 1500)
    assert rig.gate.verdict(rig.task, 0) == verdict
    assert rig.switched(rig.task) == (OFF if verdict else (AHEAD, "coil", 3, "intake"))
    assert rig.task.running is (not verdict)


def test_a_full_store_may_still_give_and_a_station_is_never_full(rig):
    rig.room_uj, rig.task.intake = 0, False
    assert rig.gate.verdict(rig.task, 0) == ""
    station = Rig(gauge=False)
    assert station.gate.verdict(station.task, 0) == ""
    assert station.switched(None) == OFF


def test_without_a_lease_even_a_low_node_has_all_off_during_a_task(rig):
    rig.gauge.energy_uj = 1
    assert (rig.switched(rig.task), rig.task.running) == (OFF, False)


@pytest.mark.parametrize(("energy_uj", "is_open"), [(24, True), (25, False)])
def test_an_idle_node_below_a_quarter_opens_its_intake(rig, energy_uj, is_open):
    rig.gauge.energy_uj = energy_uj
    assert rig.switched(None) == (STILL, False, None, is_open)


def test_a_low_nodes_intake_stays_shut_during_a_stop_and_without_a_meter(rig):
    rig.gauge.energy_uj, rig.fault = 1, "stuck"
    assert rig.switched(None) == OFF
    rig.fault = ""
    rig.gate.latch()
    assert rig.switched(None) == OFF


def test_a_stop_is_written_once_outlasts_a_restart_and_is_released_by_its_number(rig):
    rig.lease(0, 1500)
    rig.gate.latch()
    rig.outputs.off.assert_called_once()
    assert Rig(rig.marks).gate.stop == 0
    rig.gate.latch()
    assert (rig.gate.stop, rig.writes, rig.gate.verdict(rig.task, 0)) == (2, 1, "stopped")
    rig.release(1)
    rig.release(2, expires_ms=50)
    rig.release(2, boot=BOOT + 1)
    assert rig.gate.stop == 2
    rig.release(2)
    assert (rig.gate.stop, rig.marks) == (None, set())


def test_the_daemons_number_is_kept_only_while_its_stops_alone_hold_the_latch(rig):
    gate, numbers = rig.gate, []
    for number in (5, 6, None, 7):
        gate.latch(number)
        numbers.append(gate.stop_number)
    assert numbers == [5, 6, None, None]
    rig.release(4)
    gate.latch(8)
    rig.release(5)
    assert (gate.stop, gate.stop_number) == (None, None)


def test_a_release_with_the_button_down_counts_as_another_press(rig):
    rig.gate.press()
    rig.button = True
    rig.release(1)
    assert (rig.gate.presses, rig.gate.stop, len(rig.marks)) == (2, 2, 1)


def test_a_vehicle_waits_ten_seconds_for_an_obstacle_and_a_new_command_forgets_it():
    rig = Rig(vehicle=True)
    rig.lease(11_000, 12_000)
    assert rig.gate.verdict(rig.task, 11_001) == ""
    rig.clear, rig.lookout.obstacle_mm, rig.lookout.since_ms = False, 120, 1000
    assert (rig.switched(rig.task, 11_000), rig.gate.obstacle_mm()) == (OFF, 120)
    rig.lookout.is_clear.assert_called_with(1.0, 11_000)
    assert [rig.gate.verdict(rig.task, at_ms) for at_ms in (11_000, 11_001)] == ["", "blocked"]
    rig.gate.admit(1, 11_001)
    assert rig.gate.obstacle_mm() is None


def test_a_vehicle_that_could_leave_the_floor_stops_only_if_it_would_move():
    rig = Rig(vehicle=True)
    rig.lease(0, 1500)
    assert rig.switched(rig.task)[0] == AHEAD
    rig.hazard = "lost"
    assert rig.gate.verdict(rig.task, 0) == "lost"
    rig.odometry.hazard.assert_called_with(1.0)
    rig.task.duties = STILL
    assert rig.gate.verdict(rig.task, 0) == ""


def test_a_vehicle_stands_still_while_it_waits_for_a_fix():
    rig = Rig(vehicle=True)
    rig.lease(0, 1500)
    rig.odometry.awaits_fix.return_value = True
    assert (rig.switched(rig.task), rig.gate.verdict(rig.task, 0)) == (OFF, "")
    rig.odometry.awaits_fix.assert_called_with(1.0)

"""The part of the self-test that runs wheels and coil. Like any task, it must ask the gate."""

import json

from wcv_firmware.gate import BUSY_WATCHDOG_MS, IDLE_WATCHDOG_MS, Gate
from wcv_firmware.outputs import STILL
from wcv_firmware.parts import Parts
from wcv_firmware.selftest import NOISE_UA, STEP_MS, Sampler
from wcv_firmware.tasks.task import Task
from wcv_protocol import outcomes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wcv_firmware.motion.odometry import Odometry

_SPIN_MS = 500
_SPIN_DUTY = 0.5
# Far above a sensor's noise, and far below what half a second of one wheel gives.
_ROLLED_M, _TURNED_RAD, _MOTOR_UA = 0.005, 0.1, 10_000
_SIDES = ("left", "right")
_REFUSALS = {
    outcomes.STOPPED: "the emergency stop is latched: boot and resume first",
    outcomes.RESERVE: "the store is down to its reserve: charge it",
    outcomes.BLOCKED: "the range sensor or bumper finds something ahead, or is not connected",
    outcomes.LOST: "the site puts its home too near the edge of the floor",
}


class _RefusedError(Exception):
    pass


class _Trial(Task):
    """Outputs for a fixed time, which is its budget."""

    def __init__(self, number: int, parts: Parts, duration_ms: int) -> None:
        super().__init__({"id": number}, parts)
        self._parts, self._duration_ms = parts, duration_ms

    def spent(self) -> bool:
        return self.on_ms >= self._duration_ms

    def spare_uj(self) -> int | None:
        if self._parts.gauge is None:
            return None
        reserve_mj: int = self._parts.settings["store"].get("reserve_mj", 0)
        return self._parts.gauge.energy_uj - 1000 * reserve_mj


class OutputTest:
    def __init__(self, gate: Gate, parts: Parts, sampler: Sampler) -> None:
        self._gate, self._parts, self._sampler = gate, parts, sampler
        self._backwards: dict[str, list[str]] = {"motor": [], "encoder": []}
        self._turned_rad = self._bias_rad_s = 0.0

    def faults(self) -> list[str]:
        parts, faults = self._parts, []
        try:
            if parts.odometry:
                for side in range(2):
                    faults.append(self._wheel_fault(parts.odometry, side))
                faults += self._reversals()
            if "coil" in parts.meters:
                faults.append(self._coil_fault())
        except _RefusedError as error:
            faults.append("motors and coil: stopped, as " + str(error))
        finally:
            self._gate.shut()
            parts.board.feed_watchdog(IDLE_WATCHDOG_MS)
        return [fault for fault in faults if fault]

    def _wheel_fault(self, odometry: "Odometry", side: int) -> str:
        """Runs one wheel there and back. The gyro tells which way it really went."""
        meter, name = self._parts.meters["store"], _SIDES[side]
        resting_ua = meter.current_ua
        for encoder in odometry.encoders:
            encoder.travelled_m()
        self._turned_rad, self._bias_rad_s = 0.0, odometry.gyro.rate_rad_s() or 0.0
        self._hold(_one_wheel(side, _SPIN_DUTY), False, _SPIN_MS)
        drew_ua = resting_ua - meter.current_ua
        self._hold(STILL, False, _SPIN_MS)
        own_m, other_m = (odometry.encoders[each].travelled_m() for each in (side, 1 - side))
        # The right wheel, rolling forwards, turns the vehicle anticlockwise.
        forwards_rad = self._turned_rad if side else -self._turned_rad
        self._hold(_one_wheel(side, -_SPIN_DUTY), False, _SPIN_MS)
        self._hold(STILL, False, _SPIN_MS)
        if abs(own_m) < _ROLLED_M:
            return name + _no_counts(abs(other_m) > _ROLLED_M, drew_ua > _MOTOR_UA)
        if abs(forwards_rad) < _TURNED_RAD:
            return name + " wheel: it spun, but the gyro felt no turn: stand it on the floor"
        if forwards_rad < 0:
            self._backwards["motor"].append(name)
        if forwards_rad * own_m < 0:
            self._backwards["encoder"].append(name)
        return ""

    def _reversals(self) -> list[str]:
        faults = []
        for part, verb in (("motor", "turns"), ("encoder", "counts")):
            wrong, key = self._backwards[part], "reversed_" + part + "s"
            reversed_now = self._parts.settings.get("wheels", {}).get(key, ())
            mended = [side for side in _SIDES if (side in wrong) != (side in reversed_now)]
            if wrong:
                faults.append(
                    "%s %s: %s backwards: set hardware.%s = %s, and flash again"
                    % (" and ".join(wrong), part, verb, key, json.dumps(mended))
                )
        if all(len(wrong) == 2 for wrong in self._backwards.values()):
            # To the gyro and the encoders, this is the same as two mirrored wheels.
            faults.append("wheels: if the right one turned first, swap the two plugs instead")
        return faults

    def _coil_fault(self) -> str:
        self._hold(STILL, True, self._parts.settings["coil"]["start_ms"] + STEP_MS)
        if self._parts.meters["coil"].current_ua < -NOISE_UA:
            return "coil shunt: reversed: swap VIN+ and VIN-"
        return ""

    def _hold(self, duties: tuple[float, float], coil: bool, duration_ms: int) -> None:
        """There is no daemon, so the test grants the lease itself, one step at a time."""
        gate, parts, sampler = self._gate, self._parts, self._sampler
        trial = _Trial(gate.last_id + 1, parts, duration_ms)
        trial.duties, trial.coil = duties, coil
        gate.admit(trial.id, sampler.now_ms)
        while True:
            if parts.button_pressed():
                gate.press()
            parts.board.feed_watchdog(BUSY_WATCHDOG_MS)
            gate.renew({"boot": gate.boot, "expires_ms": sampler.now_ms + STEP_MS}, sampler.now_ms)
            gate.switch(trial, sampler.now_ms)
            if not trial.running:
                break
            sampler.step()
            trial.meter(STEP_MS)
            rate_rad_s = parts.odometry.gyro.rate_rad_s() if parts.odometry else None
            if rate_rad_s is not None:
                self._turned_rad += (rate_rad_s - self._bias_rad_s) * STEP_MS / 1000
        outcome = gate.verdict(trial, sampler.now_ms) or outcomes.BLOCKED
        if outcome == outcomes.METER:
            raise _RefusedError("of the " + parts.meter_fault())
        if outcome != outcomes.DONE:
            raise _RefusedError(_REFUSALS.get(outcome, "the safety gate says " + outcome))


def _one_wheel(side: int, duty: float) -> tuple[float, float]:
    return (0.0, duty) if side else (duty, 0.0)


def _no_counts(other_counted: bool, drew_current: bool) -> str:
    if other_counted:
        return " motor: the other encoder counted: motors or encoders are swapped"
    if drew_current:
        return " encoder: no counts, though the motor draws current: check A and B"
    return " motor: draws no current: check its leads, and the driver's supply and pins"

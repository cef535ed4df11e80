"""Corrects the estimate with a tracker's fixes, which show where the vehicle was a moment ago."""

import math

from wcv_firmware.motion.estimate import Estimate, wrapped

OLDEST_MS = 1500
# Standard deviations of a fix's heading, and of the time at which it says it was seen.
_ERROR_RAD = 0.01
_ERROR_S = 0.05
# Between two fixes, something may nudge the vehicle this much.
_NUDGE_M, _NUDGE_RAD = 0.0005, 0.002
# One fix that is this many standard deviations off is ignored. A second in a row is believed.
_ODD = 5
_UNKNOWN_M = _UNKNOWN_RAD = 0.5


class Fixes:
    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate
        # The latest steps, oldest first: when each ended, its length in ms, its advance and turn.
        self._steps: list[tuple[int, int, float, float]] = []
        self.ignored_last = self._last_agreed = False
        self.disputed_m = 0.0

    def note_step(self, now_ms: int, elapsed_ms: int, forward_m: float, turn_rad: float) -> None:
        steps = self._steps
        steps.append((now_ms, elapsed_ms, forward_m, turn_rad))
        while steps[0][0] < now_ms - OLDEST_MS:
            steps.pop(0)

    def take(
        self, place: tuple[float, float], heading_rad: float | None, error_m: float, at_ms: int
    ) -> bool:
        """Returns whether the fix was believed."""
        estimate = self._estimate
        estimate.doubt(_NUDGE_M, _NUDGE_RAD)
        x_m, y_m, was_rad, speed_m_s, turning_rad_s = self._pose_at(at_ms)
        along_error_m = abs(speed_m_s) * _ERROR_S
        error_rad = _ERROR_RAD + abs(turning_rad_s) * 2 * _ERROR_S
        off_m = math.sqrt((place[0] - x_m) ** 2 + (place[1] - y_m) ** 2)
        off_rad = 0.0 if heading_rad is None else wrapped(heading_rad - was_rad)
        odd = off_m > _ODD * (error_m + along_error_m + estimate.error_m()) or abs(
            off_rad
        ) > _ODD * (error_rad + estimate.error_rad())
        self.ignored_last = odd and not self.ignored_last
        # Until two fixes in a row agree with its wheels, the vehicle may be that far out again.
        if odd or self._last_agreed:
            self.disputed_m = max(off_m, self.disputed_m) if odd else 0.0
        self._last_agreed = not odd
        if self.ignored_last:
            return False
        if odd:
            estimate.forget(_UNKNOWN_M + off_m, _UNKNOWN_RAD)
        if heading_rad is not None:
            estimate.correct_heading(off_rad, error_rad)
            x_m, y_m = self._pose_at(at_ms)[:2]
        estimate.correct_place(place[0] - x_m, place[1] - y_m, error_m, along_error_m)
        return True

    def _pose_at(self, at_ms: int) -> tuple[float, float, float, float, float]:
        """The estimate wound back to that time, and its speed and rate of turn then."""
        estimate = self._estimate
        x_m, y_m, heading_rad = estimate.x_m, estimate.y_m, estimate.heading_rad
        speed_m_s = turning_rad_s = 0.0
        for number, (ended_ms, length_ms, forward_m, turn_rad) in enumerate(reversed(self._steps)):
            # Below zero for a fix that is newer than the last step, which then runs on.
            share = min(1.0, (ended_ms - at_ms) / length_ms)
            if share < -1 or (share < 0 and number):
                break
            x_m -= share * forward_m * math.cos(heading_rad - share * turn_rad / 2)
            y_m -= share * forward_m * math.sin(heading_rad - share * turn_rad / 2)
            heading_rad -= share * turn_rad
            speed_m_s, turning_rad_s = 1000 * forward_m / length_ms, 1000 * turn_rad / length_ms
        return x_m, y_m, heading_rad, speed_m_s, turning_rad_s

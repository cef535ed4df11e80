"""Where the vehicle is, from its encoders, gyro, position fixes and docks.

Places are metres from home, which keeps 32-bit floats exact enough on any map.
"""

import math

from wcv_firmware.motion.cost import DrivingCost
from wcv_firmware.motion.depot import Depot
from wcv_firmware.motion.estimate import Estimate, wrapped
from wcv_firmware.motion.fixes import OLDEST_MS, Fixes
from wcv_firmware.motion.floor import Floor
from wcv_firmware.motion.trip import Trip
from wcv_firmware.motion.turning import Turning
from wcv_firmware.settings import Settings
from wcv_firmware.wheels import open_encoders, open_gyro
from wcv_protocol import outcomes
from wcv_protocol.messages import Message

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

    from wcv_firmware.board import Board

# Turning that the gyro has not felt must be confirmed beyond this, by a fix from after the turn.
_MOST_UNFELT_RAD, _TURNING_RAD_S = 0.4, 0.3
_AWAY_MARK = "away"
# Standard deviations: of a gyro's and the wheels' scale, as bought and once calibrated,
_GYRO_ERROR, _WHEEL_ERROR, _CALIBRATED_ERROR = 0.02, 0.012, 0.003
# of the pose of a vehicle that stands at home, and of a fix that states none.
_HOME_ERROR_M, _HOME_ERROR_RAD = 0.012, 0.02
_FIX_ERROR_MM = 4
# A vehicle is home if it is surely this near.
_HOME_M = 0.1
# Where there is a tracker, a vehicle goes no further than this without it.
_UNSEEN_UM = 10_000_000
# After a fix, the next is expected for this long.
_TRACKED_MS = 3500
# From a decision to stop until the vehicle stands: the longest step, and the motors' lag.
STOPPING_S = 0.4


class Odometry:
    def __init__(self, board: "Board", i2c: "I2C", settings: Settings) -> None:
        drive = settings["drive"]
        self._board = board
        self.gyro = open_gyro(i2c, settings)
        self.encoders = open_encoders(board, settings)
        self._m_per_count: float = drive["m_per_count"]
        self._wheel_scales: list[float] = drive.get("wheel_scales", (1, 1))
        self._start_duty: float = drive["start_duty"]
        self._top_m_s: float = drive["top_speed_m_s"] / (1 - self._start_duty)
        self._home_mm: list[int] = drive["home_mm"]
        self.has_tracker: bool = drive["fixes"]
        self._has_charger: bool = "depot_mw" in drive
        self._radius_m: float = drive.get("radius_m", 0)
        corners = [self.local(*corner) for corner in drive.get("floor_mm", ())]
        self._floor = Floor(corners) if corners else None
        self.home_heading_rad: float = drive["heading_mrad"] / 1000
        self.estimate = Estimate(
            _CALIBRATED_ERROR if "gyro_scale" in drive else _GYRO_ERROR,
            _CALIBRATED_ERROR if "wheel_scales" in drive else _WHEEL_ERROR,
        )
        self._set_pose((0.0, 0.0), self.home_heading_rad, _HOME_ERROR_M)
        self.turning = Turning(drive)
        self.cost = DrivingCost(drive["move_mj_per_m"])
        self.depot = None
        if "coil" in settings:
            self.depot = Depot(drive.get("depot_mw", 0), settings["coil"]["start_ms"])
        self.trip = Trip()
        self._fixes = Fixes(self.estimate)
        # A vehicle that restarts away from home must be told where it is.
        self._away = board.has_mark(_AWAY_MARK)
        self.located = not self._away
        # Whether it has not moved since it found a pad, and since a fix showed it at home.
        self.on_pad = self.seen_home = False
        self.left_m_s = self.right_m_s = 0.0
        self.last_step_um = self._unseen_um = self._moved_ms = self._turned_ms = self._now_ms = 0
        self._seen_ms, self._seen_from_home_m = -_TRACKED_MS, 0.0
        # Turning that only the wheels tell of, and that no fix has yet confirmed.
        self._unfelt_rad = 0.0

    def update(self, now_ms: int, elapsed_ms: int) -> None:
        if not elapsed_ms:
            self.last_step_um = 0
            return
        self._now_ms = now_ms
        elapsed_s, trip, estimate = elapsed_ms / 1000, self.trip, self.estimate
        left_m, right_m = self.encoders[0].travelled_m(), self.encoders[1].travelled_m()
        was_still = self.still()
        self.left_m_s, self.right_m_s = left_m / elapsed_s, right_m / elapsed_s
        self.last_step_um = int((abs(left_m) + abs(right_m)) * 500_000)
        rate_rad_s = self.gyro.rate_rad_s()
        if self.still():
            if was_still:
                self.turning.learn_bias(rate_rad_s)
            else:
                self._fixes.note_step(now_ms, elapsed_ms, 0.0, 0.0)
            return
        self.on_pad = self.seen_home = False
        self._moved_ms = now_ms
        self._unseen_um = min(self._unseen_um + self.last_step_um, _UNSEEN_UM)
        trip.left_counts += round(left_m / self._m_per_count)
        trip.right_counts += round(right_m / self._m_per_count)
        left_m, right_m = left_m * self._wheel_scales[0], right_m * self._wheel_scales[1]
        forward_m, turning = (left_m + right_m) / 2, self.turning
        turn_rad = turning.measure(left_m, right_m, rate_rad_s, elapsed_s)
        if turning.gyro_dead:
            self._unfelt_rad += turn_rad
        if abs(turn_rad) > _TURNING_RAD_S * elapsed_s:
            self._turned_ms = now_ms
        trip.gyro_rad += turning.raw_rad
        trip.move(forward_m, turn_rad)
        forward_m, turn_rad = forward_m * estimate.wheel_factor, turn_rad * estimate.gyro_factor
        estimate.move(forward_m, turn_rad, self.last_step_um / 1e6, turning.added_rad2)
        self._fixes.note_step(now_ms, elapsed_ms, forward_m, turn_rad)

    def still(self) -> bool:
        return not (self.left_m_s or self.right_m_s)

    def is_tracked(self) -> bool:
        return self._now_ms - self._seen_ms < _TRACKED_MS

    def is_seen_near_home(self) -> bool:
        """Unlike `seen_home`, this holds while it shuffles about there."""
        off_m = max(self._seen_from_home_m, self.distance_m((0.0, 0.0)))
        return self.is_tracked() and off_m < _HOME_M

    def speed_m_s(self, duties: tuple[float, float]) -> float:
        """The most that these duties may have it doing by the next step. Backwards is negative."""
        left, right = duties
        if left * right < 0 or not left + right:
            return 0.0
        wished_m_s = max(0.001, abs(left + right) / 2 - self._start_duty) * self._top_m_s
        measured_m_s = abs(self.left_m_s + self.right_m_s) / 2
        return math.copysign(max(wished_m_s, measured_m_s), left + right)

    def take_fix(self, fix: Message, now_ms: int) -> None:
        if abs(now_ms - fix["at_ms"]) > OLDEST_MS:
            return
        self._unseen_um, self._seen_ms = 0, now_ms
        place = self.local(fix["x_mm"], fix["y_mm"])
        heading_rad = fix["heading_mrad"] / 1000 if "heading_mrad" in fix else None
        error_m = max(1, fix.get("error_mm", _FIX_ERROR_MM)) / 1000
        self._seen_from_home_m = self.way_home_m(place, 0) + 3 * error_m
        if fix["at_ms"] >= self._moved_ms:
            self.seen_home = self._seen_from_home_m < _HOME_M
        if self.located and not fix.get("placed"):
            believed = self._fixes.take(place, heading_rad, error_m, fix["at_ms"])
            if believed and heading_rad is not None and fix["at_ms"] >= self._turned_ms:
                self._unfelt_rad = 0.0
        elif heading_rad is not None:
            self._unfelt_rad = 0.0
            self._set_pose(place, heading_rad, max(error_m, _HOME_ERROR_M))
            self.located, self.on_pad = True, False
            self._fixes.disputed_m, self._fixes.ignored_last = 0.0, False
            self.set_away(self._away and not fix.get("placed"))

    def _set_pose(self, place: tuple[float, float], heading_rad: float, error_m: float) -> None:
        estimate = self.estimate
        (estimate.x_m, estimate.y_m), estimate.heading_rad = place, heading_rad
        estimate.forget(error_m, _HOME_ERROR_RAD)

    def awaits_fix(self, speed_m_s: float) -> bool:
        """If the wheels only spun in a turn, or an odd fix was right, it may face the edge."""
        unsure = abs(self._unfelt_rad) > _MOST_UNFELT_RAD or self._fixes.ignored_last
        return unsure and bool(self._floor and speed_m_s)

    def hazard(self, speed_m_s: float) -> str:
        """The outcome with which to stop rather than drive on at this speed, if there is one."""
        if self.has_tracker and self._unseen_um >= _UNSEEN_UM:
            return outcomes.NO_FIX
        if not (self._floor and self.located and speed_m_s):
            return ""
        if self.awaits_fix(speed_m_s):
            since_ms = self._seen_ms if self._fixes.ignored_last else self._moved_ms
            return outcomes.NO_FIX if self._now_ms - since_ms > _TRACKED_MS else ""
        estimate, way_m = self.estimate, speed_m_s * STOPPING_S
        x_m, y_m, heading_rad = estimate.x_m, estimate.y_m, estimate.heading_rad
        room_m = self._floor.room_m(
            x_m + way_m * math.cos(heading_rad), y_m + way_m * math.sin(heading_rad), estimate
        )
        if room_m >= self._radius_m + self._fixes.disputed_m:
            return ""
        if estimate.error_m() + self._fixes.disputed_m > _HOME_ERROR_M * 1.5:
            return outcomes.NO_FIX if self.has_tracker else outcomes.LOST
        # One that knows well where it is may still drive away from the edge.
        return "" if room_m > self._floor.room_m(x_m, y_m, estimate) else outcomes.LOST

    def set_away(self, away: bool) -> None:
        if away != self._away:
            self._board.set_mark(_AWAY_MARK, away)
            self._away = away

    def park(self) -> None:
        """After a task that ends at home. Only a vehicle that surely is there says so."""
        self.set_away(not (self._surely_home() and self.faces(self.home_heading_rad, 0.1)))

    def _surely_home(self) -> bool:
        if self.seen_home or (self.depot and self.depot.docked):
            return True
        # Wheels can spin unnoticed, so they are believed only where nothing better is to be had.
        if self.has_tracker or self._has_charger:
            return False
        return self.distance_m((0.0, 0.0)) + 3 * self.estimate.error_m() < _HOME_M

    def local(self, x_mm: int, y_mm: int) -> tuple[float, float]:
        return (x_mm - self._home_mm[0]) / 1000, (y_mm - self._home_mm[1]) / 1000

    def on_map_mm(self, point: tuple[float, float]) -> tuple[int, int]:
        return self._home_mm[0] + round(point[0] * 1000), self._home_mm[1] + round(point[1] * 1000)

    def place(self) -> tuple[float, float]:
        return self.estimate.x_m, self.estimate.y_m

    def pose(self) -> Message:
        """The fields of a report that say where it is."""
        fields: Message = {}
        if self.located:
            fields["x_mm"], fields["y_mm"] = self.on_map_mm(self.place())
            fields["heading_mrad"] = round(self.estimate.heading_rad * 1000)
            fields["error_mm"] = round(self.estimate.error_m() * 1000)
            if not self._away and self.distance_m((0.0, 0.0)) < _HOME_M:
                fields["home"] = True
        if self.depot and self.depot.docked:
            fields["docked"] = True
        if self.depot and self.depot.recharged_uj:
            fields["recharged_mj"] = self.depot.recharged_uj // 1000
        return fields

    def faces(self, heading_rad: float, within_rad: float) -> bool:
        return abs(wrapped(heading_rad - self.estimate.heading_rad)) < within_rad

    def bearing_rad(self, point: tuple[float, float]) -> float:
        return math.atan2(point[1] - self.estimate.y_m, point[0] - self.estimate.x_m)

    def distance_m(self, point: tuple[float, float]) -> float:
        return math.sqrt((point[0] - self.estimate.x_m) ** 2 + (point[1] - self.estimate.y_m) ** 2)

    def route_m(self, route: list[tuple[float, float]]) -> float:
        length_m, (x_m, y_m) = 0.0, self.place()
        for next_x_m, next_y_m in route:
            length_m += math.sqrt((next_x_m - x_m) ** 2 + (next_y_m - y_m) ** 2)
            x_m, y_m = next_x_m, next_y_m
        return length_m

    def way_home_m(self, point: tuple[float, float], told_mm: int) -> float:
        """The daemon knows the way round obstacles, but cannot make it shorter than straight."""
        return max(told_mm / 1000, math.sqrt(point[0] ** 2 + point[1] ** 2))

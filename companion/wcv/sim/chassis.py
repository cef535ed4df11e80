"""A differential drive whose wheels differ and slip, and whose motors lag and stick."""

import math
from random import Random

from wcv.site.model import Node, Rover

_LAG_S = 0.06
_LONGEST_STEP_S = 0.3
# The MPU-6050's datasheet allows its sensitivity this much error.
_GYRO_TOLERANCE = 0.03
# Tyres squash and wear, both alike and each on its own.
_BOTH_WHEELS_TOLERANCE, _EACH_WHEEL_TOLERANCE = 0.015, 0.005
_TRACK_TOLERANCE = 0.02
# What is left of an error that the site says has been measured.
_MEASURED_TOLERANCE = 0.002
# Standard deviations: of its slip after rolling one metre, and of how a person sets it down.
_SLIP_M = 0.001
_SET_DOWN_M, _SET_DOWN_RAD = 0.003, 0.01


def _about_one(chance: Random, tolerance: float) -> float:
    return chance.uniform(1 - tolerance, 1 + tolerance)


class Wheel:
    """`diameter_m` is the rolling diameter: the ground covered in one turn, divided by pi."""

    def __init__(self, vehicle: Node | Rover, diameter_m: float, chance: Random) -> None:
        hardware = vehicle.hardware
        self.diameter_m = diameter_m
        self.blocked = self.slipping = False
        self.speed_m_s = self.target_m_s = self.turned_m = 0.0
        rated_m_s = hardware.top_speed_m_s or 1.5 * (vehicle.speed_m_s or 0)
        self.top_m_s = rated_m_s * _about_one(chance, 0.07)
        self._start_duty = hardware.start_duty * chance.uniform(0.85, 1.1)

    @property
    def turns(self) -> float:
        return self.turned_m / (math.pi * self.diameter_m)

    def ground_speed_m_s(self) -> float:
        return 0.0 if self.slipping else self.speed_m_s

    def ground_target_m_s(self) -> float:
        return 0.0 if self.slipping else self.target_m_s

    def power(self, duty: float) -> None:
        share = 0.0 if self.blocked else (abs(duty) - self._start_duty) / (1 - self._start_duty)
        self.target_m_s = math.copysign(max(share, 0.0) * self.top_m_s, duty)

    def roll(self, step_s: float, fading: float) -> float:
        """Returns the distance over the ground."""
        excess_m_s = self.speed_m_s - self.target_m_s
        turned_m = self.target_m_s * step_s + excess_m_s * _LAG_S * (1 - fading)
        self.speed_m_s = self.target_m_s + excess_m_s * fading
        if not self.target_m_s and abs(self.speed_m_s) < 1e-4:
            self.speed_m_s = 0.0
        self.turned_m += turned_m
        return 0.0 if self.slipping else turned_m


class Chassis:
    """`gyro_scale` is what a gyro on it reads for each degree that it really turns.

    `filtered_rad_s` is its rate of turn behind the gyro's low-pass filter, which lags by
    `filter_s`. The filter is here because it must follow every change, whether or not it is read.
    """

    def __init__(self, vehicle: Node | Rover, chance: Random) -> None:
        hardware = vehicle.hardware
        self.x_m = chance.gauss(vehicle.x, _SET_DOWN_M)
        self.y_m = chance.gauss(vehicle.y, _SET_DOWN_M)
        self.heading_rad = chance.gauss(math.radians(hardware.heading_deg), _SET_DOWN_RAD)
        self.radius_m = hardware.radius_m or 0.0
        self.gyro_scale = (hardware.gyro_scale or 1) * _about_one(
            chance, _MEASURED_TOLERANCE if hardware.gyro_scale else _GYRO_TOLERANCE
        )
        both = hardware.wheel_diameter_m * _about_one(chance, _BOTH_WHEELS_TOLERANCE)
        each = _MEASURED_TOLERANCE if hardware.rolling_diameters_m else _EACH_WHEEL_TOLERANCE
        self.left, self.right = (
            Wheel(vehicle, diameter_m * _about_one(chance, each), chance)
            for diameter_m in hardware.rolling_diameters_m or (both, both)
        )
        self.track_m = hardware.track_m * _about_one(chance, _TRACK_TOLERANCE)
        # All its turning so far, anticlockwise.
        self.turned_rad = 0.0
        self.filtered_rad_s, self.filter_s = 0.0, 0.001
        # Unit vectors towards whatever it is touching. It cannot move any further that way.
        self.touching: list[tuple[float, float]] = []
        self._noise = chance.gauss

    @property
    def place(self) -> tuple[float, float]:
        return self.x_m, self.y_m

    def ahead(self, distance_m: float) -> tuple[float, float]:
        return (
            self.x_m + distance_m * math.cos(self.heading_rad),
            self.y_m + distance_m * math.sin(self.heading_rad),
        )

    def moving(self) -> bool:
        left, right = self.left, self.right
        return bool(left.speed_m_s or right.speed_m_s or left.target_m_s or right.target_m_s)

    def top_speed_m_s(self) -> float:
        return max(self.left.top_m_s, self.right.top_m_s)

    def wheel_speed_m_s(self) -> float:
        return (abs(self.left.ground_speed_m_s()) + abs(self.right.ground_speed_m_s())) / 2

    def advance(self, elapsed_s: float) -> float:
        """Returns how far the wheels have gone, on average, turning on the spot included."""
        travelled_m = 0.0
        while elapsed_s > 0 and self.moving():
            step_s = min(elapsed_s, _LONGEST_STEP_S)
            elapsed_s -= step_s
            fading = math.exp(-step_s / _LAG_S)
            self._filter(step_s, fading)
            left_m, right_m = self.left.roll(step_s, fading), self.right.roll(step_s, fading)
            rolled_m = (abs(left_m) + abs(right_m)) / 2
            self._move((left_m + right_m) / 2, (right_m - left_m) / self.track_m, rolled_m)
            travelled_m += rolled_m
        if not self.moving():
            self.filtered_rad_s = 0.0
        return travelled_m

    def _filter(self, step_s: float, fading: float) -> None:
        """The exact answer of a first-order filter to a rate that is settling on its target."""
        left, right = self.left, self.right
        rate_rad_s = (right.ground_speed_m_s() - left.ground_speed_m_s()) / self.track_m
        target_rad_s = (right.ground_target_m_s() - left.ground_target_m_s()) / self.track_m
        settling_rad_s = (rate_rad_s - target_rad_s) * _LAG_S / (_LAG_S - self.filter_s)
        rest_rad_s = self.filtered_rad_s - target_rad_s - settling_rad_s
        self.filtered_rad_s = (
            target_rad_s + settling_rad_s * fading + rest_rad_s * math.exp(-step_s / self.filter_s)
        )

    def _move(self, forward_m: float, turn_rad: float, rolled_m: float) -> None:
        slip_m, course_rad = _SLIP_M * math.sqrt(rolled_m), self.heading_rad + turn_rad / 2
        x_m = self._noise(forward_m * math.cos(course_rad), slip_m)
        y_m = self._noise(forward_m * math.sin(course_rad), slip_m)
        if not any(x_m * x + y_m * y > 0 for x, y in self.touching):
            self.x_m += x_m
            self.y_m += y_m
        self.heading_rad += turn_rad
        self.turned_rad += turn_rad

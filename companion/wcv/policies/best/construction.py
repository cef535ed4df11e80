"""Build routes by playing the future forward. Each free rover takes the stay that wastes least."""

import math
from dataclasses import dataclass

import numpy as np

from wcv.policies.best.problem import MARGIN, Problem, Routes, RoverStart, Solution, Stay
from wcv.policies.charging import Flags, Floats


@dataclass(frozen=True)
class Parameters:
    """What steers the construction of one solution."""

    # No node is given more than it needs to last this long.
    target_s: float
    # The time set aside for each urgent node, when working out how long a stay may take.
    slot_s: float
    # The shortest stay, and also what each stay is taken to cost beyond its drive.
    least_stay_s: float
    # At 0 a joule for a node is worth its price in the linear program; at 1, the time to give it.
    evenness: float = 1.0
    # The weights in a stay's score of a near deadline, and of a random term.
    urgency: float = 0.0
    noise: float = 0.0
    # Rest at the depot until a node is about to ask, and then serve those that are well down.
    relaxed: bool = False


def construct(
    problem: Problem, parameters: Parameters, most_stays: int, rng: np.random.Generator
) -> Solution:
    return _Rollout(problem, parameters, rng).play(most_stays)


class _Rollout:
    """`supply_j` is each node's level now, plus all that the constructed stays will give it."""

    def __init__(self, problem: Problem, parameters: Parameters, rng: np.random.Generator) -> None:
        self.problem, self.parameters, self.rng = problem, parameters, rng
        self.target_s = parameters.target_s
        self.supply_j = problem.level_j.copy()
        self.kept_j = problem.request_j.clip(0) * parameters.relaxed
        # A relaxed solution counts a node as dead well before it is, to keep a margin.
        self.floor_j = np.minimum(self.kept_j, problem.level_j) / 2
        self.here = [start.spot for start in problem.starts]
        self.free_s = [start.free_s for start in problem.starts]
        self.battery_j = [start.energy_j for start in problem.starts]
        self.routes: Routes = [[] for _ in problem.starts]
        self.taken_until_s = np.zeros(problem.spot_count)
        # One entry for each spot and node that it charges.
        self.spots, self.nodes = problem.watts.nonzero()
        self.watts = problem.watts[self.spots, self.nodes]
        self.drain_w, self.full_j = problem.drain_w[self.nodes], problem.full_j[self.nodes]
        evenness = min(parameters.evenness, 1)
        even = 1 / problem.watts.max(axis=0)
        prices = evenness * even + (1 - evenness) * problem.price_s_per_j
        self.prices = prices[self.nodes]
        # The node that each spot is mainly for.
        self.main_node = (problem.watts * prices).argmax(axis=1)
        self.main_node[: len(prices)] = range(len(prices))
        self.main_w = problem.watts[np.arange(problem.spot_count), self.main_node]
        self.half_j = (self.full_j - self.kept_j[self.nodes]) / 2

    def play(self, most_stays: int) -> Solution:
        for _ in range(most_stays):
            deaths_s = (self.supply_j - self.floor_j) / self.problem.drain_w
            now_s, first_s = min(self.free_s), float(deaths_s.min())
            if now_s >= first_s:
                return Solution(self.routes, first_s, complete=True)
            if first_s >= 0.999 * self.target_s:
                self.target_s = first_s + max(first_s - now_s, 0.02 * first_s)
            self._next_stay(self.free_s.index(now_s), deaths_s)
        return Solution(self.routes, float((self.supply_j / self.problem.drain_w).min()), False)

    def _next_stay(self, rover: int, deaths_s: Floats) -> None:
        problem, parameters, start = self.problem, self.parameters, self.problem.starts[rover]
        count, now_s, speed_m_s = problem.spot_count, self.free_s[rover], start.spec.speed_m_s
        drive_s = problem.apart_m[self.here[rover], :count] / speed_m_s
        arrive_s = now_s + drive_s
        back_by_s, urgent, due_s = self._back_by_s(rover)
        if parameters.relaxed and self.here[rover] == start.depot:
            set_out_s = due_s - drive_s[urgent] - parameters.slot_s
            if set_out_s > now_s + parameters.slot_s / 100:
                return self._rest(rover, set_out_s)

        onward_s = problem.apart_m[urgent, :count] / speed_m_s
        allowed_s = back_by_s[self.main_node] - arrive_s - onward_s
        seconds, worth_s, well_down = self._candidate_stays(start, arrive_s, allowed_s)
        scores = worth_s / (drive_s + seconds + parameters.least_stay_s / 4)
        left_s = deaths_s[self.main_node] - now_s
        nearness = left_s.min() / left_s
        scores *= 1 + parameters.urgency * nearness + parameters.noise * self.rng.random(count)
        serves_urgent = self.main_node == urgent
        if problem.one_to_one:
            scores[self.taken_until_s > arrive_s] = 0
        if parameters.relaxed:
            scores *= well_down | (serves_urgent & (due_s < arrive_s + 2 * parameters.slot_s))
        # A stay that would make the rover late for an urgent node comes last.
        in_time = scores * (serves_urgent | (allowed_s >= seconds))
        spot = int((in_time if in_time.any() else scores * nearness**4).argmax())
        if scores[spot] <= 0:
            return self._rest(rover, now_s + parameters.slot_s / 4)
        return self._stay(rover, spot, float(seconds[spot]))

    def _candidate_stays(
        self, start: RoverStart, arrive_s: Floats, allowed_s: Floats
    ) -> tuple[Floats, Floats, Flags]:
        """By spot: how long to stay, the standing time that this saves later, and whether some
        node there is at least half way down to asking.
        """
        watts, supply_j = self.watts * start.power_ratio, self.supply_j[self.nodes]
        level_j = supply_j - self.drain_w * arrive_s[self.spots]
        room_j = np.maximum(self.full_j - level_j, 0)
        need_j = np.maximum(self.drain_w * self.target_s - supply_j, 0) * (level_j > 0)
        useful_s = np.minimum(room_j / np.maximum(watts - self.drain_w, 1e-12), need_j / watts)
        weights = self.prices * watts * (need_j > 0)
        seconds = self._by_spot(weights * useful_s) / np.maximum(self._by_spot(weights), 1e-300)
        most_s = start.spec.charge_limit_j / (self.main_w * start.power_ratio)
        most_s = np.minimum(most_s, np.maximum(allowed_s, self.parameters.slot_s / 2))
        seconds = np.minimum(np.maximum(seconds, self.parameters.least_stay_s), most_s)
        stay_s = seconds[self.spots]
        gain_j = np.minimum(np.minimum(watts * stay_s, room_j + self.drain_w * stay_s), need_j)
        return seconds, self._by_spot(self.prices * gain_j), self._by_spot(room_j > self.half_j) > 0

    def _back_by_s(self, rover: int) -> tuple[Floats, int, float]:
        """If this rover serves a node now, when it must be back for the others, node by node.

        Each urgent node takes one slot of some rover's time. Also returns the most urgent node,
        and when work on the queue must start.
        """
        slot_s = self.parameters.slot_s
        due_s = (self.supply_j - self.kept_j) / self.problem.drain_w
        order = due_s.argsort()
        due_s = due_s[order]
        ahead = np.arange(len(order), dtype=float)
        for other, free_s in enumerate(self.free_s):
            if other != rover:
                ahead -= np.maximum(np.floor((due_s - free_s) / slot_s), 0)
        pressing = due_s < 0.999 * self.target_s
        by_s = np.where(pressing & (ahead >= 0), due_s - slot_s * ahead, math.inf)
        # Serving a node takes it out of the queue, and those behind it move up.
        moved_up_s = np.where(ahead >= 1, by_s + slot_s, math.inf)
        back_by_s = np.full(len(order), math.inf)
        back_by_s[1:] = np.minimum.accumulate(by_s)[:-1]
        back_by_s[:-1] = np.minimum(back_by_s[:-1], np.minimum.accumulate(moved_up_s[::-1])[-2::-1])
        by_node_s = np.empty_like(back_by_s)
        by_node_s[order] = back_by_s
        return by_node_s, int(order[0]), min(float(by_s.min()), float(due_s[0]))

    def _stay(self, rover: int, spot: int, seconds: float) -> None:
        problem, start = self.problem, self.problem.starts[rover]
        spec, here, apart_m = start.spec, self.here[rover], problem.apart_m
        there_m, home_m = apart_m[here, spot], apart_m[spot, start.depot]
        paid_w = problem.paid_w[spot] * start.pay_ratio
        afforded_s = (self.battery_j[rover] - (there_m + home_m) * spec.move_j_per_m) / paid_w
        detour_s = (apart_m[here, start.depot] + home_m - there_m) / spec.speed_m_s
        used = 1 - self.battery_j[rover] / spec.capacity_j if spec.capacity_j else 0.0
        refill_s = used * spec.capacity_j / start.refill_w if start.refill_w else math.inf
        in_passing = used > 0.4 and detour_s + refill_s < self.parameters.slot_s / 20
        if (afforded_s < seconds / 2 or in_passing) and start.refill_w and used > 2 * MARGIN:
            return self._rest(rover, 0.0)
        if afforded_s <= 0:
            return self._rest(rover, self.free_s[rover] + self.parameters.slot_s)
        start_s = self.free_s[rover] + there_m / spec.speed_m_s
        seconds = min(seconds, afforded_s)
        watts, drain_w = problem.watts[spot] * start.power_ratio, problem.drain_w
        level_j = self.supply_j - drain_w * start_s
        # A node that drains faster than it charges may die during the stay.
        sinking = (watts > 0) & (watts < drain_w) & (level_j > 0)
        charging_s = np.where(level_j > 0, seconds, 0.0)
        charging_s[sinking] = np.minimum(seconds, level_j[sinking] / (drain_w - watts)[sinking])
        most_j = problem.full_j + drain_w * (start_s + seconds) - self.supply_j
        self.supply_j += np.maximum(np.minimum(watts * charging_s, most_j), 0)
        self.battery_j[rover] -= there_m * spec.move_j_per_m + paid_w * seconds
        self.taken_until_s[spot] = start_s + seconds
        return self._add(rover, Stay(spot, start_s, start_s + max(seconds, 1e-3)))

    def _rest(self, rover: int, until_s: float) -> None:
        """Go home and refill, and stay at least until then."""
        start = self.problem.starts[rover]
        spec, home_m = start.spec, self.problem.apart_m[self.here[rover], start.depot]
        start_s = end_s = self.free_s[rover] + home_m / spec.speed_m_s
        self.battery_j[rover] -= home_m * spec.move_j_per_m
        if start.refill_w:
            full_j = (1 - MARGIN) * spec.capacity_j
            end_s += max(full_j - self.battery_j[rover], 0) / start.refill_w
            self.battery_j[rover] = full_j
        self._add(rover, Stay(start.depot, start_s, max(end_s, until_s)))

    def _add(self, rover: int, stay: Stay) -> None:
        route = self.routes[rover]
        if route and route[-1].spot == stay.spot and not self.problem.one_to_one:
            stay = stay._replace(start_s=route.pop().start_s)
        route.append(stay)
        self.here[rover], self.free_s[rover] = stay.spot, stay.end_s

    def _by_spot(self, amounts: Floats | Flags) -> Floats:
        return np.bincount(self.spots, amounts, self.problem.spot_count).astype(float, copy=False)

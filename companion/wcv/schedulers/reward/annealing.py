"""Simulated annealing for orienteering. It saves only tours that keep every budget."""

import math
from typing import NamedTuple

import numpy as np

from wcv.kernels import kernel, subroutine
from wcv.routing.metric import Floats, Indices
from wcv.routing.point_set import point_set
from wcv.schedulers.reward.moves import rebuild
from wcv.schedulers.reward.orienteering import Orienteering
from wcv.schedulers.reward.scoring import LEDGER, PRICING, State
from wcv.schedulers.reward.water_filling import water_level_j
from wcv.search.cooling import Cooling
from wcv.search.randomness import Rng
from wcv.search.tours import Records, record, tours_of

_MOVES_PER_PRICE = 16  # On short tours.
_PRICE_STEP = 0.06
_SHORT_TOUR_STEP = 4.0  # The price that suits a short tour changes much with each stop.
_PRICE_RANGE = 1e9
_WIDTH = 3.0  # In stops' worth of energy.
_ALWAYS_JUDGED = 50  # With up to this many stops, every move is compared with the best so far.

Orders = list[list[int]]


class _Run(NamedTuple):
    # One record: the moves made and due at these prices, the prize that a temperature of 1 stands
    # for, and the best value so far.
    status: Records
    floor_j: Floats  # These two are room to gather one tour's stops in.
    need_j: Floats


class Annealing:
    """One run. Its temperatures are shares of what the driving to one stop is worth."""

    def __init__(
        self, problem: Orienteering, near: Indices, start: Orders, cooling: Cooling, rng: Rng
    ) -> None:
        size, pricing = len(near), np.zeros(len(start), PRICING)
        pricing["price"] = pricing["first_price"] = _first_prices(problem, start)
        tours = tours_of(problem.driving, near, start, [], LEDGER)
        self._state = State(problem, tours, pricing, point_set(size), point_set(size), rng)
        status = np.zeros(1, record("made due", "unit value"))
        self._cooling, self._run = cooling, _Run(status, np.empty(size), np.empty(size))

    def advance(self, steps: int, progress: float) -> None:
        _anneal(self._state, self._run, steps, self._cooling.at(progress))

    @property
    def value(self) -> float:
        return float(self._run.status["value"][0])

    @property
    def orders(self) -> Orders:
        return [route.tolist() for route in self._state.tours.best_routes()]


def _first_prices(problem: Orienteering, start: Orders) -> Floats:
    """A guess on the low side: what the start, or else one stop, earns per joule of budget."""
    earned = [
        max(prizes[order].sum() / 2, prizes.max()) or problem.prize.max()
        for prizes, order in zip(problem.prize, start, strict=True)
    ]
    price: Floats = np.array(earned) / np.where(problem.budget_j > 0, problem.budget_j, 1.0)
    if len(problem.floor_j):  # At any higher price, the tour's own stops would take too little.
        for rover, order in enumerate(start):
            floors_j = problem.floor_j[order] if order else problem.floor_j
            level_j = np.median(floors_j) + problem.budget_j[rover] / (2 * len(floors_j))
            price[rover] = min(price[rover], 1 / level_j)
    return price


@kernel
def _anneal(state: State, run: _Run, steps: int, temperature: float) -> None:
    tours, status = state.tours, run.status[0]
    for _ in range(steps):
        if status.made == status.due:
            _reprice(state, run)
            _save_if_best(state, run)
        rebuild(state)
        # To split divisible charges takes a walk around every tour, so long ones are sampled.
        walk = state.visited.size[0] if len(state.problem.floor_j) else 0
        if state.rng.uniform() * walk < _ALWAYS_JUDGED:
            _save_if_best(state, run)
        tours.finish(state.loss() <= state.rng.tolerated_loss(temperature * status.unit))
        status.made += 1
        for rover in range(len(tours.ledgers)):
            state.pricing[rover].overdrawn += tours.ledgers[rover].spare_j < 0


@subroutine
def _reprice(state: State, run: _Run) -> None:
    """Steer the prices so that all the rovers are within budget about half of the time."""
    status, visited, rovers = run.status[0], state.visited, len(state.pricing)
    aim = 0.5 if len(state.problem.floor_j) else 1 - 0.5 ** (1 / rovers)
    stops_each, driving_worth = max(visited.size[0] / rovers, 2.0), 0.0
    visited.clear()
    for rover in range(rovers):
        pricing = state.pricing[rover]
        if status.made:
            step = _PRICE_STEP + state.rng.uniform() * _SHORT_TOUR_STEP / stops_each
            price = pricing.price * math.exp(step * (pricing.overdrawn / status.made - aim))
            first = pricing.first_price
            pricing.price = min(max(price, first / _PRICE_RANGE), first * _PRICE_RANGE)
        pricing.overdrawn = 0
        driving_worth += pricing.price * _recount(state, rover)
    state.tours.finish(True)
    status.unit = driving_worth / visited.size[0]
    status.made, status.due = 0, _MOVES_PER_PRICE + visited.size[0] // 3


@subroutine
def _recount(state: State, rover: int) -> float:
    """Work out the rover's ledger at its new price. Return the energy that sets the temperature."""
    points, depot = state.tours.points, state.tours.first_depot + rover
    stop, driving_j = points[depot].ahead, points[depot].onward_j
    stops, part_charged, charging_j, earned = 0, 0, 0.0, 0.0
    state.visited.add(depot)
    while stop != depot:
        prize, need_j = state.offer(rover, stop)
        stops, charging_j, earned = stops + 1, charging_j + need_j, earned + prize
        part_charged += 0 < need_j < state.problem.need_j[rover, stop]
        driving_j += points[stop].onward_j
        state.visited.add(stop)
        stop = points[stop].ahead
    ledger, pricing = state.tours.ledgers[rover], state.pricing[rover]
    budget_j = state.problem.budget_j[rover]
    ledger.spare_j, ledger.earned = budget_j - driving_j - charging_j, earned
    state.tours.changed_rovers.add(rover)
    # Each part-charged stop can give up or take energy, so an overdraft matters less.
    pricing.width_j = _WIDTH * (budget_j or 1.0) / (stops + 10) + part_charged / pricing.price
    return float(driving_j + charging_j / 20)


@subroutine
def _save_if_best(state: State, run: _Run) -> None:
    ledgers, divisible, value = state.tours.ledgers, len(state.problem.floor_j) > 0, 0.0
    for rover in range(len(ledgers)):
        earned, spare_j = ledgers[rover].earned, ledgers[rover].spare_j
        if divisible:  # By duality, no split of the charges earns more than this.
            value += earned + state.pricing[rover].price * spare_j
        elif spare_j < 0:
            return
        else:  # Of tours that earn the same, prefer the one that spends less.
            value += earned * (1 + 1e-9 * spare_j / (state.problem.budget_j[rover] or 1.0))
    to_beat = run.status[0].value * (1 + 1e-12)
    if divisible and value > to_beat:
        value = 0.0
        for rover in range(len(ledgers)):
            value += _best_split_value(state, run, rover)
    if value > to_beat:
        run.status[0].value = value
        state.tours.save_as_best()


@subroutine
def _best_split_value(state: State, run: _Run, rover: int) -> float:
    problem, tours, floor_j, need_j = state.problem, state.tours, run.floor_j, run.need_j
    stop, energy_j = tours.points[tours.first_depot + rover].ahead, tours.ledgers[rover].spare_j
    count = 0
    while stop < tours.first_depot:
        energy_j += state.offer(rover, stop)[1]
        floor_j[count], need_j[count] = problem.floor_j[stop], problem.need_j[rover, stop]
        stop, count = tours.points[stop].ahead, count + 1
    if energy_j < 0:
        return -math.inf
    level_j, value = water_level_j(floor_j, need_j, count, energy_j), 0.0
    for at in range(count):
        value += math.log1p(min(max(level_j - floor_j[at], 0.0), need_j[at]) / floor_j[at])
    return value

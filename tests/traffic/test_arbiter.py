"""The rules of the road on their own: vehicles glide along their legs, and shapely judges."""

import math
import random
from dataclasses import replace
from itertools import combinations

import pytest
import shapely

from tests.sites import rover, site_of
from wcv.daemon.traffic.arbiter import Activity, Arbiter, Request, Wait
from wcv.daemon.traffic.geometry import all_apart_m, apart_m, points, towards
from wcv.daemon.traffic.reservations import Reservation
from wcv.daemon.traffic.routes import Ground
from wcv.site.travel import Travel

RADIUS_M, STEP_M = 0.15, 0.25
ROOM = [(0, 0), (3, 0), (3, 3), (0, 3)]
# A room, and off it a dead end that is too narrow for two to pass.
DEAD_END = [(0, 0), (2, 0), (2, 0.7), (5, 0.7), (5, 1.3), (2, 1.3), (2, 2), (0, 2)]


class Floor:
    def __init__(self, outline, starts, goals, stuck=()):
        site = site_of([], [rover("r", *starts[0], hardware={"radius_m": RADIUS_M})], floor=outline)
        self.held = {
            str(at): Reservation(RADIUS_M, place, place, 0.004, swerve_m=0.1, ahead_m=1.5)
            for at, place in enumerate(starts)
        }
        self.arbiter = Arbiter(self.held, Ground(site), Travel(site).route)
        self.goals = {name: goal for name, goal in zip(self.held, goals, strict=True) if goal}
        self.arbiter.requests |= {name: Request(goal, 0) for name, goal in self.goals.items()}
        self.stuck, self.legs, self.arrived, self.waits = stuck, {}, set(), {}
        self.outline = shapely.Polygon(outline)

    def doing(self):
        return {
            name: Activity.STUCK if name in self.stuck
            else Activity.DRIVING if name in self.legs
            else Activity.MOVABLE
            for name in self.held
        }  # fmt: skip

    def play(self, chance):
        """Until all have arrived, or none hopes to."""
        for _ in range(1500):
            for name, place in self.arbiter.aside.items():
                self.arbiter.requests.setdefault(name, Request(place, 0))
            asking = list(self.arbiter.requests)
            if all(name in self.waits and not self.waits[name].hopeful for name in asking):
                return
            for name in chance.sample(asking, len(asking)):
                if name not in self.legs:
                    self.ask(name)
                elif chance.random() < 0.8:
                    self.glide(name)
        pytest.fail(f"they are still at it: {self.arbiter.requests}")

    def ask(self, name):
        answer = self.arbiter.next_leg(name, self.doing())
        if isinstance(answer, Wait):
            self.waits[name] = answer
            return
        self.legs[name] = self.held[name].start, answer
        self.held[name] = self.held[name].driving_to(answer)

    def glide(self, name):
        held, leg = self.held[name], self.legs[name]
        self.waits.clear()
        there = held.standing(towards(held.start, held.end, STEP_M))
        self.check(name, shapely.LineString([held.start, there.start]))
        wanted = there.driving_to(leg[1])
        if there.start != leg[1] and not self.arbiter.in_the_way(name, wanted, leg, under_way=True):
            self.held[name] = wanted
            return
        self.held[name] = there
        del self.legs[name]
        self.arbiter.note_arrival(name, there.start)
        if there.start == self.arbiter.requests[name].goal:
            self.arbiter.withdraw(name)
            if there.start == self.goals.get(name):
                self.arrived.add(name)

    def check(self, name, swept):
        assert self.outline.contains(swept.buffer(RADIUS_M))
        for other, held in self.held.items():
            # One that drives may be anywhere on what it holds.
            anywhere = shapely.LineString([held.start, held.end])
            assert other == name or swept.distance(anywhere) > 2 * RADIUS_M + 0.015


def scattered(chance, count, apart_m):
    places = []
    while len(places) < count:
        place = chance.uniform(0.3, 2.7), chance.uniform(0.3, 2.7)
        if all(math.dist(place, other) > apart_m for other in places):
            places.append(place)
    return places


@pytest.mark.parametrize("seed", range(8))
def test_in_a_crowded_room_all_arrive_and_none_touch(seed):
    chance = random.Random(seed)
    starts, goals = scattered(chance, 8, 0.38), scattered(chance, 8, 0.38)
    floor = Floor(ROOM, starts, [*goals[:6], None, None])
    floor.play(chance)
    assert floor.arrived == set(floor.goals)


@pytest.mark.parametrize(
    ("starts", "goals"),
    [
        ([(2.6, 1), (4.6, 1)], [(4.6, 1), (2.6, 1)]),
        ([(2.6, 1), (4.6, 1)], [(4.6, 1), None]),
        ([(2.6, 1), (3.6, 1), (4.6, 1)], [(4.6, 1), None, None]),
        ([(0.5, 0.5), (3.6, 1), (4.6, 1)], [(4.6, 1), (3.6, 1.01), (0.5, 1.5)]),
    ],
)
def test_vehicles_back_out_of_a_dead_end_for_each_other(starts, goals):
    floor = Floor(DEAD_END, starts, goals)
    floor.play(random.Random(0))
    assert floor.arrived == set(floor.goals)


def test_a_vehicle_that_has_stopped_just_short_of_a_bend_goes_on_past_it():
    """It could drive no nearer, so it would be sent to that bend for ever."""
    goal = (1.5, 0.3)
    first = Floor(DEAD_END, [(3, 1), (0.4, 1.6)], [goal, None])
    x, y = first.arbiter.next_leg("0", first.doing())
    floor = Floor(DEAD_END, [(x + 0.007, y - 0.0005), (0.4, 1.6)], [goal, None])
    assert math.dist(floor.arbiter.next_leg("0", floor.doing()), (x, y)) > 0.1


def test_a_stuck_vehicle_is_driven_round_or_named_as_the_cause():
    floor = Floor(ROOM, [(0.5, 1.5), (1.5, 1.5)], [(2.5, 1.5), None], stuck="1")
    floor.play(random.Random(0))
    assert floor.arrived == {"0"}
    floor = Floor(DEAD_END, [(1, 1), (3, 1)], [(4.6, 1), None], stuck="1")
    floor.play(random.Random(0))
    assert floor.waits["0"] == Wait(False, ["1"])
    assert floor.held["1"].start == (3, 1)


def test_where_two_can_never_pass_they_give_up():
    corridor = [(0, 0), (4, 0), (4, 0.6), (0, 0.6)]
    floor = Floor(corridor, [(0.4, 0.3), (3.6, 0.3)], [(3.6, 0.3), (0.4, 0.3)])
    floor.play(random.Random(0))
    assert not floor.arrived
    assert [wait.hopeful for wait in floor.waits.values()] == [False, False]


@pytest.mark.parametrize("change", [{"error_m": 0.1}, {"search_m": 0.3}])
def test_doubt_and_a_search_widen_the_berth(change):
    floor = Floor(ROOM, [(0.3, 1.5), (1.5, 1.5)], [(2.7, 1.5), None], stuck="1")
    floor.held["1"] = replace(floor.held["1"], **change)
    leg = shapely.LineString([(0.3, 1.5), floor.arbiter.next_leg("0", floor.doing())])
    assert leg.distance(shapely.Point(1.5, 1.5)) > 2 * RADIUS_M + 0.1 + 0.3


def test_distances_agree_with_shapely():
    draw = random.Random(0).uniform
    stretches = [[(draw(0, 3), draw(0, 3)) for _ in "ab"] for _ in range(20)] + [[(1, 1)] * 2]
    for first, second in combinations(stretches, 2):
        expected = pytest.approx(shapely.LineString(first).distance(shapely.LineString(second)))
        assert apart_m(*first, *second) == expected
        assert all_apart_m(*(points([place]) for place in (*first, *second)))[0] == expected

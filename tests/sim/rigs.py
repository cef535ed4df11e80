"""Small testbeds, and running them."""

import random
from contextlib import contextmanager

from tests.sites import node, rover, site_of, station
from wcv.daemon.events import Note
from wcv.daemon.policy import Policy
from wcv.daemon.service import Listener
from wcv.sim.faults import inflict, parse_faults
from wcv.sim.simulation import Setup, Simulation

LONGEST_ROUND_MS = 4 * 3_600_000


class Tape(Listener):
    """Everything that went into or came out of the daemon."""

    def __init__(self):
        self.items = []
        self._by_kind = {}

    def observe(self, now_ms, item):
        self.items.append(item)
        for kind, found in self._by_kind.items():
            if isinstance(item, kind):
                found.append(item)

    def of(self, kind):
        """Runs ask this at every step, so the whole tape is searched only once."""
        if kind not in self._by_kind:
            self._by_kind[kind] = [item for item in self.items if isinstance(item, kind)]
        return list(self._by_kind[kind])

    def said(self, words):
        return any(words in note.text for note in self.of(Note))


def one_round(scheduler="rmes", objective="utility", **changes):
    settings = {"every_s": 0, "on_need": False, "tsp": "search", **changes}
    return Policy(scheduler=scheduler, objective=objective, **settings)


@contextmanager
def simulated(site, policy=None, *, faults=(), seed=0, **setup):
    tape = Tape()
    with Simulation(site, Setup(policy or one_round(), seed=seed, **setup), [tape]) as sim:
        sim.tape = tape
        inflict(sim, parse_faults(faults, site, seed))
        yield sim


def run_until(sim, happened):
    """Stops at that very moment, and fails rather than running for ever."""
    deadline_ms = sim.timeline.now_ms + LONGEST_ROUND_MS
    sim.timeline.run(lambda: happened() or sim.timeline.now_ms > deadline_ms)
    assert happened(), [note.text for note in sim.tape.of(Note)][-10:]


def finish(sim, rounds=1):
    run_until(sim, lambda: len(sim.scorer.scores) >= rounds)
    sim.timeline.run_for(3000)
    return sim.result()


def played(site, policy=None, *, rounds=1, **options):
    with simulated(site, policy, **options) as sim:
        return finish(sim, rounds), sim


def chain_site(**first):
    """A dock, and two nodes behind it that only cables can feed."""
    nodes = [
        node("a", 2, 0, demand_j=20, **first),
        node("b", 3, 0, demand_j=15, reachable=False),
        node("c", 4, 0, demand_j=10, reachable=False),
        node("d", 2, 2, demand_j=30),
    ]
    links = [{"nodes": ["a", "b"], "efficiency": 0.9}, {"nodes": ["b", "c"], "efficiency": 0.9}]
    return site_of(nodes, [rover(max_charge_j=250)], links=links)


def cooperative_site(seed, nodes, side_m):
    draw = random.Random(seed).uniform
    mobile = {"speed_m_s": 0.5, "max_away_s": 6 * side_m + 120, "capacity_j": 300}
    return site_of(
        [
            node(f"n{at}", draw(0, side_m), draw(0, side_m), energy_j=draw(30, 120), **mobile)
            for at in range(nodes)
        ],
        [],
        stations=[station("s0", side_m / 4, side_m / 2), station("s1", side_m, side_m / 2)],
    )

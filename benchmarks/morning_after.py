"""How soon the bench hears all its nodes after they ran flat: morning_after.py [MINUTES [SEEDS]]

After one round the daemon is off, until the last node has been flat for MINUTES.
"""

import math
import sys

from wcv.daemon.events import Effect, Event, Heard
from wcv.daemon.options import policy_for
from wcv.daemon.service import Listener
from wcv.sim.simulation import Setup, Simulation
from wcv.site.model import Site
from wcv.site.rig import bench_site

_HOUR_MS = 3_600_000


class Roll(Listener):
    def __init__(self) -> None:
        self.heard: set[str] = set()

    def observe(self, now_ms: int, item: Event | Effect) -> None:
        if type(item) is Heard:
            self.heard.add(item.device)


def morning_after_s(site: Site, seed: int, flat_s: float) -> float:
    """From the daemon's start until it has heard every node. Infinite if an hour is not enough."""
    roll, names = Roll(), {node.id for node in site.nodes}
    policy = policy_for(site, None, "rmes", tsp="search")
    with Simulation(site, Setup(policy, seed=seed), [roll]) as sim:
        assert sim.daemon is not None
        sim.run_rounds(1)
        sim.daemon.crash(1000 * _HOUR_MS)
        while min(sim.chips[name].dead_s() for name in names) < flat_s:
            sim.timeline.run_for(60_000)
        sim.daemon.start()
        roll.heard.clear()
        started_ms = sim.timeline.now_ms
        sim.timeline.run(lambda: names <= roll.heard or sim.timeline.now_ms > started_ms + _HOUR_MS)
        assert sim.result()["violations"] == []
        return (sim.timeline.now_ms - started_ms) / 1000 if names <= roll.heard else math.inf


def main(flat_minutes: str = "1", seeds: str = "5") -> None:
    flat_s = 60 * float(flat_minutes)
    minutes = [morning_after_s(bench_site(), seed, flat_s) / 60 for seed in range(int(seeds))]
    shown = (f"{each:.1f}" if math.isfinite(each) else "over 60" for each in minutes)
    print("minutes until all are heard:", ", ".join(shown))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""How well `best` keeps a time limit, as each preset grows at the same density.

It times the whole call of `wcv.plan` by the wall clock, so the machine should be idle.
"""

import argparse
import time

import wcv
from wcv.objectives.registry import BUILT_IN
from wcv.planning import warm_up
from wcv.site.presets import preset_site


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--objectives", nargs="+", choices=BUILT_IN, default=list(BUILT_IN))
    parser.add_argument("--nodes", type=int, nargs="+", default=[150, 1500, 4000, 10_000])
    parser.add_argument("--time-limit", type=float, default=5)
    arguments = parser.parse_args()
    for objective in arguments.objectives:
        warm_up(objective)
        for nodes in arguments.nodes:
            site = preset_site(BUILT_IN[objective].preset, nodes=nodes, same_density=True)
            started_s = time.monotonic()
            plan = wcv.plan(site, objective=objective, time_limit_s=arguments.time_limit)
            share = (time.monotonic() - started_s) / arguments.time_limit
            late = [note for note in plan.notes if "time limit" in note]
            line = f"{objective}, {nodes} nodes: {share:.0%} of the limit, value {plan.value:.6g}"
            print(line, *late, flush=True)


if __name__ == "__main__":
    main()

"""What a simulated round delivers, as a share of its plan: planned_measured.py [ROW...]

The papers' presets are cut down to fewer nodes at the same density, to keep the run short.
"""

import sys
from typing import Any

from wcv.sim.running import simulate
from wcv.site.presets import preset_site

# The preset, its number of nodes, and the options of the simulation.
ROWS: dict[str, tuple[str, int | None, dict[str, Any]]] = {
    "bench": ("bench", None, {"scheduler": "best", "rounds": 3}),
    "utility": ("utility", 40, {"scheduler": "rmes"}),
    "reward": ("reward", 30, {"scheduler": "app-full"}),
    "partial-reward": ("reward", 30, {"scheduler": "app-part"}),
    "efficiency": ("efficiency", 100, {"scheduler": "eight"}),
    "cost": ("cost", 10, {"scheduler": "csco"}),
    "learning": ("utility", 15, {"scheduler": "rmes", "rounds": 3, "faults": ["efficiency=0.8"]}),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or ROWS:
        preset, nodes, options = ROWS[name]
        result = simulate(preset_site(preset, nodes=nodes, same_density=bool(nodes)), **options)
        for score in result.rounds:
            print(
                f"{name}, round {score.number}: planned {score.planned_value:.5g}, measured "
                f"{score.measured_value:.5g} ({score.measured_value / score.planned_value:.1%}), "
                f"{score.probes} probes for {score.docks} docks {score.error}",
                flush=True,
            )
        simulated_s = result.as_json()["simulated_s"]
        print(f"{name}: {simulated_s:,.0f} s, violations: {result.violations}", flush=True)

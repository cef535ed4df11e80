"""The whole loop: the world is pictured, the real tracker looks, and real MicroPython docks."""

import pytest

from tests.sim.rigs import played
from wcv.site.rig import bench_site


@pytest.mark.slow
def test_a_rover_in_micropython_docks_by_the_real_trackers_fixes(monkeypatch):
    # Half the usual pictures, which are most of the work. Fewer fixes make it no easier.
    monkeypatch.setattr("wcv.sim.camera._PERIOD_MS", 400)
    # The bench's first node, awake. docs/figures/tracking.md has the whole round.
    bench = bench_site()
    node = bench.nodes[0].model_copy(update={"sleep_s": 0, "demand_j": 15})
    site = bench.model_copy(update={"nodes": (node,), "links": ()})
    faults = ["reach=0.006", "pads=0.01", "gyro-scale=1.03"]
    result, sim = played(site, faults=faults, runtime="micropython", camera=True, speed=10)
    assert result["violations"] == []
    assert result["measured_value"] >= 0.97 * result["planned_value"] > 0
    assert result["vehicles"]["r0"]["from_home_m"] < 0.05
    # Without fixes it could not be so sure of its place as to come home and say so.
    assert sim.tape.said("r0 is home")

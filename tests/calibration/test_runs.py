"""Whole runs through the daemon and the firmware, judged by the simulated world's own values."""

import math

import pytest

from tests.commands import wcv
from tests.sim.rigs import one_round, simulated
from tests.sites import node, rover, site_of
from wcv.calibration.procedures import measure
from wcv.calibration.rehearsal import calibrate_in, rehearse, simulated_remote
from wcv.daemon.events import Operator
from wcv.daemon.policy import Policy
from wcv.errors import WcvError
from wcv.site.loading import load_site
from wcv.site.rig import BENCH_FILE, bench_site

IDLE = Policy(on_need=False)
UNSEEN = bench_site().model_copy(update={"position_fixes": False})


@pytest.mark.slow
def test_with_a_camera_every_hidden_value_is_recovered():
    faults = ["reach=0.008", "pads=0.01", "gyro-scale=1.03"]
    with simulated(bench_site(), IDLE, faults=faults, seed=1) as sim:
        site = calibrate_in(sim)
    found, true = site.rovers[0].hardware, sim.world.bodies["r0"].chassis
    assert found.gyro_scale == pytest.approx(1.03, rel=0.003)
    diameters_m = true.left.diameter_m, true.right.diameter_m
    assert found.rolling_diameters_m == pytest.approx(diameters_m, rel=0.003)
    assert found.wheel_diameter_m != pytest.approx(sum(diameters_m) / 2, rel=0.003)
    assert found.track_m == pytest.approx(true.track_m, rel=0.005)
    assert found.coil_reach_m == pytest.approx(0.008, abs=0.001)
    for device in (each for each in site.nodes if each.reachable):
        off_x, off_y = device.hardware.pad_offset_m
        pad = sim.world.pad_place(device.id)
        assert math.dist((device.x + off_x, device.y + off_y), pad) < 0.004
    assert sim.world.judge.violations == []
    assert sim.world.bodies["r0"].home_m() < 0.05


@pytest.mark.slow
def test_with_no_camera_docks_show_the_gyro():
    found, _ = rehearse(UNSEEN, UNSEEN.rovers[0], ["gyro"], faults=["gyro-scale=0.97"])
    assert not found.by_camera
    assert found.edits[0].value == pytest.approx(0.97, rel=0.003)


@pytest.mark.slow
def test_with_no_camera_well_placed_pads_show_the_wheels():
    found, truths = rehearse(UNSEEN, UNSEEN.rovers[0], ["wheels"], 1, ["pads=0.001"])
    assert found.edits[0].value == pytest.approx(truths[0], rel=0.003)


def test_a_mobile_node_measures_its_wheels_within_its_small_store():
    site = load_site(BENCH_FILE.with_name("bench-cooperative.toml"))
    found, truths = rehearse(site, site.nodes[0], ["wheels"])
    assert found.edits[0].value == pytest.approx(truths[0], rel=0.005)
    assert found.notes == ["m0 is low on energy, so it drove fewer laps"]


@pytest.mark.slow
def test_a_wide_coil_finds_its_pads_too():
    site = site_of([node("a", 1, 0), node("b", 1, 1)], [rover()])
    found, truths = rehearse(site, site.rovers[0], ["pads"], faults=["pads=0.03"])
    assert [edit.device for edit in found.edits] == ["r0", "a", "b"]
    for edit, true in zip(found.edits[1:], truths[1:], strict=True):
        assert math.dist(edit.value, true) < 0.025


def test_an_emergency_stop_ends_the_run_with_no_result():
    with simulated(bench_site(), IDLE) as sim:
        sim.timeline.after(30_000, lambda: sim.daemon.obey(Operator("stop")))
        with pytest.raises(WcvError, match="stopped"):
            calibrate_in(sim)
        sim.timeline.run_for(3000)
        assert not sim.world.bodies["r0"].motors_on
        assert sim.daemon.status()["stopped"]


def test_a_running_round_is_left_alone():
    site = bench_site()
    with simulated(site, one_round()) as sim:
        sim.timeline.run_for(20_000)
        with pytest.raises(WcvError, match="a round is running"):
            measure(site, site.rovers[0], ["gyro"], simulated_remote(sim, "r0"))


@pytest.mark.slow
def test_the_command_writes_only_when_told_to(tmp_path):
    site_file = tmp_path / "bench.toml"
    site_file.write_text(BENCH_FILE.read_text())
    command = "calibrate", "gyro", site_file, "--simulate", "--fault", "gyro-scale=0.98", "--json"
    assert not wcv(*command).json["written"]
    assert site_file.read_text() == BENCH_FILE.read_text()
    (result,) = wcv(*command, "--write").json["results"]
    assert load_site(site_file).rovers[0].hardware.gyro_scale == result["value"]
    assert result["value"] == pytest.approx(0.98, rel=0.003)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["gyro", BENCH_FILE, "--vehicle", "r00"], "Did you mean 'r0'"),
        (["gyro", BENCH_FILE, "--fault", "pads=0.01"], "needs --simulate"),
        (["wheels", BENCH_FILE, "0"], "only for `wcv calibrate camera`"),
        (["camera", BENCH_FILE], "name a source"),
    ],
)
def test_a_mistaken_command_is_explained(arguments, cause):
    result = wcv("calibrate", *arguments)
    assert result.status == 2
    assert cause in result.err

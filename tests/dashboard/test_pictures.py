"""What the server says of a round, against the simulated world's own account."""

import math
import random

import pytest
from shapely import LineString, Polygon

from tests.dashboard.helpers import record_a_round, report_line, small_site
from wcv.dashboard import recording as recording_module
from wcv.dashboard.history import History, Series
from wcv.dashboard.recording import Recording
from wcv.errors import InputError
from wcv.site.loading import load_site
from wcv.site.rig import BENCH_FILE, bench_site


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "round.log"
    return path, record_a_round(path)


@pytest.mark.slow
def test_the_last_frame_and_the_history_end_where_the_world_did(log):
    path, result = log
    recording = Recording(path)
    view = recording.view(recording.scene()["duration_s"])
    shown = {device["id"]: device["energy_j"] for device in view["devices"]}
    lines = {line["id"]: line["points"] for line in recording.history(None, None)["lines"]}
    for node in small_site().nodes:
        held_j = result["nodes"][node.id]["energy_j"]
        assert shown[node.id] == pytest.approx(held_j, abs=2)
        assert lines[node.id][0][1] == pytest.approx(node.energy_j / 200, abs=0.01)
        assert lines[node.id][-1][1] == pytest.approx(held_j / 200, abs=0.01)
    assert view["rounds"][0]["metered_value"] == pytest.approx(result["measured_value"], rel=0.01)


def test_planned_and_driven_routes_go_round_the_keep_out_area_together(log):
    view = Recording(log[0]).view(1e9)
    (planned,), (driven,) = (
        [LineString(line) for line in view[key]] for key in ("planned", "driven")
    )
    area = Polygon(small_site().keep_out[0].corners)
    assert not planned.intersects(area)
    assert not driven.intersects(area)
    assert planned.length > 60
    assert planned.hausdorff_distance(driven) < 0.5


def test_energy_is_shown_flowing_only_where_the_rover_stands(log):
    recording, fed = Recording(log[0]), set()
    for at_s in range(round(recording.scene()["duration_s"])):
        view = recording.view(at_s)
        places = {device["id"]: (device["x"], device["y"]) for device in view["devices"]}
        for sender, receiver in view["flows"]:
            assert math.dist(places[sender], places[receiver]) < 0.5
            fed.add(receiver)
    assert fed == {node.id for node in small_site().nodes}


def test_a_station_is_shown_feeding_its_visitors(tmp_path):
    site = load_site(BENCH_FILE.with_name("bench-cooperative.toml"))
    record_a_round(tmp_path / "round.log", site, objective="cost", scheduler="csco")
    recording = Recording(tmp_path / "round.log")
    assert recording.view(5)["flows"] == []
    assert sorted(recording.view(60)["flows"]) == [["s0", "m0"], ["s0", "m1"]]
    assert sorted(recording.view(60)["planned"]) == [[n.place, (1.5, 1.0)] for n in site.nodes]


def test_a_long_log_is_thinned_evenly(log, monkeypatch):
    monkeypatch.setattr(recording_module, "_DEVICE_FRAMES", 0)
    recording = Recording(log[0])
    duration_s = recording.scene()["duration_s"]
    lags_s = [at_s - recording.view(at_s)["uptime_s"] for at_s in range(1, int(duration_s))]
    assert 1 < max(lags_s) < duration_s / 10


def test_a_boards_log_needs_its_site_and_a_recording_takes_no_orders(tmp_path):
    log = tmp_path / "board.log"
    log.write_bytes(report_line("n9", 42))
    with pytest.raises(InputError, match="name its site with --site"):
        Recording(log)
    recording = Recording(log, small_site())
    assert [each["energy_j"] for each in recording.view(1)["devices"]] == [None, None, None, 42]
    with pytest.raises(InputError, match="recording"):
        recording.control("POST", "stop", b"")


def test_a_series_stays_bounded_and_keeps_its_start_and_its_recent_past():
    series = Series(100)
    for at_s in range(10_000):
        series.add(at_s, 0)
    times = [row[0] for row in series.since(0)]
    assert len(times) <= 100
    assert (times[0], times[-50:]) == (0, list(range(9950, 10_000)))
    assert times == sorted(times)


def test_many_nodes_are_charted_as_quartiles_with_the_chosen_one():
    site = bench_site(101)
    history, energies_j = History(site), random.Random(0).sample(range(101), 101)
    for node, energy_j in zip(site.nodes, energies_j, strict=True):
        history.add(1, node.id, energy_j)
    history.add(10, "r0", site.rovers[0].capacity_j / 2)
    described = history.describe(10, None, "r0")
    assert described["spread"] == [(10, 0, 0.125, 0.25, 0.375, 0.5)]
    assert described["lines"] == [{"id": "r0", "points": [(10, 0.5)]}]
    with pytest.raises(InputError, match="no device 'nobody'"):
        history.describe(10, None, "nobody")

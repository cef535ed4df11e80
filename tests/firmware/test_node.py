"""A node's life: reporting, asking, sleeping and running flat."""

from contextlib import nullcontext
from importlib.resources import files

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wcv
from tests.firmware.bench import Bench, pair_site
from wcv.sim.timeline import Timeline
from wcv.sim.world import World
from wcv_firmware.updater import Updater
from wcv_protocol.messages import FIELDS


def lifetime_s(node):
    site = wcv.Site(nodes=[node])
    bench = Bench(site)
    while not bench.chips[node.id].dead_s():
        bench.timeline.run_for(20_000)
    return bench.timeline.now_ms / 1000 - bench.chips[node.id].dead_s()


def test_a_sleeping_bench_node_lasts_eight_times_as_long():
    node = wcv.load_site(files("wcv.site") / "bundled" / "bench.toml").nodes[0]
    assert lifetime_s(node) > 8 * lifetime_s(node.model_copy(update={"sleep_s": 0}))


def test_a_node_asks_for_charge_only_below_its_threshold():
    bench = Bench(pair_site(a={"low_j": 40, "drain_w": 0.1}))
    bench.wait(90)
    assert not bench.said("a", "request")
    bench.wait(30)
    assert 38 < bench.said("a", "request")[0]["energy_mj"] / 1000 <= 40


def test_a_low_node_keeps_its_radio_off_until_a_higher_threshold():
    """https://github.com/espressif/esp-idf/pull/5913"""
    drawing = {"awake_w": 0.2, "asleep_w": 0.0}
    bench = Bench(pair_site(a={"capacity_j": 200, "energy_j": 6, "hardware": drawing}))
    bench.wait(40)
    assert bench.last("a", "presence")["state"] == "flat"
    spoken = len(bench.heard)
    bench.body("a").energy_j = 4.5
    bench.wait(60)
    assert all(name != "a" for name, _, _ in bench.heard[spoken:])
    bench.body("a").energy_j = 8
    bench.wait(34)
    assert bench.last("a", "presence")["state"] == "online"


@pytest.mark.parametrize(
    ("name", "kind", "fields"),
    [
        ("a", "drive", {"waypoints_mm": [5, 5], "home_mm": 0}),
        ("a", "send", {"budget_mj": 5000, "port": 99}),
        ("s", "receive", {"budget_mj": 5000}),
        ("r", "serve", {"duration_ms": 5000}),
    ],
)
def test_a_command_for_a_missing_part_is_answered(name, kind, fields):
    bench = Bench()
    bench.order(name, kind, **fields)
    bench.wait(1)
    assert bench.last(name, "result")["outcome"] == "unsupported"


def test_a_cancel_that_overtakes_its_command_voids_it():
    bench = Bench()
    command = bench.draft("a", budget_mj=5000, port=0)
    bench.tell("a", "cancel", command)
    bench.order("b", "receive", budget_mj=5000)
    bench.order("a", "send", command)
    bench.wait(3)
    assert bench.body("a").sent_j == 0
    assert bench.last("a", "result")["outcome"] == "cancelled"


def test_a_station_serves_for_its_window():
    bench = Bench()
    bench.order("s", "serve", duration_ms=7300)
    bench.wait(10)
    assert bench.body("s").coil_s == pytest.approx(7.3, abs=0.01)


NUMBERS = st.sampled_from([0, 1, 3, 1000, 10**6, 2**31, 2**53 - 1])
VALUES = {
    "n": NUMBERS,
    "i": NUMBERS | NUMBERS.map(lambda number: -number),
    "s": st.just("x"),
    "b": st.booleans(),
    "p": st.lists(NUMBERS, min_size=2, max_size=2),
}


@st.composite
def sound_messages(draw):
    kind = draw(st.sampled_from([kind for kind in FIELDS["to"] if kind != "stop"]))
    fields = [field.lstrip("?").split(":") for field in FIELDS["to"][kind].split()]
    return draw(st.sampled_from("ars")), kind, {name: draw(VALUES[code]) for name, code in fields}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(sound_messages(), max_size=6))
@pytest.mark.slow
def test_no_values_crash_a_device_or_overfill_a_store(messages):
    bench = Bench()
    for name, kind, message in messages:
        bench.order(name, kind, {**message, **bench.draft(name)})
        bench.wait(1.5)
    assert bench.body("a").energy_j <= 100
    assert all(chip.running for chip in bench.chips.values())


@pytest.mark.parametrize(("free_bytes", "kept"), [(40_000, True), (9000, False)])
def test_an_update_is_kept_only_if_it_leaves_heap_to_work_in(
    tmp_path, monkeypatch, free_bytes, kept
):
    (tmp_path / "slot_b").mkdir()
    (tmp_path / "slot_b/build.txt").write_text("0123456789ab")
    monkeypatch.chdir(tmp_path)
    chip = Bench().chips["a"]
    chip.board.free_heap_bytes = lambda: free_bytes
    Updater(chip.device, "slot_b")
    with nullcontext() if kept else pytest.raises(MemoryError, match="too little heap"):
        chip.device.handlers["update"]({"id": 1, "sha256": "0123456789ab"}, 5000)
    assert chip.board.has_mark("slot_b") == kept


def test_a_flat_bank_sinks_below_empty_until_its_charger_only_trickles():
    """75 F at 12 mW takes 2.2 hours from 3.4 V to 3 V."""
    hardware = {"empty_v": 3.4, "full_v": 4.11, "trickle_below_v": 3.0, "asleep_w": 0.012}
    site = pair_site(b={"capacity_j": 200, "energy_j": 0, "hardware": hardware})
    timeline = Timeline()
    body = World(site, timeline, 0).bodies["b"]
    for hours, share in ((2.1, 1), (2.3, 0.1), (8, 0.01)):
        timeline.now_ms = round(3_600_000 * hours)
        body.settle()
        assert (body.energy_j, body.charger_share()) == (0, share)

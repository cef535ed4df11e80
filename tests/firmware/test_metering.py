"""Meters and gauges, against the simulated world's ledger."""

import sys

import pytest

from tests.firmware.bench import Bench, pair_site
from tests.firmware.single_precision import use_single_precision


@pytest.fixture
def single_precision(monkeypatch):
    yield from use_single_precision(monkeypatch)


@pytest.mark.parametrize("meter", ["ina226", "ina228"])
@pytest.mark.parametrize("store", ["supercap", "li-ion", "lifepo4"])
def test_the_gauge_follows_the_store_both_ways(store, meter):
    keys = {"capacity_j": 400, "energy_j": 60, "drain_w": 0.05}
    bench = Bench(pair_site(a={**keys, "hardware": {"store": store, "meter": meter}}))
    for act in (lambda: bench.charge(150), lambda: bench.share(60), lambda: None):
        act()
        bench.wait(100)
        bench.tell("a", "poll")
        bench.wait(0.1)
        reported_j = bench.last("a", "report")["energy_mj"] / 1000
        assert reported_j == pytest.approx(bench.body("a").energy_j, abs=8)
    assert bench.body("a").received_j > 140
    assert bench.body("a").sent_j == pytest.approx(60, rel=0.01)


@pytest.mark.parametrize("meter", ["ina226", "ina228", "ina219"])
def test_a_monitor_that_resets_ends_the_transfer_and_is_set_up_again(meter):
    """https://github.com/PX4/PX4-Autopilot/pull/22237"""
    bench = Bench(pair_site(a={"hardware": {"meter": meter}}))
    bench.share(30)
    bench.wait(2)
    bench.chips["a"].circuit.monitors["store"].reset()
    bench.wait(0.5)
    assert not bench.body("a").ports_on
    assert bench.last("a", "result")["outcome"] == "meter"
    bench.wait(2)
    report = bench.last("a", "report")
    assert (report["meter_gaps"], report.get("fault")) == (1, None)
    before_j = bench.body("a").sent_j
    bench.share(5)
    bench.wait(4)
    assert 4.85 < bench.body("a").sent_j - before_j < 5.05


def test_a_current_beyond_the_shunts_range_is_not_believed():
    bench = Bench(pair_site(a={"hardware": {"shunt_ohm": 0.5}}))
    bench.share(30)
    bench.wait(1)
    assert bench.last("a", "result")["outcome"] == "meter"
    assert bench.body("a").sent_j < 0.3


def test_a_sender_whose_receiver_ends_the_move_has_metered_all_of_it():
    bench = Bench()
    bench.order("b", "receive", budget_mj=9000)
    command = bench.order("a", "send", budget_mj=30_000, port=0)
    bench.timeline.run(lambda: bench.said("b", "result"))
    bench.tell("a", "cancel", command)
    bench.wait(0.1)
    assert bench.last("a", "result")["moved_mj"] / 1000 == pytest.approx(10, abs=0.2)
    assert bench.body("a").sent_j == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize("work", ["drive", "charge", "share"])
def test_totals_hold_across_a_tick_wrap_with_32_bit_floats(work, single_precision):
    """https://github.com/pycom/pycom-micropython-sigfox/issues/231"""
    large = {"capacity_j": 13_000, "energy_j": 4096, "hardware": {"store": "li-ion"}}
    bench = Bench(pair_site(a=large), wrap_at_ms=8000)
    assert "_compute" in vars(sys.modules[type(bench.chips["r"].device).__module__])
    {"drive": lambda: bench.drive((4, 0)), "charge": lambda: bench.charge(40)}.get(
        work, lambda: bench.share(20)
    )()
    bench.wait(3.9)
    name = "a" if work == "share" else "r"
    body, circuit = bench.body(name), bench.chips[name].circuit
    assert circuit.ticks_ms() > 2**30 - 200
    bench.wait(0.2)
    assert circuit.ticks_ms() < 200
    assert body.motors_on or body.coil_on or body.ports_on
    bench.wait(12)
    result = bench.last(name, "result")
    assert result["outcome"] == "done"
    if work == "drive":
        assert bench.body("r").place == pytest.approx((4, 0), abs=0.08)
    else:
        assert result["moved_mj"] / 1000 == pytest.approx(bench.body(name).sent_j, rel=0.01)
        assert bench.body(name).sent_j == pytest.approx(40 if work == "charge" else 20, rel=0.015)


def test_a_tiny_drain_adds_up_in_a_large_store_with_32_bit_floats(single_precision):
    cell = {"capacity_j": 13_000, "energy_j": 4096, "drain_w": 0.002}
    site = pair_site(a={**cell, "hardware": {"store": "lifepo4", "meter": "ina228"}})
    bench = Bench(site.model_copy(update={"rovers": (), "stations": ()}))
    first_j = bench.last("a", "report")["energy_mj"] / 1000
    bench.wait(3600)
    assert first_j - bench.last("a", "report")["energy_mj"] / 1000 == pytest.approx(7.2, abs=3)

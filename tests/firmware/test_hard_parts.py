"""Budgets, reserves and capacities hold with monitors that lag and stores off their label."""

import pytest

from tests.firmware.bench import Bench, pair_site

METERS = ["ina226", "ina228", "ina219"]
RADIO = {"awake_w": 0.2, "asleep_w": 0.006}


def finish(bench, name, step_ms=500):
    """The result of the device's last command."""
    for _ in range(1000):
        results = bench.said(name, "result")
        if results and results[-1]["id"] == bench.leasing[name]:
            return results[-1]
        bench.timeline.run_for(step_ms)
    raise AssertionError("it never ended")


def cable_bench(seed, a=None, b=None):
    site = pair_site(a=a, b=b)
    return Bench(site.model_copy(update={"rovers": (), "stations": ()}), seed)


@pytest.mark.parametrize("meter", METERS)
def test_a_send_close_behind_another_keeps_to_its_budget(meter):
    bench = cable_bench(1, a={"energy_j": 95, "hardware": {"meter": meter}}, b={"energy_j": 5})
    bench.order("b", "receive", budget_mj=10**9)
    for gap_ms in range(0, 120, 4):
        before_j = bench.body("a").sent_j
        bench.order("a", "send", budget_mj=1500, port=0)
        moved_j = finish(bench, "a", 1)["moved_mj"] / 1000
        spent_j = bench.body("a").sent_j - before_j
        assert 1.45 < spent_j <= 1.5 * 1.01, gap_ms
        assert moved_j == pytest.approx(spent_j, rel=0.02), gap_ms
        bench.timeline.run_for(gap_ms)


@pytest.mark.parametrize("seed", range(4))
def test_the_radios_draw_is_not_taken_for_the_boards_own(seed):
    """A node that has just joined, and is then spoken to every 60 ms."""
    node = {"capacity_j": 200, "energy_j": 100, "hardware": RADIO}
    bench = cable_bench(seed, a=node, b=node)
    for _ in range(5):
        bench.tell("a", "poll")
        bench.tell("b", "poll")
        bench.wait(0.06)
    command = bench.draft("b")
    bench.order("b", "receive", command | {"budget_mj": 10**9})
    bench.order("a", "send", budget_mj=40_000, port=0)
    sent = finish(bench, "a", 20)
    bench.tell("b", "cancel", command)
    received = finish(bench, "b")
    assert sent["moved_mj"] / 1000 == pytest.approx(bench.body("a").sent_j, rel=0.012)
    assert received["moved_mj"] / 1000 == pytest.approx(bench.body("b").received_j, rel=0.012)


@pytest.mark.parametrize("meter", METERS)
@pytest.mark.parametrize("store", ["supercap", "li-ion", "lifepo4"])
def test_a_store_off_its_label_is_neither_overfilled_nor_overdrawn(store, meter):
    hardware = {"store": store, "meter": meter, "store_tolerance": (-0.2, 0.3)}
    for seed in range(5):
        giver = {"energy_j": 55, "reserve_j": 10 + 8 * seed, "hardware": hardware}
        bench = cable_bench(seed, a=giver, b={"capacity_j": 300, "energy_j": 20})
        bench.share(1000)
        assert finish(bench, "a")["outcome"] == "reserve"
        assert giver["reserve_j"] <= bench.body("a").energy_j
        if store != "lifepo4":
            assert bench.body("a").energy_j < giver["reserve_j"] * 1.7 + 8

        bench = cable_bench(
            seed, a={"capacity_j": 300, "energy_j": 290}, b={"energy_j": 40, "hardware": hardware}
        )
        bench.share(1000)
        assert finish(bench, "b")["outcome"] == "full"
        body = bench.body("b")
        assert 0.75 * min(100, body.capacity_j) < body.energy_j <= body.capacity_j


@pytest.mark.parametrize("seed", range(4))
def test_a_capacitor_bank_measures_itself_in_its_first_charge(seed):
    node = {"capacity_j": 200, "energy_j": 90, "hardware": {"store_tolerance": (-0.3, 0.3)} | RADIO}
    bench = cable_bench(seed, a={"energy_j": 95}, b=node)
    bench.share(50)
    finish(bench, "a")
    bench.wait(3)
    report, body = bench.last("b", "report"), bench.body("b")
    assert report["capacity_mj"] / 1000 == pytest.approx(min(200, body.capacity_j), rel=0.02)
    assert report["energy_mj"] / 1000 == pytest.approx(body.energy_j, rel=0.025)


@pytest.mark.parametrize(
    ("store", "full_v", "within"),
    [
        ("supercap", None, 0.01),
        ("li-ion", None, 0.03),
        ("li-ion", 4.1, 0.05),  # It is full on a plateau, where a millivolt is worth much.
        ("lifepo4", None, 0.17),
    ],
)
def test_a_first_report_agrees_with_measured_cells_all_along_their_curve(store, full_v, within):
    for seed, energy_j in enumerate(range(40, 1000, 50)):
        hardware = {"store": store, "full_v": full_v}
        bench = cable_bench(
            seed, a={"capacity_j": 1000, "energy_j": energy_j, "hardware": hardware}
        )
        reported_j = bench.last("a", "report")["energy_mj"] / 1000
        assert reported_j == pytest.approx(energy_j, abs=1000 * within)


@pytest.mark.parametrize("meter", METERS)
def test_a_send_that_is_interrupted_for_an_early_reading_keeps_to_its_budget(meter):
    bench = cable_bench(2, a={"energy_j": 95, "hardware": {"meter": meter}}, b={"energy_j": 5})
    bench.order("b", "receive", budget_mj=10**9)
    for number in range(24):
        bench.timeline.run_for(100 + number)
        before_j = bench.body("a").sent_j
        bench.order("a", "send", budget_mj=500, port=0)
        bench.timeline.run_for(52)
        bench.tell("a", "poll")
        finish(bench, "a", 10)
        assert bench.body("a").sent_j - before_j <= 0.5 * 1.01, number


def test_a_small_bank_keeps_its_reserve_before_it_has_measured_itself():
    for seed in range(6):
        giver = {"energy_j": 51, "reserve_j": 50, "hardware": {"store_tolerance": (-0.3, 0)}}
        bench = cable_bench(seed, a=giver, b={"energy_j": 5})
        bench.share(1000)
        assert finish(bench, "a")["outcome"] == "reserve"
        assert bench.body("a").energy_j >= 50


def test_a_receiver_meters_a_flow_that_comes_and_goes():
    bench = cable_bench(0, a={"energy_j": 95}, b={"energy_j": 5})
    command = bench.order("b", "receive", budget_mj=10**9)
    for number in range(30):
        bench.order("a", "send", budget_mj=700, port=0)
        bench.timeline.run_for(800 + 7 * number)
    bench.tell("b", "cancel", command)
    moved_j = finish(bench, "b")["moved_mj"] / 1000
    assert moved_j == pytest.approx(bench.body("b").received_j, rel=0.05)

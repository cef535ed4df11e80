"""A dead connection is found out late, as it is over real WiFi."""

import pytest

from tests.firmware.bench import Bench, pair_site


def wills(bench, name):
    return [message for message in bench.said(name, "presence") if "up_ms" not in message]


def test_neither_end_notices_at_once_that_a_radio_has_failed():
    bench = Bench()
    bench.share(90)
    bench.wait(1)
    heard = len(bench.said("a", "report"))
    bench.leasing.clear()
    bench.network.set_in_reach("a", False)
    bench.wait(0.3)
    assert bench.body("a").ports_on
    bench.wait(1.7)
    assert not bench.body("a").ports_on
    assert bench.chips["a"].runner.link.connected
    bench.wait(15)
    assert not bench.chips["a"].runner.link.connected
    assert (wills(bench, "a"), len(bench.said("a", "report"))) == ([], heard)
    bench.wait(6)
    assert len(wills(bench, "a")) == 1


def test_a_rebooted_boards_will_comes_once_and_just_before_its_greeting():
    bench = Bench()
    bench.chips["a"].reset()
    bench.wait(1.5)
    assert not wills(bench, "a")
    bench.wait(30)
    assert ["up_ms" in message for message in bench.said("a", "presence")] == [True, False, True]


@pytest.mark.parametrize(("awake_w", "longest_ms"), [(None, 4), (0.15, 105)])
def test_a_radio_collects_its_messages_at_the_next_beacon(awake_w, longest_ms):
    bench = Bench(pair_site(a={"hardware": {"awake_w": awake_w}}))
    delays_ms = set()
    for _ in range(102):
        bench.wait(0.001)
        delays_ms.add(bench.chips["a"].runner.link.delay_ms())
    assert (min(delays_ms), max(delays_ms)) == (4, longest_ms)

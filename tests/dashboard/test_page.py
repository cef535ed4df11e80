"""The page, in headless Chromium, against the real daemon and firmware in simulation."""

import math
import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.helpers import (
    MARKUP,
    ON_REQUEST,
    ask,
    eventually,
    record_a_round,
    report_line,
    running,
    small_site,
    static_server,
)
from tests.sites import node, site_of
from wcv.daemon.events import Reloaded
from wcv.dashboard.guard import Guard
from wcv.dashboard.recording import Recording
from wcv.dashboard.server import Server
from wcv.logs.recorder import Recorder
from wcv.sim.simulation import Setup, Simulation
from wcv.site.rig import bench_site

NAMES = "tbody tr:visible td:first-child"


@pytest.fixture(scope="module")
def idle():
    with running(small_site(), speed=1) as testbed:
        yield testbed


def test_a_round_is_watched_stopped_resumed_and_scored(page):
    with running(small_site(), speed=6) as (sim, server):
        rover, state = sim.world.bodies["r0"], page.locator("#state")
        row = page.locator("tr[data-id=r0]")
        page.goto(server.url)
        expect(state).to_have_text("Idle")
        page.click("#plan")
        expect(row).to_contain_text("driving")
        expect(state).to_have_text("Round 1: running")
        eventually(lambda: rover.motors_on and rover.home_m() > 1)

        page.click("#stop")
        expect(state).to_have_text("Stopped")
        expect(row).to_contain_text("stopped")
        eventually(lambda: not rover.chassis.moving())
        halted_at, halted_ms = rover.place, sim.timeline.now_ms
        eventually(lambda: sim.timeline.now_ms > halted_ms + 5000)
        assert (rover.place, rover.motors_on) == (halted_at, False)
        assert rover.home_m() > 0.5

        page.click("#resume")
        eventually(lambda: math.dist(rover.place, halted_at) > 0.5)
        expect(page.locator("#notes")).to_contain_text("stop released")
        planned = page.locator("#rounds .value").first
        expect(planned).to_have_text(re.compile(r"^(299\.\d|300(\.\d)?)$"))
        assert sim.world.judge.violations == []


def test_names_with_markup_stay_text(page, idle):
    page.goto(idle[1].url)
    page.locator(NAMES).get_by_text(MARKUP, exact=True).click()
    expect(page.locator("#tip")).to_contain_text(MARKUP)
    expect(page.locator("#name")).to_have_text(f"lab {MARKUP}")
    assert page.locator("img").count() == 1  # The logo.
    assert page.title().startswith("lab <img")


def test_the_table_sorts_and_filters(page, idle):
    page.goto(idle[1].url)
    names = page.locator(NAMES)
    page.get_by_role("button", name="Energy").click()
    expect(names).to_have_text(["n10", MARKUP, "n9", "r0"])
    page.get_by_role("button", name="Energy").click()
    expect(names).to_have_text(["r0", "n9", MARKUP, "n10"])
    page.get_by_role("button", name="Device").click()
    expect(names).to_have_text([MARKUP, "n9", "n10", "r0"])
    page.fill("#filter", "Rover")
    expect(names).to_have_text(["r0"])


def test_a_tap_on_the_map_finds_the_device_at_its_true_place(page, idle):
    page.goto(idle[1].url)
    expect(page.locator(NAMES)).to_have_count(4)
    box = page.locator("#map").bounding_box()
    # The site fills the map but for its margins, and n10 is at its far right, at mid-height.
    page.mouse.click(box["x"] + box["width"] - 44, box["y"] + box["height"] / 2)
    expect(page.locator("tr[aria-selected=true] td").first).to_have_text("n10")


def test_a_phone_needs_no_sideways_scrolling_and_always_has_the_stop_in_sight(page, idle):
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto(idle[1].url)
    page.locator("#notes-card").scroll_into_view_if_needed()
    expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    name = page.locator(NAMES).get_by_text(MARKUP, exact=True)
    assert name.evaluate("cell => cell.scrollWidth <= cell.clientWidth")


def test_a_thousand_nodes_make_only_a_screenful_of_rows(page, tmp_path):
    (tmp_path / "board.log").write_bytes(report_line("n1", 42))
    site = bench_site(1000)
    with Server(Recording(tmp_path / "board.log", site)) as server:
        page.goto(server.url)
        expect(page.locator("#count")).to_have_text("1,001")
        page.locator("#devices").evaluate("list => list.scrollTop = list.scrollHeight")
        expect(page.locator(NAMES).last).to_have_text(site.nodes[-1].id)
        assert page.locator("tr").count() < 30


def test_the_token_comes_from_the_address_or_is_asked_for(page, idle, monkeypatch):
    server = idle[1]
    monkeypatch.setattr(server, "guard", Guard("open-sesame", token_required=True))
    page.goto(f"http://127.0.0.1:{server.port}/")
    expect(page.locator("#state")).to_have_text("Locked")
    expect(page.locator("main")).to_be_hidden()
    expect(page.locator("#wrong-token")).to_be_hidden()
    page.fill("#token", "open-barley")
    page.keyboard.press("Enter")
    expect(page.locator("#wrong-token")).to_be_visible()
    page.fill("#token", "open-sesame")
    page.keyboard.press("Enter")
    expect(page.locator("#state")).to_have_text("Idle")

    page.evaluate("sessionStorage.clear()")
    expect(page.locator("#state")).to_have_text("Locked")
    page.goto(server.url)
    expect(page.locator("#state")).to_have_text("Idle")
    assert "open-sesame" not in page.url


def test_a_page_of_another_origin_can_neither_act_nor_frame(page, idle, tmp_path):
    sim, server = idle
    (tmp_path / "other.html").write_text(f'<iframe src="{server.url}"></iframe>')
    with static_server(tmp_path) as other_url:
        page.goto(f"{other_url}/other.html")
        with page.expect_request(f"{server.url}api/stop"):
            page.evaluate(
                "url => fetch(url, {method: 'POST', mode: 'no-cors'}).catch(() => {})",
                f"{server.url}api/stop",
            )
        assert page.frame_locator("iframe").locator("#stop").count() == 0
    assert not sim.daemon.service.status()["stopped"]


def test_a_daemon_that_has_gone_is_plain_to_see_and_so_is_a_stop_that_fails(page):
    with running(small_site(), speed=1) as (_, server):
        page.goto(server.url)
        expect(page.locator("#state")).to_have_text("Idle")
    expect(page.locator("#state")).to_have_text("Offline")
    page.click("#stop")
    expect(page.locator("#alert")).to_contain_text("The stop was not confirmed")


@pytest.mark.slow
def test_a_recording_is_scrubbed_both_ways_and_played(page, tmp_path):
    record_a_round(tmp_path / "round.log")
    with Server(Recording(tmp_path / "round.log")) as server:
        page.goto(server.url)
        slider, row = page.locator("#time"), page.locator("tr[data-id=n10]")
        expect(page.locator("#stop")).to_be_hidden()
        slider.press("End")
        expect(page.locator("#notes")).to_contain_text("round 1 ends")
        expect(row).to_contain_text(re.compile("9[89] %"))
        slider.fill("20")
        expect(page.locator("#state")).to_have_text("Round 1: running")
        expect(row).to_contain_text("20 %")
        expect(page.locator("#clock")).to_have_text(re.compile(r"^20s / \d+m"))
        expect(page.locator("#figures")).to_contain_text("Rover's battery")
        page.select_option("#speed", "100")
        page.click("#play")
        expect(page.locator("#state")).to_have_text("Idle")


@pytest.mark.slow
def test_a_recording_shows_the_devices_from_before_and_after_an_edit(page, tmp_path):
    before, after = (site_of([node(name, 1, 0)]) for name in ("old", "new"))
    with Simulation(before, Setup(ON_REQUEST), [Recorder(tmp_path / "log")]) as sim:
        sim.timeline.run_for(10_000)
        sim.daemon.obey(Reloaded(after))
        sim.timeline.run_for(10_000)
    with Server(Recording(tmp_path / "log")) as server:
        page.goto(server.url)
        for key, name in (("Home", "old"), ("End", "new")):
            page.locator("#time").press(key)
            page.locator(NAMES).get_by_text(name).click()
            expect(page.locator("#tip")).to_contain_text(name)
            assert ask(server, "GET", f"/api/history?device={name}")[0] == 200
            page.evaluate("new Promise(requestAnimationFrame)")  # The map has been drawn.

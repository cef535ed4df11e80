"""An operator at the page, against the real `wcv run --simulate` and its broker."""

import csv
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect

from tests.brokers import free_port
from tests.commands import wcv
from tests.dashboard.helpers import ask, eventually, running
from tests.sites import node, rover, site_of
from wcv.daemon.events import Heard
from wcv.daemon.messages import Report, Result
from wcv.dashboard.watch import Watch
from wcv.site.loading import save_site

RELEASED_JOURNAL = Path(__file__).parents[1] / "released" / "0.1.0" / "lab.journal.sqlite"
AIR = {"sensors": [{"name": "air", "kind": "sht4x", "every_s": 2}]}
FLOOR = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
SITE = site_of([node("a", 0.4, 0, hardware=AIR)], [rover("r0", 0, 0)], floor=FLOOR)


@contextmanager
def rehearsal(site_file, ports):
    options = ["--simulate", "--no-on-need", "--port", ports[0], "--dashboard-port", ports[1]]
    command = [sys.executable, "-m", "wcv", "run", site_file, *map(str, options)]
    with subprocess.Popen(command) as daemon:
        try:
            eventually(lambda: wcv("status").status == 0 or daemon.poll() is not None)
            yield psutil.Process(daemon.pid)
        finally:
            daemon.terminate()


def click_floor(page, x, y):
    """The floor is 2 m square, and fills the map's height but for its margins."""
    box = page.locator("#map").bounding_box()
    px_per_m = (min(box["width"], box["height"]) - 88) / 2
    where = {"x": box["width"] / 2 + x * px_per_m, "y": box["height"] / 2 - y * px_per_m}
    page.locator("#map").click(position=where)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_an_operator_drives_charges_sees_trouble_stops_and_restarts(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    save_site(SITE, "lab.json")
    shutil.copy(RELEASED_JOURNAL, "lab.journal.simulated.sqlite")
    ports = free_port(), free_port()
    results, notes = page.locator("#commands"), page.locator("#notes")
    with rehearsal("lab.json", ports) as daemon:
        page.goto(f"http://127.0.0.1:{ports[1]}/")
        page.click("#resume")  # The released journal holds a stop.
        expect(page.locator("tr[data-id=r0]")).to_contain_text(re.compile("awake|depot"))
        expect(page.locator("tr[data-id=a]")).to_contain_text("°C")

        click_floor(page, 0.2, 0.1)
        page.click("#drive")
        expect(results).to_contain_text("drive: done")
        (there,) = (d for d in wcv("status", "--json").json["devices"] if d["id"] == "r0")
        assert (there["x"], there["y"]) == pytest.approx((0.2, 0.1), abs=0.04)

        click_floor(page, 0.4, 0)
        page.fill("#joules", "3")
        page.click("#charge")
        expect(results).to_contain_text(re.compile(r"charge: done, (2\.[7-9]|3)[.\d]* J received"))

        for child in daemon.children(recursive=True):
            if child.name() == "mosquitto" or "wcv.transports.broker_process" in child.cmdline():
                child.kill()
        expect(page.locator("#troubles")).to_contain_text("broker")

        page.click("#stop")
        expect(page.locator("#alert")).to_contain_text("Confirmed: r0, a.")
        expect(page.locator("#state")).to_have_text("Stopped")
    with rehearsal("lab.json", ports):
        page.reload()
        expect(page.locator("#state")).to_have_text("Stopped")
        expect(notes).to_contain_text("r0 charged a")
        expect(notes.locator("time").first).to_have_text(re.compile(r"^\d\d:\d\d:\d\d$"))
        history = page.request.get(f"http://127.0.0.1:{ports[1]}/api/history").json()
        earlier = [fill for at_s, fill in history["lines"][0]["points"] if at_s < 0]
        assert max(earlier) - earlier[0] == pytest.approx(3 / SITE.nodes[0].capacity_j, rel=0.2)
        assert wcv("export").status == 0
    temperatures = [r for r in rows(Path("export/readings.csv")) if r["quantity"] == "temperature"]
    assert float(temperatures[0]["value"]) == pytest.approx(21, abs=0.5)
    assert rows(Path("export/rounds.csv"))  # The released journal's own round is still there.


def test_a_temperature_set_in_the_world_shows_in_the_page_and_the_export(page, tmp_path):
    with running(SITE) as (sim, server):
        sim.world.temperature_c = -7.5
        page.goto(server.url)
        expect(page.locator("tr[data-id=a]")).to_contain_text(re.compile(r"-7\.[1-9]\d? °C"))

        def exported():
            assert wcv("export", sim.daemon.service.journal.path, "--output", tmp_path).status == 0
            return [float(row["value"]) for row in rows(tmp_path / "readings.csv")]

        assert eventually(lambda: [value for value in exported() if abs(value + 7.5) <= 0.4])


def test_a_plan_is_previewed_and_a_refusal_is_explained(page):
    with running(SITE) as (sim, server):
        page.goto(server.url)
        page.click("#preview")
        expect(page.locator("#commands")).to_contain_text("lef-full would reach")
        assert not ask(server, "GET", "/api/status")[1]["round"]
        page.click("#pause")
        expect(page.locator("#state")).to_have_text("Paused")
        click_floor(page, 1.1, 0)
        page.click("#drive")
        expect(page.locator("#alert")).to_contain_text("outside the site's floor")
        assert sim.world.bodies["r0"].home_m() < 0.05


def test_power_is_not_shown_once_the_task_that_drew_it_has_ended():
    watch = Watch(SITE)
    ended = Result(boot=1, seq=2, up_ms=9, id=1, outcome="done", moved_mj=1, on_ms=1, driven_mm=0)

    def power_w():
        status = {"round": None, "devices": [{"id": "a", "task": None, "power_w": 2.5}]}
        return watch.view(status, 9)["devices"][0]["power_w"]

    watch.observe(1, Heard("a", ended))
    assert power_w() is None
    watch.observe(2, Heard("a", Report(boot=1, seq=3, up_ms=10, last_id=1)))
    assert power_w() == 2.5

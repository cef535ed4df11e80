"""Every command of hardware/bring-up.md, as written, with the output that the page shows.

Only the hardware is replaced. `wcv flash` copies to real MicroPython on a pseudo-terminal, whose
WiFi never joins, and its self-test runs on the simulated circuit. Camera 0 is a folder of rendered
pictures. The daemon and the calibration drive simulated devices, on this computer's loopback.
"""

import json
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import cv2
import pytest

from hardware.catalogue import FOLDER
from tests.brokers import free_port
from tests.calibration.test_camera import views
from tests.commands import wcv
from tests.dashboard.helpers import eventually
from tests.firmware.micropython import SerialBoard
from tests.firmware.test_selftest import Bench
from tests.manual.pages import assert_shows, transcript
from tests.tracking.helpers import WEBCAM
from wcv.flashing import install, repl
from wcv.sim.camera import Scene
from wcv.site.loading import load_site

PAGE = (FOLDER / "bring-up.md").read_text(encoding="utf-8")
SITE_FILE = Path("starter.toml")
IMAGES = {"pico-w": "Raspberry Pi Pico W with RP2040", "xrp": "SparkFun XRP Controller with RP2350"}


def steps(*sections):
    """Each command in those numbered sections, with the lines shown below it."""
    text = "".join(PAGE.split(f"\n## {number}. ")[1].split("\n## ")[0] for number in sections)
    return transcript(text)


def all_have_reported():
    result = wcv("status", "--json")
    return result.status == 0 and all(each["energy_j"] for each in result.json["devices"])


class Reader:
    """Someone who follows the page."""

    def __init__(self, folder, monkeypatch):
        self.folder, self._monkeypatch = folder, monkeypatch
        self.miswire = lambda bench: None
        self.daemon = None

    def follow(self, *sections):
        for command, *shown in steps(*sections):
            program, *words = shlex.split(command)
            if program == "cp":
                shutil.copy(FOLDER.parent / words[0], words[1])
            elif words[0] == "run":
                self._start_daemon(words)
            else:
                result = self.run(words)
                assert result.status == 0, (command, result)
                assert_shows(result.out, shown)

    def run(self, words):
        if words[0] == "flash":
            return self._flash(words)
        if words[:2] == ["calibrate", "all"]:
            return wcv(*words, "--simulate")
        if words[0] in ("calibrate", "track") and "0" in words:
            words[words.index("0")] = self._pictures(words[0])
        return wcv(*words)

    def _flash(self, words):
        site, folder = load_site(SITE_FILE), self.folder / words[2]
        (device,) = (each for each in site.devices if each.id == words[2])
        folder.mkdir(exist_ok=True)

        def self_test(_repl, _slot, *, move):
            bench = Bench(device.id, site)
            bench.settings = json.loads((board.flash / "settings.json").read_text())
            self.miswire(bench)
            return bench.run(move)

        about = {"_machine": IMAGES[device.hardware.board], "version": (1, 26)}
        with SerialBoard(folder, platform="rp2", implementation=about) as board:
            port = SimpleNamespace(device=board.port, vid=1, description="")
            self._monkeypatch.setattr(repl, "comports", lambda: [port])
            self._monkeypatch.setattr(install, "self_test", self_test)
            return wcv(*words)

    def _pictures(self, command):
        folder = self.folder / f"camera-{command}"
        folder.mkdir()
        overhead = Scene(load_site(SITE_FILE), replace(WEBCAM, place_m=(0.75, 0.5, 1.45)))
        pictures = views() if command == "calibrate" else [overhead.picture({"r0": (0.35, 0.5, 0)})]
        for number, picture in enumerate(pictures):
            cv2.imwrite(str(folder / f"{number}.bmp"), picture)
        return folder

    def _start_daemon(self, words):
        # This daemon runs in real time, so its nodes take short naps.
        SITE_FILE.write_text(SITE_FILE.read_text().replace("sleep_s = 120", "sleep_s = 2"))
        local = ["--listen", "127.0.0.1", "--port", str(free_port()), "--dashboard-port", "0"]
        self.daemon = subprocess.Popen([sys.executable, "-m", "wcv", *words, "--simulate", *local])
        eventually(lambda: self.daemon.poll() is not None or all_have_reported())


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WCV_WIFI_PASSWORD", "eight letters")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    shutil.copy(FOLDER / SITE_FILE, SITE_FILE)
    reader = Reader(tmp_path, monkeypatch)
    yield reader
    if reader.daemon:
        reader.daemon.terminate()
        reader.daemon.wait()


@pytest.mark.parametrize("sections", [(1, 2), (3,), (4,), (5,), (6, 7, 8)], ids=str)
@pytest.mark.slow
def test_the_commands_run_as_written_and_print_what_is_shown(reader, sections):
    reader.follow(*sections)


def test_no_command_stands_outside_those_sections():
    assert len(steps(*range(1, 9))) == len(re.findall(r"^\$ ", PAGE, re.MULTILINE))
    assert "```sh" not in PAGE


def test_the_advice_for_a_reversed_motor_is_as_shown_and_mends_it(reader):
    def cross_the_left_motors_wires(bench):
        bench.circuit.drive.motor_signs[0] *= -1

    reader.miswire = cross_the_left_motors_wires
    ((command, *_),) = steps(4)
    (shown,) = re.findall(r"```text\n(.*)\n```", PAGE)
    result = reader.run(shlex.split(command)[1:])
    assert result.status == 1
    assert_shows(result.out, [shown])
    key = re.search(r"set hardware\.(.*), and flash", shown)[1]
    table = "[rovers.hardware]\n"
    SITE_FILE.write_text(SITE_FILE.read_text().replace(table, f"{table}{key}\n"))
    reader.follow(4)


def test_the_line_to_add_names_the_camera(reader):
    (line,) = re.findall(r"```toml\n(.*\n)```", PAGE)
    SITE_FILE.write_text(SITE_FILE.read_text().replace("[tracker]\n", f"[tracker]\n{line}"))
    assert load_site(SITE_FILE).tracker.source == "0"

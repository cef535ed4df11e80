"""`wcv flash`, through mpremote, to real MicroPython on a pseudo-terminal."""

import json
from functools import partialmethod
from types import SimpleNamespace

import pytest
import serial
from mpremote.transport_serial import SerialTransport

from tests.brokers import free_port
from tests.commands import wcv
from tests.firmware.micropython import SerialBoard, wait_until
from tests.firmware.watching import Watcher
from tests.flashing.helpers import SITE, build_that_boots, flashed, said, settings_of, variant
from wcv.access import Secrets
from wcv.boards import pins
from wcv.errors import WcvError
from wcv.flashing import bundle, buttons, image, repl
from wcv.flashing.identity import Chip, check_suits
from wcv.transports.broker import OwnBroker

USB = settings_of("usb")
PICO_W = "Raspberry Pi Pico W with RP2040"


def flash(site_file, board, *options):
    return wcv("flash", site_file, "usb", "--port", board.port, "--json", *options)


def builds_heard(board):
    return [each["firmware"].partition("+")[2] for each in said(board.console, "presence")]


def test_a_flashed_board_boots_joins_the_broker_and_reports(tmp_path, site_file):
    secrets = Secrets.for_site(site_file, SITE)
    with (
        OwnBroker(secrets=secrets) as broker,
        Watcher(broker.address.port, secrets.observer) as watcher,
        SerialBoard(tmp_path) as board,
    ):
        options = ["--port", board.port, "--broker", broker.address.url, "--json"]
        result = wcv("flash", site_file, "n0", *options)
        assert result.json["compiled"]
        wait_until(lambda: len(watcher.heard) >= 2)
    heard = {topic: json.loads(payload) for topic, payload, _ in watcher.heard[:2]}
    assert heard["wcv/1/from/n0/presence"]["firmware"].endswith(result.json["build"])
    assert heard["wcv/1/from/n0/report"]["voltage_mv"] == pytest.approx(4600, abs=2)
    assert secrets.device("n0").password not in result.out + result.err


def test_a_running_board_is_flashed_without_its_short_watchdog_firing(tmp_path, site_file):
    """https://github.com/thonny/thonny/issues/2854"""
    old = variant(USB)
    flashed(tmp_path / "flash", USB, old)
    (tmp_path / "flash/stopped.mark").touch()

    with SerialBoard(tmp_path, write_ms=500, longest_watchdog_ms=8388) as board:
        wait_until(lambda: builds_heard(board))
        build = flash(site_file, board).json["build"]
        wait_until(lambda: len(said(board.console, "report")) > 1 and build in builds_heard(board))
    assert builds_heard(board) == [old.build, build]
    assert board.events("reset") == [["asked"]]
    assert "stop" in said(board.console, "report")[-1]


@pytest.mark.parametrize("was_flashed", [False, True])
def test_power_lost_at_any_write_leaves_the_old_or_the_new(
    tmp_path, site_file, micropython, was_flashed
):
    old = variant(USB)
    if was_flashed:
        flashed(tmp_path / "flash", USB, old)
    (tmp_path / "cuts").mkdir()
    with SerialBoard(tmp_path, snapshots=str(tmp_path / "cuts")) as board:
        new = flash(site_file, board).json["build"]
    builds = [build_that_boots(micropython, cut) for cut in sorted((tmp_path / "cuts").iterdir())]
    switch = builds.index(new)
    assert switch > len(old.files)
    assert set(builds[:switch]) == {old.build if was_flashed else None}
    assert set(builds[switch:]) == {new}


def test_it_is_safe_to_run_again_after_a_pulled_cable(tmp_path, site_file, monkeypatch):
    """https://github.com/thonny/thonny/issues/2854"""
    old = variant(USB)
    flashed(tmp_path / "flash", USB, old)
    # mpremote has a wait of 10 s of its own.
    impatient = partialmethod(SerialTransport.read_until, timeout=1.5)
    with SerialBoard(tmp_path) as board:
        for more_bytes, power_lost in ((700, False), (20_000, True), (9000, False)):
            board.cut_at = board.received + more_bytes
            with monkeypatch.context() as patch:
                patch.setattr(repl, "ANSWER_S", 1.5)
                patch.setattr(SerialTransport, "read_until", impatient)
                result = flash(site_file, board)
            assert result.status == 1
            assert "run this again" in result.err
            board.cut_at = None
            if power_lost:
                boots = len(builds_heard(board))
                board.press_reset()
                assert wait_until(lambda boots=boots: builds_heard(board)[boots:]) == [old.build]
        build = flash(site_file, board).json["build"]
        wait_until(lambda: build in builds_heard(board))


@pytest.mark.parametrize(
    ("chip", "words"), [({"rots": "gate"}, "reads back wrong"), ({"full_at": "gate"}, "is full")]
)
def test_a_failing_flash_is_named_and_the_old_firmware_stays(
    tmp_path, site_file, micropython, chip, words
):
    old = variant(USB)
    flashed(tmp_path / "flash", USB, old)
    with SerialBoard(tmp_path, **chip) as board:
        result = flash(site_file, board)
    assert (result.status, words in result.err) == (1, True)
    assert build_that_boots(micropython, board.flash) == old.build


def test_a_boards_own_files_are_kept(tmp_path, site_file):
    (tmp_path / "flash").mkdir()
    for name in ("main.py", "main.py.old", "settings.json"):
        (tmp_path / "flash" / name).write_text(f"# {name}")
    with SerialBoard(tmp_path) as board:
        assert flash(site_file, board).json["build"] == bundle(USB).build
    kept = {path.name: path.read_text() for path in board.flash.glob("*.old")}
    assert kept == {
        "main.py.old": "# main.py.old",
        "main.py.old.old": "# main.py",
        "settings.json.old": "# settings.json",
    }


def test_the_self_test_passes_a_sound_board(tmp_path, site_file):
    with SerialBoard(tmp_path) as board:
        assert flash(site_file, board, "--self-test").json["faults"] == []
        wait_until(lambda: builds_heard(board))


def test_the_self_test_names_a_fault_and_holds_the_board_in_maintenance(tmp_path, site_file):
    with SerialBoard(tmp_path, meters=[]) as board:
        result = flash(site_file, board, "--self-test")
        wait_until(lambda: b"maintenance start" in board.console)
    assert result.status == 1
    assert json.loads(result.out)["faults"][0].startswith("store meter at 0x40: no answer")


def test_the_moving_self_test_runs_on_the_board_under_a_short_watchdog(tmp_path, site_file):
    """This chip's gyro always turns anticlockwise, and its coil's current is always negative."""
    pins = settings_of("r0")["pins"]
    chip = {"gyro": True, "grounded": [pins["stop_button"]], "volts": 14, "speed": 50}
    with SerialBoard(tmp_path, **chip) as board:
        options = [
            "--port",
            board.port,
            "--broker",
            f"mqtt://127.0.0.1:{free_port()}",
            "--move",
            "--json",
        ]
        result = wcv("flash", site_file, "r0", *options)
    assert result.out, result.err
    assert [fault.partition(", and")[0] for fault in json.loads(result.out)["faults"]] == [
        'left motor: turns backwards: set hardware.reversed_motors = ["left"]',
        'left encoder: counts backwards: set hardware.reversed_encoders = ["left"]',
        "coil shunt: reversed: swap VIN+ and VIN-",
    ]
    assert [level for pin, level in board.events("pin") if pin == pins["coil"]][:3] == [0, 1, 0]
    assert [1500] in board.events("watchdog")


@pytest.mark.parametrize(
    ("platform", "about", "status", "words"),
    [
        ("esp32", {"_machine": "Generic module with ESP32S3"}, 2, "this is esp32-s3"),
        ("rp2", {"_machine": PICO_W}, 2, "this is pico-w"),
        ("esp32", {"_machine": "Kit with ESP32-PICO-D4", "version": (1, 19, 1)}, 1, "needs 1.23"),
    ],
)
def test_a_board_that_does_not_suit_is_left_alone(
    tmp_path, site_file, platform, about, status, words
):
    with SerialBoard(tmp_path, platform=platform, implementation=about) as board:
        result = flash(site_file, board)
    assert (result.status, words in result.err) == (status, True)
    assert not list(board.flash.iterdir())


@pytest.mark.parametrize(
    ("machine", "version", "radio", "words"),
    [
        ("Raspberry Pi Pico with RP2040", (1, 26), False, "no radio that starts"),
        (PICO_W, (1, 26), False, "no radio that starts"),
        (PICO_W, (1, 25), True, "needs 1.26"),
        ("SparkFun XRP Controller (Beta) with RP2040", (1, 26), True, "this is xrp-beta"),
        ("Waveshare RP2040-Zero with RP2040", (1, 26), True, "this is Waveshare RP2040-Zero"),
    ],
)
def test_a_pico_w_is_told_from_its_lookalikes_before_anything_is_copied(
    tmp_path, site_file, monkeypatch, machine, version, radio, words
):
    """https://github.com/micropython/micropython/issues/17621"""
    monkeypatch.setenv("WCV_WIFI_PASSWORD", "")
    about = {"_machine": machine, "version": version}
    with SerialBoard(tmp_path, platform="rp2", implementation=about, radio=radio) as board:
        route = ["--port", board.port, "--broker", "mqtt://pi.invalid", "--wifi", "lab"]
        said = " ".join(wcv("flash", site_file, "pico", *route).err.split())
    assert words in said
    assert "hold BOOTSEL" in said
    assert not list(board.flash.iterdir())


@pytest.mark.parametrize(
    ("machine", "boards"),
    [
        ("SparkFun XRP Controller with RP2350", ["xrp"]),
        ("SparkFun XRP Controller (Beta) with RP2040", ["xrp-beta"]),
        (PICO_W, ["pico-w", "xrp-beta"]),
        ("Raspberry Pi Pico 2 W with RP2350", ["pico-w"]),
    ],
)
def test_each_image_serves_only_the_boards_that_have_its_pins(machine, boards):
    chip = Chip("rp2", machine, (1, 26), 6)
    assert [board for board in pins.boards() if chip.serves_as(board)] == boards
    assert all(buttons.when_silent(board) for board in pins.boards())


def test_a_chip_left_in_its_boot_loader_asks_for_reset_and_not_for_the_image_again(
    tmp_path, site_file, monkeypatch
):
    monkeypatch.setattr(image, "check_image", lambda *_: None)
    monkeypatch.setattr(image, "write_image", lambda *_, **__: None)
    monkeypatch.setattr(repl, "BUTTON_S", 0.2)
    with SerialBoard(tmp_path) as board:
        board.cut_at = 0
        said = " ".join(flash(site_file, board, "--image", "any.bin", "--erase").err.split())
    assert "press EN (or RESET), and run this again without --image" in said


def test_flashing_tells_why_the_board_could_not_connect_before(tmp_path, site_file, caplog):
    flashed(tmp_path / "flash", USB)
    (tmp_path / "flash/link.txt").write_text("broker pi:1883: WiFi refused the password")
    with SerialBoard(tmp_path) as board:
        result = flash(site_file, board)
    assert "WiFi refused the password" in " ".join((caplog.text + result.err).split())
    assert not (board.flash / "link.txt").exists()


def test_a_board_with_a_newer_mpy_format_gets_source(tmp_path, site_file):
    with SerialBoard(tmp_path, implementation={"_mpy": 7}) as board:
        result = flash(site_file, board).json
        wait_until(lambda: result["build"] in builds_heard(board))
    assert not result["compiled"]


def test_port_faults_say_how_to_mend_them(tmp_path, site_file, monkeypatch):
    monkeypatch.setattr(repl, "ENTER_S", 0.2)
    assert "no such port" in wcv("flash", site_file, "usb").err
    assert "not a serial port" in wcv("flash", site_file, "usb", "--port", site_file).err
    with SerialBoard(tmp_path) as board:
        with serial.Serial(board.port, exclusive=True):
            assert "another program holds the port" in flash(site_file, board).err
        board.cut_at = 0
        result = flash(site_file, board)
    assert (result.status, result.out) == (1, "")
    assert "no MicroPython answers" in result.err


def test_a_vehicle_is_not_flashed_to_a_board_with_too_little_heap(tmp_path):
    about = {"_machine": "Generic ESP32 module with ESP32", "version": (1, 26, 0)}
    site_file = tmp_path / "rover.json"
    with SerialBoard(tmp_path, heap_bytes=110_000, platform="esp32", implementation=about) as board:
        rover = {"id": "r0", "x": 0, "y": 0, "capacity_j": 900, "move_j_per_m": 4}
        cabled = rover | {"hardware": {"serial_port": board.port}}
        site_file.write_text(json.dumps({"format": 1, "rovers": [cabled]}))
        result = wcv("flash", site_file, "r0")
    assert result.status == 1
    assert "PSRAM" in result.err
    assert not list(board.flash.iterdir())


def test_tls_counts_against_a_vehicles_heap():
    board = SimpleNamespace(run=lambda code: "", value=lambda expression: 140_000)
    chip, link = Chip("rp2", PICO_W, (1, 26), 6), {"kind": "mqtt", "wifi": {}}
    check_suits(board, chip, settings_of("beta", link))
    with pytest.raises(WcvError, match="needs 157 kB"):
        check_suits(board, chip, settings_of("beta", link | {"tls": {}}))

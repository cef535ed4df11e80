"""The main loop on a board."""

# ruff: noqa: E402
import gc
import time

import machine

# Loading leaves garbage between the modules, in gaps that are later too small to use. Collecting it
# as we go lets the firmware start in about a tenth less memory.
gc.threshold(4096)

from wcv_firmware import settings as settings_file
from wcv_firmware.board import Board
from wcv_firmware.device import Device
from wcv_firmware.gate import IDLE_WATCHDOG_MS
from wcv_firmware.links.choice import open_link
from wcv_firmware.runner import Runner
from wcv_firmware.sleep import flat_sleep_ms
from wcv_firmware.updater import Updater


def run(slot: str = "") -> None:
    """`slot` is the folder that the launcher took this firmware from. Updates need one."""
    settings = settings_file.load()
    board = Board()
    device = Device(board, settings)
    try:
        updater = Updater(device, slot) if slot else None
        link = open_link(settings, device.reporter.will())
        runner = Runner(board, device, link)
        gc.threshold(-1)
        # Light sleep keeps the pins, the energy count and the boot id, but may drop USB.
        dozes = settings["link"]["kind"] != "serial"
        while not (device.flat or (updater and updater.restart_wanted())):
            wait_ms = runner.turn()
            if device.sleep.wake_ms is None or not dozes:
                time.sleep_ms(min(wait_ms, link.poll_ms))
            elif wait_ms:
                machine.lightsleep(min(wait_ms, IDLE_WATCHDOG_MS // 2))
    finally:
        device.gate.shut()
    if device.flat:
        # A low inhibit pin opens the intake.
        board.power_down(flat_sleep_ms(settings["store"]), settings["pins"].get("inhibit"))
    else:
        link.suspend()
        machine.reset()

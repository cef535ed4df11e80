"""The meters and sensors that a device's settings give it."""

from wcv_firmware import drivers
from wcv_firmware.gauge import Gauge
from wcv_firmware.meter import SETTLE_MS, Meter
from wcv_firmware.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from wcv_firmware.board import Board
    from wcv_firmware.drivers.hc_sr04 import RangeSensor
    from wcv_firmware.motion.odometry import Odometry
    from wcv_firmware.sensors import Sensors
    from wcv_protocol.messages import Message

# A radio stays on about this long after a message.
_RADIO_ON_MS = 50
# A restart leaves the intake open for a little under this. A rover's budget fits the store even
# so, but a station serves by the clock.
_RESTART_MS = 500


class Parts:
    def __init__(self, board: "Board", settings: Settings) -> None:
        self.board = board
        self.settings = settings
        pins = settings["pins"]
        self.i2c = board.i2c(pins["sda"], pins["scl"])
        self.meters = {
            name: Meter(self.i2c, settings[name]["meter"])
            for name in ("store", "coil")
            if name in settings
        }
        self.gauge = None
        if "store" in settings:
            unwatched_ms = _RESTART_MS if settings["role"] == "mobile" else 0
            self.gauge = Gauge(self.meters["store"], settings["store"], unwatched_ms)
        self.odometry: Odometry | None = None
        if "drive" in settings:
            from wcv_firmware.motion import odometry

            self.odometry = odometry.Odometry(board, self.i2c, settings)
        self._button = board.input(pins["stop_button"]) if "stop_button" in pins else None
        self._bumper = board.input(pins["bumper"]) if "bumper" in pins else None
        self.range_sensor: RangeSensor | None = None
        if "echo" in pins:
            self.range_sensor = drivers.load("hc_sr04").RangeSensor(board, pins)
        self.sensors: Sensors | None = None
        if settings.get("sensors"):
            # By name, so that a board with no sensors need not carry the module.
            module = __import__("wcv_firmware.sensors", None, None, ("",))
            self.sensors = module.Sensors(board, self.i2c, settings["sensors"])
        # The commands that boards of the first release did not know.
        self.can = "dock move pads" if "drive" in settings else ""
        self._quiet_from_ms = 0

    def note_radio(self, now_ms: int) -> None:
        """The radio has just been busy, which the meters will show for a while."""
        self._quiet_from_ms = now_ms + _RADIO_ON_MS + SETTLE_MS

    def sample(self, now_ms: int, elapsed_ms: int, slept: bool, idle: bool) -> None:
        for meter in self.meters.values():
            meter.sample(now_ms)
        if self.gauge:
            self.gauge.update(elapsed_ms, slept, idle, now_ms >= self._quiet_from_ms)
        if self.odometry:
            self.odometry.update(now_ms, elapsed_ms)

    def meter_fault(self) -> str:
        for name, meter in self.meters.items():
            if meter.fault:
                return name + " meter: " + meter.fault
        return ""

    def button_pressed(self) -> bool:
        """The button's contact is normally closed to ground, so a cut wire also stops."""
        return self._button is not None and bool(self._button.value())

    def bumped(self) -> bool:
        """Its contact is normally closed too."""
        return self._bumper is not None and bool(self._bumper.value())

    def state(self) -> "Message":
        """Energy and pose, as far as they are known."""
        state = self.odometry.pose() if self.odometry else {}
        if self.gauge and self.gauge.known and not self.gauge.meter.fault:
            state["energy_mj"] = self.gauge.energy_uj // 1000
        return state

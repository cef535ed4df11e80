"""What an operator may ask for by hand. Each class is the JSON body of one route."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from wcv.errors import InputError
from wcv.plans import Plan
from wcv.site.complaints import validated
from wcv.site.record import Coordinate, DeviceId, Record

# Less than this would be mostly meter error.
Joules = Annotated[float, Field(ge=1, le=1e12)]


class Request(Record):
    action: ClassVar[str]


class DriveRequest(Request):
    action = "drive"
    vehicle: DeviceId
    x: Coordinate
    y: Coordinate


class HomeRequest(Request):
    """With no vehicle, all go home."""

    action = "home"
    vehicle: DeviceId | None = None


class ChargeRequest(Request):
    """With no joules the node is filled, and with no rover the nearest goes."""

    action = "charge"
    node: DeviceId
    joules: Joules | None = None
    rover: DeviceId | None = None


class ShareRequest(Request):
    """`joules` is what the receiver gets."""

    action = "share"
    sender: DeviceId
    receiver: DeviceId
    joules: Joules | None = None


class StartRequest(Request):
    action = "start"
    plan: Plan | None = None
    dry_run: bool = False


class RawRequest(Request):
    """One protocol command, for calibration. For `charge`, `node` opens its intake meanwhile."""

    action = "raw"
    vehicle: DeviceId
    kind: Literal["move", "dock", "charge"]
    fields: dict[str, bool | int]
    node: DeviceId | None = None


REQUESTS = {each.action: each for each in Request.__subclasses__()}


def parse_request(action: str, content: Any) -> Request:
    if not isinstance(content, dict):
        raise InputError("the request should be a JSON object")
    return validated(REQUESTS[action], content)

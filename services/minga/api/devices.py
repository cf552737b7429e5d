"""The off-the-shelf devices that feed a machine."""

from pydantic import Field

from minga.api.access import Reading, TheCaller, TheMachine, TheService
from minga.api.routing import api_router
from minga.api.values import Body
from minga.fleet import devices
from minga.ingest.devices.setup import DeviceEntry, DeviceRequest, connect_device, device_entries
from minga.ingest.formats import FORMATS
from minga.store.database import EVERYTHING

router = api_router("devices", "/machines/{coop}/{machine}/devices")


class DeviceBody(Body):
    format: str = Field(max_length=40, json_schema_extra={"enum": list(FORMATS)})
    topic: str = Field(description="An MQTT filter.", examples=["tele/mill1/#"])
    map: list[str] = Field(default_factory=list, examples=[["C1=cycles"]])
    channel: str | None = Field(
        default=None,
        description="Where one meter or gateway feeds several machines: this one's number, from 1, or name.",
        examples=["2"],
    )


@router.get("")
def list_devices(connection: Reading, caller: TheCaller, the_machine: TheMachine) -> list[DeviceEntry]:
    """All of these routes need the role technician."""
    caller.require("technician")
    return device_entries(connection, the_machine)


@router.post("", status_code=201)
def add_device(
    service: TheService, caller: TheCaller, the_machine: TheMachine, new: DeviceBody
) -> DeviceEntry:
    """On an outside broker the topic must begin with the cooperative's id and a slash."""
    caller.require("technician")
    device_request, shared = (
        DeviceRequest(new.format, new.topic, new.map, new.channel),
        service.pipeline.routes.shared,
    )
    with service.database.write(EVERYTHING) as connection:
        return connect_device(connection, the_machine, device_request, vetted=False, shared_broker=shared)


@router.delete("/{device_id}", status_code=204)
def remove_device(service: TheService, caller: TheCaller, the_machine: TheMachine, device_id: int) -> None:
    """Its readings stay."""
    caller.require("technician")
    with service.database.write(EVERYTHING) as connection:
        devices.remove_device(connection, the_machine, device_id, service.clock())

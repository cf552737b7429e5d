"""Uplinks from The Things Stack v3, as its payload formatter has decoded them."""

from minga.ingest.formats.decoded import PayloadError
from minga.ingest.formats.parsed import DeviceMessage, ParsedField, ParsedMessage, ParsedRow, leaves
from minga_core.reasons import Reason


def read(message: DeviceMessage) -> ParsedMessage:
    """A field that is zero or empty is left out of the message, `f_cnt` and `f_port` among them."""
    parsed = ParsedMessage(nested=True)
    if message.levels[-1] != "up":
        return parsed
    document = message.json_object()
    uplink = document.get("uplink_message")
    if not isinstance(uplink, dict):
        raise PayloadError(Reason("the message has no uplink_message"))
    decoded = uplink.get("decoded_payload")
    if not isinstance(decoded, dict):
        if uplink.get("frm_payload"):
            raise PayloadError(
                Reason("the uplink has no decoded_payload; give the device a payload formatter")
            )
        return parsed
    parsed.identity = ascii((uplink.get("session_key_id"), uplink.get("f_cnt", 0), decoded))
    stamp = message.stamp(document.get("received_at") or uplink.get("received_at"), parsed.notes)
    parsed.rows.append(ParsedRow([ParsedField(path, value) for path, value in leaves(decoded)], stamp))
    return parsed

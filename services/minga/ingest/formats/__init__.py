"""Payload formats, one a file. `plain` is Minga's own, and the table has those of other people's devices."""

from minga.ingest.formats import any_json, esphome, hiveeyes, influx, senml, shelly, tasmota, ttn
from minga.ingest.formats.parsed import DeviceFormat

# Each max_gap outlasts one lost message at the device's usual pace.
FORMATS: dict[str, DeviceFormat] = {
    "tasmota": DeviceFormat(tasmota.read, 660, "Tasmota", numbered=True),
    "shelly": DeviceFormat(shelly.read, shelly.MAX_GAP_S, "Shelly", numbered=True),
    "esphome": DeviceFormat(esphome.read, 180, "ESPHome"),
    "hiveeyes": DeviceFormat(hiveeyes.read, 660, "Hiveeyes"),
    "senml": DeviceFormat(senml.read, 300, "SenML"),
    "influx": DeviceFormat(influx.read, 300, "InfluxDB line protocol"),
    "ttn": DeviceFormat(ttn.read, 2700, "The Things Stack"),
    "json": DeviceFormat(any_json.read, 300, "JSON"),
}

"""Real recordings of other people's machines through Minga and into InfluxDB, against their known figures.

    python -m benchmarks.recordings FOLDER

docs/detection.md says where the recordings come from and how FOLDER is laid out.
"""

import csv
import json
import sys
import tempfile
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path

from minga.fleet.machines import list_machines
from minga.store.database import Database
from tests.influx.points import SECRETS, count_differing, fed_points, stored_points
from tests.influxdb import running_influxdb
from tests.service import Server, eventually, run

EXAMPLES = Path(__file__).parent.parent / "examples"
PUMP_COLUMNS = ("--map", "Accelerometer1RMS=vibration_g")
WASHER_COLUMNS = ("--map", "1=time", "--map", "2=power_w")


class Bench:
    def __init__(self, server):
        self.server = server
        self.missed = 0
        self.minga("coop", "add", "real", "--timezone", "UTC", "--language", "en")
        self.token = self.minga("token", "add", "real")["token"]

    def minga(self, *arguments):
        done = run("minga", *arguments, "--data", self.server.data, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def add(self, name, file):
        return self.minga("machine", "add", f"real/{name}", "--model", EXAMPLES / file)

    def replay(self, machine, file, *options):
        broker = f"mqtt://{machine['username']}:{machine['password']}@127.0.0.1:{self.server.mqtt_port}"
        target = ("--broker", broker, "--machine", machine["machine"], "--spool", self.server.data / "spool")
        done = run("minga-edge", "replay", file, *target, *options)
        assert done.returncode == 0, done.stderr
        return self.get(machine["machine"])

    def get(self, path, **params):
        headers = {"Authorization": f"Bearer {self.token}"}
        return self.server.http.get(f"/api/v1/machines/{path}", headers=headers, params=params).json()

    def compare(self, what, found, known):
        self.missed += found != known
        print(f"{what:<44} {found!s:<16} {'as known' if found == known else f'MISSED: {known}'}")


def pump(bench, folder):
    machine = bench.add("pump", "pump.toml")
    status = bench.replay(machine, folder / "skab/anomaly-free.csv", *PUMP_COLUMNS)
    series = bench.get("real/pump/series")["signals"]
    bench.compare("Healthy pump, by agent: readings", status["readings"], 9405)
    bench.compare("  run hours", round(status["run_hours"], 3), 2.767)
    bench.compare("  peak current, A", round(max(series["current_a"]["high"]), 2), 3.24)
    volts = round(min(series["voltage_v"]["low"])), round(max(series["voltage_v"]["high"]))
    bench.compare("  voltage, V", volts, (201, 253))
    bench.compare("  alerts", [alert["rule"] for alert in status["alerts"]], [])


def unbalanced_pump(bench, folder):
    """It is tried alone, and after the healthy recording."""
    file = folder / "skab/other_6.csv"
    with file.open() as lines:
        begins = next(
            row["datetime"] for row in csv.DictReader(lines, delimiter=";") if float(row["anomaly"])
        )
    machine = bench.add("fresh-pump", "pump.toml")
    bench.minga("import", "real/pump", file, *PUMP_COLUMNS)
    for title, status in (
        ("alone", bench.replay(machine, file, *PUMP_COLUMNS)),
        ("after", bench.get("real/pump")),
    ):
        bench.compare(
            f"Unbalanced pump, {title}: alerts", [alert["rule"] for alert in status["alerts"]], ["vibration"]
        )
        for alert in status["alerts"]:
            late = datetime.fromisoformat(alert["opened"]) - datetime.fromisoformat(begins + "Z")
            print(f"  {alert['measured']:.2f} g against {alert['expected']:.2f} g, {late} after its label")


def hot_machine(bench, folder):
    bench.add("hot", "hot-machine.toml")
    bench.minga(
        "import",
        "real/hot",
        folder / "nab/machine_temperature_system_failure.csv",
        "--map",
        "value=temperature_c",
    )
    with (folder / "nab/anomaly_windows.csv").open() as lines:
        windows = [[text.replace(" ", "T") for text in row.values()] for row in csv.DictReader(lines)]
    opened = [alert["opened"][:19] for alert in bench.get("real/hot/alerts")]
    counts = [sum(start <= at <= end for at in opened) for start, end in windows]
    for (start, end), count in zip(windows, counts, strict=True):
        print(f"Temperature: {count} alerts in the window from {start} to {end}")
    bench.compare("  alerts in the last window, the failure", counts[-1] > 0, True)
    print(f"  {len(opened) - sum(counts)} alerts outside the labelled windows")


def washing_machine(bench, folder):
    file = folder / "tracebase/Washingmachine_2011.11.28.csv"
    by_agent = bench.replay(bench.add("washer", "washing-machine.toml"), file, *WASHER_COLUMNS)
    bench.add("imported-washer", "washing-machine.toml")
    imported = bench.minga("import", "real/imported-washer", file, *WASHER_COLUMNS)
    for way, status in ("agent", by_agent), ("import", bench.get("real/imported-washer")):
        bench.compare(f"Washing machine, by {way}: readings", status["readings"], 34_496)
        bench.compare("  energy, kWh", round(status["energy_kwh"], 3), 0.858)
        bench.compare("  alerts", [alert["rule"] for alert in status["alerts"]], [])
    bench.compare("  rows", imported["rows"], 34_672)


def in_influxdb(bench, bucket):
    """Every stored reading of every machine, with its time and each of its values."""
    eventually(lambda: all(each["seconds_behind"] == 0 for each in bench.minga("influx", "status")), 120)
    with closing(Database(bench.server.data)) as database, database.read() as connection:
        for machine in list_machines(connection):
            stored, fed = stored_points(connection, machine), fed_points(bucket, machine)
            bench.compare(
                f"InfluxDB, {machine.path}: readings", len(fed), bench.get(machine.path)["readings"]
            )
            values = sum(map(len, stored.values()))
            bench.compare(f"  that differ, in any of {values:,} values", count_differing(stored, fed), 0)


def main(folder):
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        bucket = stack.enter_context(running_influxdb(scratch)).bucket()
        server = Server(scratch / "minga", arguments=("--influx", bucket.url), environment=SECRETS)
        bench = Bench(stack.enter_context(server))
        for recording in (pump, unbalanced_pump, washing_machine, hot_machine):
            recording(bench, folder)
        in_influxdb(bench, bucket)
    return bench.missed


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from minga.analysis.readings import Readings, merge
from minga.integrations.influx.status import backlog
from minga.simulator import Simulator
from tests.site import START_MS


def shift(rig, seconds, start_ms=START_MS, period_s=2, faults=()):
    samples = Simulator(rig.installed.design, 1, period_s=period_s, faults=faults).shift(start_ms, seconds)
    return merge([Readings(samples.times_ms, samples.signals)])


def backlog_of(site):
    with site.database.read() as connection:
        return backlog(connection)


def history(bucket, rig):
    """All that InfluxDB holds as true of a machine's past, without its name."""
    own = f"machine = '{rig.installed.slug}'"
    found = {"readings": bucket.ask(f"SELECT * FROM minga_readings WHERE {own}")}
    found |= {name: bucket.valid(name, own) for name in ("load", "expected", "totals", "life", "doses")}
    return {
        name: sorted((row | {"machine": 0, "coop": 0} for row in rows), key=repr)
        for name, rows in found.items()
    }


@contextmanager
def answering(answer):
    """The address of a loopback server. `answer(request, body)` gives the status, and JSON or text."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status, said = answer(self, self.rfile.read(int(self.headers.get("Content-Length", 0))).decode())
            text = isinstance(said, str)
            body = (said if text else json.dumps(said)).encode()
            self.send_response(status)
            self.send_header("Content-Type", "text/html" if text else "application/json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_PUT = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()

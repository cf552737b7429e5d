"""The real service, the deployed Mosquitto and the TLS recipe together, on loopback."""

import os
import ssl
import time
import tomllib
from contextlib import ExitStack

import httpx
import pytest
from paho.mqtt import publish

from minga.accounts.sessions import start_session
from minga.clock import now_ms
from minga.web.page import SESSION
from tests.deploy.broker import DeployedMosquitto
from tests.deploy.files import adapted, make_certificate
from tests.servers import Program, find_program, free_port, unavailable
from tests.service import Device, Server, eventually
from tests.web.pages import Pages

STREAM_MODULE = "/usr/lib/nginx/modules/ngx_stream_module.so"


def nginx(folder, https_port, mqtts_port, server):
    program = find_program("nginx")
    if not os.access(STREAM_MODULE, os.R_OK):
        unavailable("nginx has no stream module (on Debian: apt install libnginx-mod-stream)")
    keys = {"/etc/minga-tls": folder / "tls"}
    https = {
        "listen 443": f"listen 127.0.0.1:{https_port}",
        "listen 3443": f"listen 127.0.0.1:{free_port()}",
        ":8000": f":{server.port}",
        ":3000": f":{server.port}",
    }
    mqtts = {"listen 8883": f"listen 127.0.0.1:{mqtts_port}", ":1883": f":{server.mqtt_port}"}
    scratch = "".join(
        f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(
        f"load_module {STREAM_MODULE}; daemon off; master_process off; pid nginx.pid; events {{}}\n"
        f"{adapted('tls/mqtts.conf', keys | mqtts)}\n"
        f"http {{ access_log off; {scratch}\n{adapted('tls/https.conf', keys | https)} }}"
    )
    command = [program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    return Program(command, https_port, folder / "nginx.log")


@pytest.mark.long
def test_a_machine_added_while_all_is_running_reports_over_tls_until_it_is_revoked(site, tmp_path):
    assert make_certificate(tmp_path / "tls", "old.example").returncode == 0
    trusting = ssl.create_default_context(cafile=tmp_path / "tls/ca.pem")
    trusting.verify_flags |= ssl.VERIFY_X509_STRICT
    assert make_certificate(tmp_path / "tls", "minga.example", "127.0.0.1").returncode == 0
    https_port, mqtts_port = free_port(), free_port()

    with ExitStack() as stack:
        broker = stack.enter_context(DeployedMosquitto(tmp_path))
        options = ("--mosquitto-access", broker.access, "--public-broker", f"mqtts://0.0.0.0:{mqtts_port}")
        server = stack.enter_context(Server(site.folder, broker, options))
        stack.enter_context(nginx(tmp_path, https_port, mqtts_port, server))
        url = f"https://127.0.0.1:{https_port}"
        https = stack.enter_context(httpx.Client(base_url=url, verify=trusting, trust_env=False, timeout=30))
        assert "Secure" in https.get("/setup").headers["Set-Cookie"]
        assert https.get("/metrics").status_code == 404

        machine = site.add()
        credentials = {"username": machine.topics.username, "password": machine.password}
        added = https.post(
            f"/api/v1/machines/{machine.path}/devices",
            json={"format": "json", "topic": "tele/mill1/#"},
            headers={"Authorization": f"Bearer {site.token()}"},
        )
        assert added.status_code == 201, added.text

        def is_let_in():
            time.sleep(0.2)
            with Device(broker.port, *credentials.values()) as device:
                return not device.refused

        eventually(is_let_in)

        admin = Pages(site).user("rosa")
        with site.database.write() as connection:
            https.cookies.set(SESSION, start_session(connection, admin, now_ms()))
        agent_file = https.get(f"/settings/machines/{machine.path}/connect/agent.toml").text
        assert tomllib.loads(agent_file)["broker"] == f"mqtts://127.0.0.1:{mqtts_port}"

        def device_is_heard():
            publish.single(
                "tele/mill1/now",
                '{"rpm": 994}',
                1,
                False,
                "127.0.0.1",
                mqtts_port,
                auth=credentials,
                tls=trusting,
            )
            time.sleep(0.2)
            return machine.status().readings

        eventually(device_is_heard)

        with Device(broker.port, *credentials.values()) as connected:
            assert not connected.refused
            site.command("machine", "password", machine.path)
            assert connected.gone.wait(20)
        with Device(broker.port, *credentials.values()) as again:
            assert again.refused
        assert server.health() == 200


def test_a_name_that_cannot_go_in_a_certificate_is_refused(tmp_path):
    made = make_certificate(tmp_path / "tls", "https://minga.example")
    assert (made.returncode, (tmp_path / "tls").exists()) == (2, False)
    assert "https://minga.example" in made.stderr

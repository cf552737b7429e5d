"""What can be known of the containers and the units without running them."""

import re
import shlex
import shutil
import subprocess
import tomllib

import pytest
import typer
import yaml

from minga.cli.commands import app
from minga.integrations.influx.target import parse_target
from tests.deploy.files import DEPLOY, ROOT
from tests.mosquitto import IMAGE
from tests.servers import find_program
from tests.service import PROGRAMS, run

COMPOSE_TEXT = (ROOT / "docker-compose.yml").read_text()
SERVICES = yaml.safe_load(COMPOSE_TEXT)["services"]
MINGA_SERVICES = [name for name, service in SERVICES.items() if "build" in service]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
MANUAL = (ROOT / "docs/deployment.md").read_text()


def test_the_compose_file_passes_the_compose_schema():
    checked = run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml")
    assert checked.returncode == 0, checked.stdout


@pytest.mark.parametrize("name", SERVICES)
def test_a_service_is_pinned_watched_and_has_what_it_mounts(name):
    service = SERVICES[name]
    images = [service["image"]] if "image" in service else re.findall(r"^FROM (\S+)", DOCKERFILE, re.M)
    assert images and all(re.search(r":\d+\.\d+", image) for image in images)
    assert service["healthcheck"]["test"]
    assert service["restart"] == ("no" if name == "demo" else "unless-stopped")
    declared = yaml.safe_load(COMPOSE_TEXT)["volumes"]
    for volume in service["volumes"]:
        source = volume.partition(":")[0] if isinstance(volume, str) else volume["source"]
        assert (ROOT / source).exists() if source.startswith(".") else source in declared


@pytest.mark.parametrize("profile", ["sqlite", "postgres", "demo"])
def test_a_profile_has_what_it_depends_on_and_uses_each_port_once(profile):
    chosen = {name: each for name, each in SERVICES.items() if profile in each.get("profiles", [profile])}
    assert {name for each in chosen.values() for name in each.get("depends_on", ())} <= set(chosen)
    ports = [port for each in chosen.values() for port in each.get("ports", ())]
    assert len(set(ports)) == len(ports)
    assert "${LISTEN:-0.0.0.0}:${HTTP_PORT:-8000}:8000" in ports


def test_mosquitto_is_the_tested_image_and_can_read_what_minga_writes():
    user, group = re.search(r"^USER (\d+):(\d+)$", DOCKERFILE, re.M).groups()
    assert user != "0"
    assert (SERVICES["mosquitto"]["image"], SERVICES["mosquitto"]["group_add"]) == (IMAGE, [group])


def test_the_dashboards_use_the_provisioned_data_source():
    (source,) = yaml.safe_load((DEPLOY / "grafana/datasources/minga.yml").read_text())["datasources"]
    for provider in yaml.safe_load((DEPLOY / "grafana/dashboards/minga.yml").read_text())["providers"]:
        folder = ROOT / provider["options"]["path"].replace("/etc/grafana/minga", "dashboards")
        dashboards = [file.read_text() for file in folder.glob("*.json")]
        assert dashboards and all(f'"{source["uid"]}"' in dashboard for dashboard in dashboards)


def commands_and_variables():
    for name in MINGA_SERVICES:
        yield pytest.param(SERVICES[name]["command"], " ".join(SERVICES[name]["environment"]), id=name)
    yield pytest.param(yaml.safe_load(re.search(r"^CMD (.*)", DOCKERFILE, re.M)[1]), DOCKERFILE, id="image")
    for name, manual in ("minga.service", MANUAL), ("minga-backup.service", ""):
        unit = (DEPLOY / name).read_text().replace("${BACKUPS_KEPT}", "7")
        yield pytest.param(shlex.split(re.search(r"^ExecStart=(.*)", unit, re.M)[1]), unit + manual, id=name)


@pytest.mark.parametrize(("words", "settings"), list(commands_and_variables()))
def test_minga_knows_every_flag_and_variable_that_it_is_given(words, settings):
    command = typer.main.get_command(app).commands[words[1]]
    command.make_context(words[1], words[2:])
    of_options = {option.envvar for option in command.params}
    for variable in set(re.findall(r"MINGA_[A-Z_]+", settings)) - of_options - {"MINGA_TEST_SERVERS"}:
        if variable.startswith("MINGA_INFLUX_"):
            assert parse_target("http://host/bucket", {variable: "x"}) != parse_target(
                "http://host/bucket", {}
            )
            continue
        assert variable.endswith(("_PASSWORD", "_BACKUPS")), f"{words[1]} does not take {variable}"
        sources = (ROOT / "services/minga").rglob("*.py")
        assert any(f'"{variable}"' in source.read_text() for source in sources), f"nothing reads {variable}"


def test_the_image_installs_an_extra_that_exists_from_files_that_it_is_given():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert re.search(r"\.\[(\w+)]", DOCKERFILE)[1] in project["optional-dependencies"]
    given = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M)
    assert [name for name in given if not (ROOT / name).exists()] == []


def test_systemd_finds_nothing_wrong_with_the_units(tmp_path):
    units = ["minga.service", "minga-mosquitto.service", "minga-backup.service", "minga-backup.timer"]
    for unit in units:
        (tmp_path / unit).write_text((DEPLOY / unit).read_text().replace("/opt/minga/bin", str(PROGRAMS)))
    command = [find_program("systemd-analyze", "systemd"), "verify", "--man=no"]
    checked = subprocess.run([*command, *(tmp_path / unit for unit in units)], capture_output=True, text=True)
    assert (checked.returncode, [line for line in checked.stderr.splitlines() if "minga" in line]) == (0, [])


class Checkout:
    def __init__(self, folder):
        (folder / "deploy").mkdir()
        self._setup = shutil.copy(DEPLOY / "setup", folder / "deploy")
        self.env = folder / ".env"

    def setup(self, *arguments):
        return subprocess.run([self._setup, *arguments], capture_output=True, text=True)

    def settings(self):
        lines = [line.split("=", 1) for line in self.env.read_text().splitlines() if "=" in line]
        assert len(dict(lines)) == len(lines)
        return dict(lines)


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


def test_setup_makes_every_secret_that_compose_needs_and_shows_none(checkout):
    printed = checkout.setup().stdout
    settings = checkout.settings()
    secrets = [settings[name] for name in set(re.findall(r"\$\{(\w+):\?", COMPOSE_TEXT))]
    assert len(set(secrets)) == len(secrets) == 6
    assert all(re.fullmatch("[0-9a-f]{48}", secret) and secret not in printed for secret in secrets)
    assert settings["COMPOSE_PROFILES"] == "sqlite"
    assert checkout.env.stat().st_mode & 0o777 == 0o600
    assert sorted(file.name for file in checkout.env.parent.iterdir()) == [".env", "deploy"]


def test_setup_remembers_the_profile_keeps_the_secrets_and_gives_the_demo_its_own_volumes(checkout):
    checkout.setup("postgres")
    first = checkout.settings()
    checkout.setup()
    assert checkout.settings() == first
    checkout.setup("demo")
    assert checkout.settings() == first | {"COMPOSE_PROFILES": "demo", "COMPOSE_PROJECT_NAME": "minga-demo"}
    checkout.setup("postgres")
    assert checkout.settings() == first


def test_setup_keeps_what_was_typed_on_windows_and_fills_in_an_empty_secret(checkout):
    checkout.env.write_bytes("\ufeffPOSTGRES_PASSWORD=año\r\nINFLUXDB_TOKEN=\r\nHTTP_PORT=80".encode())
    checkout.setup()
    settings = checkout.settings()
    assert (settings["POSTGRES_PASSWORD"], settings["HTTP_PORT"]) == ("año", "80")
    assert len(settings["INFLUXDB_TOKEN"]) == 48


def test_setup_leaves_a_utf_16_file_as_it_is(checkout):
    checkout.env.write_text("POSTGRES_PASSWORD=kept", "utf-16")
    assert "UTF-8" in checkout.setup().stderr
    assert checkout.env.read_text("utf-16") == "POSTGRES_PASSWORD=kept"


def test_setup_refuses_an_unknown_profile(checkout):
    refused = checkout.setup("mysql")
    assert (refused.returncode, checkout.env.exists()) == (2, False)
    assert "sqlite, postgres, demo" in refused.stderr


def test_every_setting_of_compose_is_in_the_manual():
    assert [name for name in re.findall(r"(?<!\$)\$\{(\w+)", COMPOSE_TEXT) if f"`{name}`" not in MANUAL] == []

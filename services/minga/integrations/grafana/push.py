"""Installing the data source, the folders and the dashboards in a Grafana, through grafana-client."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal
from urllib.parse import urlsplit

from minga.design.machine import Design
from minga.errors import InputError
from minga.i18n import N_, Language
from minga.integrations.grafana.dashboards import generate
from minga.integrations.grafana.layout import DATA_SOURCE_UID, Json
from minga.integrations.influx.target import Target

TIMEOUT_S = 30
FOLDERS: dict[Language, str] = {"es": "Minga (español)", "en": "Minga (English)"}

Change = Literal["created", "updated", "kept"]


@dataclass(frozen=True)
class Grafana:
    url: str
    credential: str | tuple[str, str] = field(repr=False)  # a token, or a user and password


@dataclass(frozen=True)
class PushResult:
    kind: Literal["data source", "folder", "dashboard"]
    uid: str
    title: str
    change: Change


def parse_grafana(written: str, environment: Mapping[str, str]) -> Grafana:
    """A refusal does not quote the address, which may hold a password."""
    url = written.strip().rstrip("/")
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or set("@?# ") & set(url):
        raise InputError(N_("Give Grafana as http://HOST:3000, or with https://, with no user or password."))
    token, user = (environment.get(f"MINGA_GRAFANA_{name}", "").strip() for name in ("TOKEN", "USER"))
    password = environment.get("MINGA_GRAFANA_PASSWORD", "")
    if not (token.isascii() and token.isprintable()):
        raise InputError(N_("{variable} has characters that no token has."), variable="MINGA_GRAFANA_TOKEN")
    if bool(user) != bool(password) or bool(token) == bool(user):
        raise InputError(
            N_("Set either {prefix}_TOKEN, or both {prefix}_USER and {prefix}_PASSWORD."),
            prefix="MINGA_GRAFANA",
        )
    return Grafana(url, token or (user, password))


def push(
    grafana: Grafana, influx: Target | None, languages: Sequence[Language], own_designs: Sequence[Design]
) -> list[PushResult]:
    """Without `influx`, Grafana must already have the data source. Doing it again updates everything."""
    try:
        from grafana_client.api import GrafanaApi
        from grafana_client.client import GrafanaException
    except ImportError:
        raise InputError(
            N_(
                "This needs grafana-client. "
                "Install it from Minga's source folder with: pip install '.[grafana]'"
            )
        ) from None

    parts = urlsplit(grafana.url)
    prefix = f"{parts.path}/".lstrip("/")
    api: Any = GrafanaApi(grafana.credential, parts.netloc, None, prefix, parts.scheme, timeout=TIMEOUT_S)
    try:
        done = [_data_source(api, influx)]
        for language in languages:
            done.append(folder := _folder(api, language))
            done += [_dashboard(api, each, folder.uid) for each in generate(language, own_designs).values()]
    except GrafanaException as error:
        if error.status_code in (401, 403):
            message = N_(
                "Grafana at {url} refused: {cause}. Use a service account's token with the Admin role."
            )
        else:
            message = N_("Grafana at {url} answered: {cause}")
        cause = " ".join(str(error.message).split())
        raise InputError(
            message, url=grafana.url, cause=(influx.without_secrets(cause) if influx else cause)[:300]
        ) from None
    except OSError as error:
        raise InputError(N_("Cannot reach Grafana at {url}: {cause}"), url=grafana.url, cause=error) from None
    finally:
        api.client.s.close()
    return done


def _data_source(api: Any, influx: Target | None) -> PushResult:
    found = _existing(api.datasource.get_datasource_by_uid, DATA_SOURCE_UID)
    if found and (influx is None or found.get("readOnly")):  # one provisioned from a file cannot be changed
        return PushResult("data source", DATA_SOURCE_UID, found["name"], "kept")
    if influx is None:
        raise InputError(N_("Grafana has no data source for Minga yet. Give --influx as Grafana reaches it."))
    settings = _settings(influx, found["name"] if found else "Minga")
    if found:
        api.datasource.update_datasource_by_uid(
            DATA_SOURCE_UID, settings | {"isDefault": found.get("isDefault")}
        )
    else:
        api.datasource.create_datasource(settings)
    return PushResult("data source", DATA_SOURCE_UID, settings["name"], "updated" if found else "created")


def _settings(influx: Target, name: str) -> Json:
    plain = {"dbName": influx.bucket, "version": "InfluxQL", "httpMode": "GET", "timeInterval": "10s"}
    secret = {}
    if influx.token:
        plain["httpHeaderName1"], secret["httpHeaderValue1"] = "Authorization", f"Token {influx.token}"
    elif influx.password:
        secret["basicAuthPassword"] = influx.password
    return {
        "uid": DATA_SOURCE_UID,
        "name": name,
        "type": "influxdb",
        "access": "proxy",
        "url": influx.url,
        "basicAuth": bool(influx.user),
        "basicAuthUser": influx.user or "",
        "jsonData": plain,
        "secureJsonData": secret,
    }


def _folder(api: Any, language: Language) -> PushResult:
    uid = f"minga-{language}"
    if found := _existing(api.folder.get_folder, uid):
        return PushResult("folder", uid, found["title"], "kept")
    api.folder.create_folder(FOLDERS[language], uid)
    return PushResult("folder", uid, FOLDERS[language], "created")


def _dashboard(api: Any, dashboard: Json, folder_uid: str) -> PushResult:
    found = _existing(api.dashboard.get_dashboard, dashboard["uid"])
    change: Change = "updated" if found else "created"
    if found and found.get("meta", {}).get("provisioned"):
        change = "kept"
    else:
        api.dashboard.update_dashboard({"dashboard": dashboard, "folderUid": folder_uid, "overwrite": True})
    return PushResult("dashboard", dashboard["uid"], dashboard["title"], change)


def _existing(get: Callable[[str], object], uid: str) -> Json | None:
    from grafana_client.client import GrafanaException

    try:
        found = get(uid)
    except GrafanaException as error:
        if error.status_code == 404:
            return None
        raise
    if not isinstance(found, dict) or not {"uid", "dashboard"} & found.keys():
        raise InputError(N_("That address answers, but not as Grafana's API does. Is it a sign-in page?"))
    return found

"""Recipients through the API and the CLI, with the real Apprise. It sends only to our own servers."""

import json
import logging

import pytest
from sqlalchemy import exc, text

from minga.errors import InputError
from minga.notifications.delivery import (
    DeliveryResult,
    Destination,
    Notification,
    SecretUrl,
    check_destination,
    deliver,
)
from minga.notifications.limits import is_public
from minga.notifications.recipients import parse_hours
from tests.notifications.receivers import SECRET, Webhook

RECIPIENTS = "/api/v1/recipients"
TELEGRAM = f"tgram://123456789:{SECRET}/4242"  # checked, never sent to


def test_only_addresses_on_the_open_internet_are_public():
    private = (
        *("127.0.0.1", "10.1.2.3", "172.16.0.1", "192.168.1.20", "169.254.1.1", "100.64.0.1", "0.0.0.0"),
        *("224.0.0.1", "255.255.255.255", "::1", "::", "fe80::1%eth0", "fd00::1", "ff0e::1", "::127.0.0.1"),
        *("::ffff:127.0.0.1", "64:ff9b::a00:1", "2002:c0a8:101::1", "localhost", ""),
    )
    assert [address for address in private if is_public(address)] == []
    assert all(map(is_public, ("149.154.167.220", "2001:67c:4e8:f004::9", "::ffff:149.154.167.220")))


def test_a_recipient_is_managed_without_its_url_ever_coming_back(site, grader, caplog):
    caplog.set_level(logging.DEBUG)
    api = site.api()
    new = {"name": "Mecánico", "url": TELEGRAM, "machines": ["m1"], "quiet_hours": "21 - 6.30"}
    answers = [
        api.post(RECIPIENTS, json=new),
        api.patch(f"{RECIPIENTS}/1", json={"language": "es", "escalate_after_min": None}),
        api.get(RECIPIENTS),
        api.post(RECIPIENTS, json={"url": TELEGRAM}),
        api.post(RECIPIENTS, json=new | {"severity": TELEGRAM, TELEGRAM: 1}),
        api.post(RECIPIENTS, content=json.dumps(new)[:-1], headers={"Content-Type": "application/json"}),
        api.post(RECIPIENTS, json=new | {"url": f"telegram {SECRET}"}),
        api.patch(f"{RECIPIENTS}/1", json={"name": TELEGRAM}),
        api.patch(f"{RECIPIENTS}/1", json={"machines": ["m9"]}),
        site.api("technician").get(RECIPIENTS),
        site.api("admin", site.add_coop("other")).post(f"{RECIPIENTS}/1/test"),
    ]
    assert [a.status_code for a in answers] == [201, 200, 200, 422, 422, 422, 422, 422, 404, 403, 404]
    [entry] = site.command("recipient", "list", "tinta")
    assert [entry] == answers[2].json()
    expected = {"service": "Telegram", "language": "es", "machines": ["m1"], "quiet_hours": "21:00-06:30"}
    assert entry == entry | expected | {"escalate_after_min": None, "private_allowed": False}
    shown = [answer.text for answer in answers] + [site.printed("recipient", "list", "tinta"), caplog.text]
    assert SECRET not in "".join(shown)
    cleared = site.command("recipient", "set", "tinta", 1, "--machine", "", "--quiet-hours", "")
    assert (cleared["machines"], cleared["quiet_hours"], cleared["language"]) == ([], None, "es")
    assert api.delete(f"{RECIPIENTS}/1").status_code == 204
    assert api.get(RECIPIENTS).json() == []


def test_a_database_error_does_not_quote_the_url(site):
    with pytest.raises(exc.OperationalError) as caught, site.database.read() as connection:
        connection.execute(text("SELECT :url FROM nowhere"), {"url": SecretUrl(TELEGRAM)})
    assert SECRET not in str(caught.value)


def test_the_test_button_reports_what_the_destination_said(site, webhook):
    site.command("recipient", "add", "tinta", "Taller", "--url", webhook.url)
    api = site.api()
    assert "could not be reached" in api.post(f"{RECIPIENTS}/1/test").json()["problem"]
    elsewhere = Webhook().start()
    webhook.start().status, webhook.location = 307, f"http://127.0.0.1:{elsewhere.port}/"
    redirected = api.post(f"{RECIPIENTS}/1/test").json()
    elsewhere.stop()
    assert (redirected["sent"], "code 307" in redirected["problem"], elsewhere.received) == (False, True, [])
    assert SECRET not in redirected["problem"]
    webhook.status = 200
    assert site.command("recipient", "test", "tinta", 1) == {"sent": True, "problem": None}
    assert webhook.received[-1] == "tinta: a test from Minga\nAlerts for Taller will arrive here."


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("json://localhost:{port}/", "private network"),
        ("mailto://example.org:{port}?smtp=127.0.0.1&from=minga@example.org", "private network"),
        (TELEGRAM + "?template={file}", "names a file"),
        ("syslog://", "server itself"),
        ("pigeon://loft", "cannot use"),
    ],
)
def test_an_administrator_cannot_add_what_reaches_into_the_server(site, webhook, tmp_path, url, cause):
    (file := tmp_path / "template.json").write_text("{}")
    answer = site.api().post(RECIPIENTS, json={"name": "x", "url": url.format(port=webhook.port, file=file)})
    assert (answer.status_code, cause in answer.text) == (422, True)


def test_a_name_that_has_come_to_mean_a_private_address_is_refused_when_sending(webhook, mailbox):
    for receiver in (webhook.start(), mailbox.start()):
        url = SecretUrl(receiver.url.replace("127.0.0.1", "localhost"))
        assert deliver(Destination(url, False, "", 160), Notification("a", "b")) == DeliveryResult("private")
        assert receiver.received == []


def test_a_text_message_service_is_known_to_be_short():
    assert check_destination(f"httpsms://{SECRET}@15555550100/15555550101", trusted=False).longest == 160


@pytest.mark.parametrize("typed", ["21", "6-6", "25:00-06:00", "21:60-6", "night"])
def test_quiet_hours_that_make_no_sense_are_refused(typed):
    with pytest.raises(InputError, match="21:00-06:00"):
        parse_hours(typed)

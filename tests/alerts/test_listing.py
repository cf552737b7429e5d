from minga.alerts.records import add_alert, list_alerts
from minga.analysis.state import Finding


def test_the_newest_are_those_that_opened_last_whenever_they_ended(site, grader):
    episodes = [(1, 100), (2, 99), (3, None), (4, 5), (6, 7), (8, None), (9, 10)]
    with site.database.write() as connection:
        for opened_ms, resolved_ms in episodes:
            finding = Finding("stall", "motor", "", "", "critical", opened_ms, None, None)
            finding.resolved_ms = resolved_ms
            add_alert(connection, grader.installed.id, finding)

        def newest(state, limit):
            return [alert.opened_ms for alert in list_alerts(connection, [grader.installed.id], state, limit)]

        for limit in range(1, 8):
            assert newest(None, limit) == [9, 8, 6, 4, 3, 2, 1][:limit]
            assert newest("resolved", limit) == [9, 6, 4, 2, 1][:limit]

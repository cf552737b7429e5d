import gc
from functools import cache

import pytest
import typer.testing
from hypothesis import HealthCheck, settings

from minga.derivation import stretch
from minga.store.database import Database
from tests.influxdb import running_influxdb
from tests.postgres import running_postgres
from tests.site import Site

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# The tests of these files that use `site` run on both databases. With `--postgresql`, all do on that one.
ON_BOTH = ("store/test_database.py", "ingest/test_frames.py")
SQLITE_ONLY = (
    "test_commits_are_durable",
    "test_a_newer_database_is_refused_clearly",
    "test_nothing_is_confirmed_while_the_disk_is_full",
    "test_a_message_is_acknowledged_only_after_its_commit",
    "test_a_database_error_does_not_quote_the_url",
    "test_the_log_of_a_killed_service_goes_aside_with_its_database",
    "test_a_restore_needs_nothing_of_the_present_database",
    "test_a_bad_backup_is_named_for_what_it_is_and_nothing_changes",
    "test_a_damaged_database_pushes_out_no_good_backup",
    "test_ingest_outlasts_a_job_that_holds_the_database_beyond_its_patience",
    "test_answers_keep_their_order_and_a_repeat_waits_for_its_originals_commit",
    # On PostgreSQL the service is a worker, with other sessions on the broker.
    "test_a_copy_gives_way_and_says_why_and_can_have_a_session_of_its_own",
    "test_an_acl_that_grants_the_subscription_and_delivers_nothing_is_noticed",
)
# These are slow, and what they ask of the database is asked by others too. `--postgresql` leaves them out.
NOT_ABOUT_STORAGE = (
    "test_in_a_browser.py",
    "analysis/test_drive_rules.py",
    "analysis/test_rule_families.py",
    "screening/test_pace.py",
    "screening/test_values.py",
    "tests/importing/",
    "ingest/test_device_values.py",
    "ingest/test_message_shapes.py",
    "ingest/test_device_clocks.py",
    "web/test_odd_input.py",
    "notifications/test_destinations.py",
    "test_readings_that_come_a_few_at_a_time_give_the_same_status",
    "test_the_demo_has_history_live_agents_and_a_link_that_signs_in",
    "test_a_week_of_backlog_arrives_exactly_once_through_kills_and_cuts",
    "test_over_tls_each_side_checks_the_others_certificate",
    "test_a_websocket_carries_a_backlog_and_a_long_message",
)
# It goes first, or the other runners would stand idle while it ends.
LONGEST = "test_every_kind_of_fault_leaves_what_an_undisturbed_run_leaves"


def pytest_collection_finish():
    # Neither the loaded modules nor the tree of commands need to be gone through again for each test.
    gc.freeze()
    typer.testing._get_command = cache(typer.testing._get_command)


def pytest_addoption(parser):
    parser.addoption(
        "--postgresql", action="store_true", help="Run the tests that have a site, on PostgreSQL."
    )
    parser.addoption("--long", action="store_true", help="Also run the tests that are marked long.")


def pytest_generate_tests(metafunc):
    chosen = metafunc.definition.path.as_posix().endswith(ON_BOTH) and "site" in metafunc.fixturenames
    if chosen and metafunc.function.__name__ not in SQLITE_ONLY and not metafunc.config.option.postgresql:
        metafunc.parametrize("site", ["sqlite", "postgresql"], indirect=True)


def pytest_collection_modifyitems(config, items):
    """`--postgresql` changes only `empty_database`, so a test that does without it need not run again."""
    items.sort(key=lambda item: item.originalname != LONGEST)
    if config.option.postgresql:
        config.hook.pytest_deselected(items=[item for item in items if not _is_about_storage(item)])
        items[:] = filter(_is_about_storage, items)


def _is_about_storage(item):
    return "empty_database" in item.fixturenames and not any(
        name in item.nodeid for name in NOT_ABOUT_STORAGE
    )


def pytest_runtest_setup(item):
    if item.get_closest_marker("long") and not item.config.option.long:
        pytest.skip("it runs with --long")
    if item.config.option.postgresql and item.originalname in SQLITE_ONLY:
        pytest.skip("it holds only for SQLite")


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    with running_postgres(tmp_path_factory.mktemp("postgres")) as running:
        yield running


@pytest.fixture(scope="session")
def influxdb(tmp_path_factory):
    with running_influxdb(tmp_path_factory.mktemp("influxdb")) as running:
        yield running


@pytest.fixture
def bucket(influxdb):
    return influxdb.bucket()


@pytest.fixture(scope="session")
def empty_sqlite(tmp_path_factory):
    database = Database(tmp_path_factory.mktemp("empty"))
    database.close()
    return database.path


@pytest.fixture(scope="session")
def empty_database(request):
    """What a `Site` starts from."""
    return request.getfixturevalue("postgres" if request.config.option.postgresql else "empty_sqlite")


@pytest.fixture
def site(request, tmp_path, empty_database):
    on_postgresql = getattr(request, "param", None) == "postgresql"
    opened = Site(tmp_path / "data", request.getfixturevalue("postgres") if on_postgresql else empty_database)
    yield opened
    opened.close()


@pytest.fixture
def grader(site):
    return site.add("maize-grader")


@pytest.fixture
def analysed(monkeypatch):
    """How many readings each call of analysis was given. Work is counted, and not timed."""
    counts, advance = [], stretch.advance

    def counting(setup, state, readings):
        counts.append(len(readings))
        return advance(setup, state, readings)

    monkeypatch.setattr(stretch, "advance", counting)
    return counts

import gc
import os
import shutil
import uuid

import pytest
from hypothesis import settings
from playwright.sync_api import expect, sync_playwright

from pickbest import Client
from tests.postgres import PGBOUNCER, PgBouncer, Postgres
from tests.servers import PATIENCE, TOKEN, Server

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # For the many processes that the tests start.


def pytest_collection_finish():
    gc.freeze()  # Or each full collection goes over every library and test again.
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    yield server
    server.close()


@pytest.fixture(scope="session")
def pgbouncer(postgres):
    if not PGBOUNCER:
        pytest.skip("needs PgBouncer")
    yield (pooler := PgBouncer(postgres))
    pooler.close()


@pytest.fixture(params=os.environ.get("TEST_DATABASES", "sqlite postgresql").split())
def new_database(request, tmp_path_factory):
    """Makes an empty database, and returns its URL. A third kind is `pgbouncer`."""
    postgres = request.param != "sqlite" and request.getfixturevalue("postgres")
    pooler = request.param == "pgbouncer" and request.getfixturevalue("pgbouncer")

    def create():
        if postgres:
            url = postgres.create(f"test_{uuid.uuid4().hex}")
            return pooler.url(url) if pooler else url
        return f"sqlite:///{tmp_path_factory.mktemp('sqlite') / 'test.db'}"

    create.kind = request.param
    return create


@pytest.fixture(scope="session")
def shared_servers():
    yield (servers := {})
    for running in servers.values():
        running.close()


@pytest.fixture
def server(new_database, shared_servers, tmp_path_factory):
    """One server for each database, which tests share."""
    if new_database.kind not in shared_servers:
        shared_servers[new_database.kind] = Server(tmp_path_factory.mktemp("server"), new_database()).launch().wait()
    return shared_servers[new_database.kind]


@pytest.fixture
def launch(tmp_path):
    """Starts servers of a test's own, without waiting for them."""
    started = []

    def start(*arguments, **options):
        started.append(Server(tmp_path, *arguments, **options).launch())
        return started[-1]

    yield start
    for running in started:
        running.close()


@pytest.fixture(scope="session")
def one_server(tmp_path_factory):
    """For the clients and the dashboard, to which the database makes no difference."""
    running = Server(tmp_path_factory.mktemp("one")).launch()
    try:
        yield running.wait()
    finally:
        running.close()


@pytest.fixture
def client(one_server):
    with Client(one_server.url, TOKEN, "default") as opened:
        yield opened


@pytest.fixture(scope="session")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser, one_server):
    """A page that may reach nothing but the server, and whose scripts must not fail."""
    context, faults = browser.new_context(viewport={"width": 1200, "height": 900}), []
    context.route(
        lambda url: not url.startswith(one_server.url), lambda route: (faults.append(route.request.url), route.abort())
    )
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
    expect.set_options(timeout=PATIENCE * 1000)
    page.set_default_timeout(PATIENCE * 1000)
    yield page
    context.close()
    assert faults == []

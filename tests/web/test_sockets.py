"""Field cases 19 and 20, for each documented way to start."""

import http.client
import json
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from tests.servers import BIN, TOKEN, Server

pytestmark = pytest.mark.xdist_group("sockets")  # So that the four servers start once.

COMMANDS = {
    "serve": [BIN / "pickbest", "serve"],
    "serve with workers": [BIN / "pickbest", "serve", "--workers", "2"],
    "uvicorn": [BIN / "uvicorn", "app.main:app", "--http", "h11", "--timeout-keep-alive", "3600"],
    "bare uvicorn": [BIN / "uvicorn", "app.main:app"],
}
BODY = '{"system": "a", "value": 1.5}'
HEADERS = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    started = {
        way: Server(tmp_path_factory.mktemp("way"), command=command).launch() for way, command in COMMANDS.items()
    }
    try:
        yield {way: server.wait() for way, server in started.items()}
    finally:
        for server in started.values():
            server.close()


def post(connection, session, headers):
    connection.request("POST", f"{session.path}/observations", BODY, headers)
    return json.load(connection.getresponse())


def test_case_19_a_body_arrives_with_an_offer_of_http_2(servers):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "AAEAAEAAAAIAAAAB"}
    for server in servers.values():
        connection = http.client.HTTPConnection("127.0.0.1", server.port)
        assert post(connection, server.create(), HEADERS | offer)["accepted"] == 1
        connection.close()


@pytest.mark.skipif(not shutil.which("javac"), reason="needs a JDK")
def test_case_19_with_java_itself(servers):
    for server in servers.values():
        url = f"{server.url}{server.create().path}/observations"
        output = subprocess.check_output(["java", Path(__file__).with_name("Post.java"), url, TOKEN, BODY])
        assert json.loads(output)["accepted"] == 1


def test_case_20_a_connection_outlives_a_long_replication(servers):
    kept = [
        (http.client.HTTPConnection("127.0.0.1", server.port), server.create())
        for way, server in servers.items()
        if way != "bare uvicorn"
    ]
    assert [post(*pair, HEADERS)["accepted"] for pair in kept] == [1, 1, 1]
    time.sleep(6)  # uvicorn's own default closes an idle connection after five seconds.
    assert [post(*pair, HEADERS)["accepted"] for pair in kept] == [1, 1, 1]
    for connection, _ in kept:
        connection.close()

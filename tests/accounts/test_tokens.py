import re
import stat
import subprocess

import httpx

from tests.servers import BIN, TOKEN, environment, ok, problem


def status_with(server, token):
    return server.http.get("/v1/procedures", headers={"Authorization": f"Bearer {token}"}).status_code


def test_every_v1_route_needs_a_token_and_the_rest_are_open(server):
    with httpx.Client(base_url=server.url, trust_env=False) as stranger:
        assert [stranger.get(path).status_code for path in ("/healthz", "/readyz", "/docs")] == [200] * 3
        paths = ok(stranger.get("/openapi.json"))["paths"]
        routes = [(method, re.sub("{.*?}", "x", path)) for path in paths if "/v1/" in path for method in paths[path]]
        assert len(routes) >= 11
        for route in routes:
            for header in ("", "Basic abc", "Bearer wrong", b"Bearer \xff"):
                response = stranger.request(*route, headers={"Authorization": header})
                problem(response, 401)
                assert response.headers["www-authenticate"] == "Bearer"


def test_the_first_start_makes_a_private_token_and_stores_only_its_digest(launch):
    server = launch(admin_token=None).wait()
    token = subprocess.check_output([BIN / "pickbest", "token"], env=server.env, text=True).strip()
    data = server.folder / "data"
    assert stat.S_IMODE((data / "admin-token").stat().st_mode) == 0o600
    assert (status_with(server, token), status_with(server, TOKEN)) == (200, 401)
    assert "curl -H" in server.log.read_text()
    assert not any(token.encode() in file.read_bytes() for file in [server.log, *data.glob("pickbest.db*")])
    other_database = launch(f"sqlite:///{data / 'other.db'}", admin_token=None).wait()
    assert ((data / "admin-token").read_text().strip(), status_with(other_database, token)) == (token, 200)


def test_a_new_token_in_the_environment_replaces_the_old(launch, new_database):
    url = new_database()
    server = launch(url).wait()
    assert not (server.folder / "data" / "admin-token").exists()
    launch(url, admin_token="the-next-token-of-the-tests").wait()
    assert (status_with(server, TOKEN), status_with(server, "the-next-token-of-the-tests")) == (401, 200)


def test_the_token_command_says_when_there_is_none(tmp_path):
    done = subprocess.run(
        [BIN / "pickbest", "token"], env=environment(data_dir=tmp_path), capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert "pickbest serve" in done.stderr

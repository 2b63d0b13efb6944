"""Behind a proxy that strips a path prefix, with no setting."""

import re
from urllib.parse import urljoin

import httpx
import pytest
from playwright.sync_api import expect

from pickbest import Client
from tests.servers import PATIENCE, TOKEN, pilot
from tests.web.proxies import SIGN_IN_PAGE, nginx, proxy


@pytest.fixture(params=["plain", pytest.param("nginx", marks=pytest.mark.reference)])
def url(request, one_server, tmp_path):
    with proxy(one_server) if request.param == "plain" else nginx(one_server, tmp_path) as address:
        yield address


@pytest.fixture
def tab(page):
    page.route("http://127.0.0.1:*/**", lambda route: route.continue_())
    return page


def test_redirects_and_the_openapi_document_keep_the_prefix(url, one_server):
    for base in (url, one_server.url):
        with httpx.Client(headers=one_server.http.headers, follow_redirects=True, timeout=PATIENCE) as http:
            for path, query in (("/docs", ""), ("/v1/projects/default/sessions", "?limit=1")):
                response = http.get(f"{base}{path}/{query}")
                assert (response.status_code, response.url) == (200, f"{base}{path}{query}")
            [server] = http.get(f"{base}/openapi.json").json()["servers"]
        assert urljoin(f"{base}/openapi.json", server["url"]) == f"{base}/"


def test_the_pages_load_everything_from_under_the_prefix(url):
    with httpx.Client(timeout=PATIENCE) as http:
        for page in (f"{url}/", f"{url}/docs"):
            addresses = re.findall(r"""(?:href=|src=|url: )["']([^"'#]+)""", http.get(page).text)
            assert [http.get(urljoin(page, address)).status_code for address in addresses] == [200] * 4


@pytest.mark.reference
def test_the_client_the_link_the_dashboard_and_the_docs_work(url, one_server, tab):
    asked, name = [], pilot(one_server).name
    with Client(url, TOKEN) as client:
        link = client.request("POST", "/v1/tokens", {"name": "link", "scope": "link"})["token"]
    tab.goto(f"{url}#link={link}", wait_until="commit")  # Without its last slash.
    tab.get_by_role("link", name=name).click()
    tab.on("request", lambda request: asked.append(request.url))
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Export CSV").click()
    assert len(download.value.path().read_bytes().splitlines()) == 31
    tab.get_by_role("link", name="API", exact=True).click()
    tab.locator(".opblock-summary-path[data-path='/healthz']").click()
    tab.get_by_role("button", name="Try it out").click()
    tab.get_by_role("button", name="Execute").click()
    expect(tab.locator(".live-responses-table tbody .response-col_status")).to_have_text("200")
    assert f"{url}/healthz" in asked
    assert [address for address in asked if address.startswith("http") and not address.startswith(url)] == []


@pytest.mark.reference
def test_the_dashboard_saves_no_sign_in_page_as_an_export(one_server, tab):
    with proxy(one_server, lambda reply: SIGN_IN_PAGE if "content-disposition" in reply.headers else reply) as url:
        tab.goto(f"{url}/#/default/sessions/{one_server.create().name}")
        tab.get_by_label("Token").fill(TOKEN)
        tab.get_by_role("button", name="Sign in").click()
        tab.get_by_role("button", name="Export archive").click()
        expect(tab.get_by_role("alert")).to_contain_text("sign-in page")

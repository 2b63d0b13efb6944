import re
import shutil

import pytest
from jsonschema import Draft202012Validator
from playwright.sync_api import expect, sync_playwright

from tests.servers import TOKEN, ok


def test_every_example_works_and_fits_its_schema(launch):
    server = launch().wait()
    document = ok(server.http.get("/openapi.json"))

    def check(instance, content):
        Draft202012Validator(content["schema"] | {"components": document["components"]}).validate(instance)

    posts = {path: item["post"] for path, item in document["paths"].items() if "post" in item}
    assert len(posts) >= 7
    for path, operation in posts.items():
        body = operation["requestBody"]["content"]["application/json"]
        assert body["examples"]
        for example in body["examples"].values():
            check(example["value"], body)
            response = server.http.post(path.format(project="default", session="inventory"), json=example["value"])
            assert response.is_success, response.text
            check(response.json(), operation["responses"][str(response.status_code)]["content"]["application/json"])
    assert set(re.findall(r"#/components/schemas/([\w-]+)", str(document))) <= set(document["components"]["schemas"])


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_session_can_be_created_from_the_docs_page_without_internet(launch):
    server, elsewhere = launch().wait(), []

    def only_the_server(route):
        if route.request.url.startswith(server.url):
            return route.continue_()
        elsewhere.append(route.request.url)
        return route.abort()

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.route("**/*", only_the_server)
        page.goto(f"{server.url}/docs")
        page.get_by_role("button", name="Authorize", exact=True).click()
        page.locator(".auth-container input").fill(TOKEN)
        page.locator(".auth-container button.authorize").click()
        page.locator(".auth-container button.btn-done").click()
        page.get_by_text("Create Session", exact=True).click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table tbody .response-col_status")).to_have_text("201", timeout=30_000)
    assert elsewhere == []

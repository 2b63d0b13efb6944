import re

from jsonschema import Draft202012Validator
from playwright.sync_api import expect

from tests.servers import TOKEN, ok, pilot


def test_every_example_works_and_fits_its_schema(launch):
    server = launch().wait()
    document = ok(server.http.get("/openapi.json"))

    def check(instance, content):
        Draft202012Validator(content["schema"] | {"components": document["components"]}).validate(instance)

    with_body = [
        (path, method, operation) for path, item in document["paths"].items() for method, operation in item.items()
    ]
    with_body = [
        entry for entry in with_body if "application/json" in entry[2].get("requestBody", {}).get("content", {})
    ]
    assert len(with_body) >= 19
    for path, method, operation in with_body:
        body = operation["requestBody"]["content"]["application/json"]
        assert body["examples"]
        for example in body["examples"].values():
            check(example["value"], body)
            url = path.format(project="default", session="inventory", user="ada")
            if path.endswith("/plan"):  # It needs a pilot.
                url = f"{pilot(server).path}/plan"
            response = server.http.request(method, url, json=example["value"])
            assert response.is_success, response.text
            check(response.json(), operation["responses"][str(response.status_code)]["content"]["application/json"])
    assert set(re.findall(r"#/components/schemas/([\w-]+)", str(document))) <= set(document["components"]["schemas"])


def test_a_session_can_be_created_from_the_docs_page_without_internet(one_server, page):
    page.goto(f"{one_server.url}/docs")
    page.get_by_role("button", name="Authorize", exact=True).click()
    page.locator(".auth-container input").fill(TOKEN)
    page.locator(".auth-container button.authorize").click()
    page.locator(".auth-container button.btn-done").click()
    page.get_by_text("Create Session", exact=True).click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table tbody .response-col_status")).to_have_text("201")

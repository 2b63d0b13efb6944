import uuid

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.servers import TOKEN, ok


def sign_in(page, server, address="", token=TOKEN):
    page.goto(f"{server.url}/#/{address}")
    page.get_by_label("Token").fill(token)
    page.get_by_role("button", name="Sign in").click()


def open_session(page, session):
    sign_in(page, session.server, f"default/sessions/{session.name}")


def fits_the_screen(page):
    return page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")


def turn_to(page, session):
    """Opens another session's page without signing in again."""
    page.goto(f"{session.server.url}/#/default/sessions/{session.name}")
    expect(page.locator("h1")).to_contain_text(session.name)


def listed(page, session):
    """Opens the list of sessions, and returns this one's row."""
    page.goto(f"{session.server.url}/#/default")
    page.get_by_label("Search").fill(session.name)
    expect(row := page.locator("tbody tr", has=page.get_by_role("link", name=session.name, exact=True))).to_be_visible()
    return row


def viewer_token(server):
    user = uuid.uuid4().hex
    ok(server.http.post("/v1/users", json={"name": user}), 201)
    ok(server.http.put(f"/v1/projects/default/members/{user}", json={"role": "viewer"}))
    return ok(server.http.post("/v1/tokens", json={"name": "t", "user": user}), 201)


def rows_of(page, within=".systems"):
    """A table's rows, each as the text under its headings."""
    table = page.locator(f"{within} table")
    expect(table).to_be_visible()
    headings, *rows = table.evaluate("table => [...table.rows].map(row => [...row.cells].map(c => c.innerText))")
    return [dict(zip(headings, row, strict=True)) for row in rows]


def numbers_of(marks, *names):
    """These attributes of each mark, without their percent signs."""
    script = "(marks, names) => marks.map(mark => names.map(name => parseFloat(mark.getAttribute(name))))"
    return np.array(marks.evaluate_all(script, list(names)))


def across(values, low, high):
    """Where they belong in a strip, whose scale leaves a margin of 3% at each end."""
    return pytest.approx(np.interp(values, [low, high], [3, 97]))

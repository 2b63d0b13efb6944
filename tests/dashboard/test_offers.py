"""The buttons that buy more runs."""

import math
import time

from playwright.sync_api import expect

from tests.dashboard.helpers import listed, open_session, sign_in, viewer_token
from tests.servers import Session, pilot


def spent(server):
    return pilot(server, procedure={"name": "auto", "n0": 10}, budget=30, unit="kg")


def test_a_button_raises_a_spent_budget(one_server, page):
    session = spent(one_server)
    offer = session.read()["outlook"][-1]
    open_session(page, session)
    line = page.locator(".offers li").last
    expect(line).to_contain_text(f"Within {offer['within']:g} kg of the best: about {offer['more']:,} more runs")
    line.get_by_role("button", name=f"Raise the budget to {30 + offer['more']:,}").click()
    expect(page.locator("h1 .badge")).to_have_text("running")
    expect(page.locator(".copyable").first).to_be_visible()
    assert session.read()["budget"] == 30 + offer["more"]


def test_a_viewer_sees_the_offers_and_no_button(one_server, page):
    sign_in(page, one_server, f"default/sessions/{spent(one_server).name}", viewer_token(one_server)["token"])
    expect(page.locator(".offers li")).to_have_count(2)
    assert page.locator(".offers button").count() == 0


def test_a_met_target_is_narrowed_in_a_copy(one_server, page):
    session = pilot(one_server, procedure={"name": "auto", "delta": 5, "n0": 10}, budget=30)
    delta = session.read()["outlook"][0]["within"]
    open_session(page, session)
    page.get_by_text("Get closer with more runs").click()
    page.get_by_role("button", name="Go on in a copy").first.click()
    expect(page.locator("h1")).to_contain_text("-within-")
    copy = Session(one_server, f"{session.name}-within-{delta:g}", None)
    assert (copy.read()["procedure"]["delta"], copy.read()["budget"], copy.column("n")) == (delta, None, [10] * 3)
    assert session.decision()["reason"] == "target_met"


def test_a_button_buys_time_where_that_ran_out(one_server, page):
    session = pilot(one_server, procedure={"name": "auto", "n0": 10}, max_seconds=1)
    while session.ask()["action"] != "stop":  # A worker that takes runs and is too slow to finish any.
        time.sleep(0.2)
    found = session.read()
    pace = found["seconds_used"] / found["decision"]["observations_used"]
    seconds = math.ceil(found["seconds_used"] + 1.5 * pace * found["outlook"][-1]["more"])
    open_session(page, session)
    expect(page.get_by_role("button", name="Allow more time")).to_be_visible()
    row = listed(page, session)
    expect(row.locator(".badge")).to_have_text("out of time")
    row.get_by_role("link").click()
    page.get_by_role("button", name=f"Raise the time to {seconds:,} seconds").last.click()
    expect(page.locator("h1 .badge")).to_have_text("running")
    assert session.read()["max_seconds"] == seconds

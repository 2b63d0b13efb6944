from tests.servers import TOKEN


def sign_in(page, server, address="", token=TOKEN):
    page.goto(f"{server.url}/#/{address}")
    page.get_by_label("Token").fill(token)
    page.get_by_role("button", name="Sign in").click()


def open_session(page, session):
    sign_in(page, session.server, f"default/sessions/{session.name}")


def fits_the_screen(page):
    return page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")

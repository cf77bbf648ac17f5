"""The pages in Debian's Chromium."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from dutypoint.monitor.results import Output
from tests.support.servers import require
from tests.support.web import AWKWARD_NAME, DAY, PASSWORD, alert, credentials, serving, small_fleet

PHONE = {"width": 360, "height": 740}
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    program = require("chromium")
    with sync_playwright() as playwright:
        # No name resolves, so the browser cannot call home and the pages must work without internet.
        yield playwright.chromium.launch(
            executable_path=program,
            args=["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )


@contextmanager
def visit(browser, url, errors_expected=False, **options):
    errors = []
    with browser.new_context(base_url=url, **options) as context:
        page = context.new_page()
        page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("dialog", lambda dialog: (errors.append("a name ran as a script"), dialog.dismiss()))
        page.goto("/")
        yield page
    assert errors_expected or errors == []


@pytest.fixture
def quick(tmp_path):
    with small_fleet(tmp_path, web={"refresh": "1 s"}) as runtime:
        yield runtime


def test_from_signing_in_to_fleet_to_station_to_acknowledging(browser, tmp_path):
    with small_fleet(tmp_path, web=credentials()) as runtime, serving(runtime) as url, visit(browser, url) as page:
        page.get_by_label("Name").fill("operator")
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_role("link", name=AWKWARD_NAME, exact=True).click()
        expect(page.get_by_role("heading", level=1)).to_have_text(AWKWARD_NAME)
        assert page.title() == f"{AWKWARD_NAME} · Dutypoint"
        page.get_by_role("button", name="Acknowledge").click()
        page.get_by_role("dialog").get_by_label("Note").fill("Crew <sent>")
        page.keyboard.press("Enter")
        expect(page.get_by_role("article")).to_contain_text("Crew <sent>")
        stored = page.request.get("/api/v1/alerts/weak-pump_blockage").json()["acknowledged"]
        assert (stored["by"], stored["note"]) == ("operator", "Crew <sent>")
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_role("heading", name="Sign in")).to_be_visible()


def test_a_refresh_keeps_what_is_being_typed(browser, quick):
    with serving(quick) as url, visit(browser, url) as page:
        search = page.get_by_role("searchbox")
        search.press_sequentially("ash")
        expect(page.locator("tbody tr")).to_have_count(1)
        quick.store.save(Output(alerts=[alert("sound", "red", "no_flow", age=DAY)]))
        expect(page.locator("tbody .badge")).to_have_text("Red")
        expect(search).to_have_value("ash")
        expect(search).to_be_focused()

        page.goto("/alerts")
        page.get_by_role("button", name="Shelve", exact=True).first.click()
        page.get_by_label("Reason").press_sequentially("Planned wo")
        quick.store.save(Output(alerts=[alert("sound", "red", "main_burst", age=0)]))
        expect(page.locator("article").first).to_contain_text("Main burst")
        page.keyboard.type("rks\n")
        page.get_by_role("link", name="Shelved (1)").click()
        expect(page.get_by_role("article")).to_contain_text("Planned works")
        expect(page.get_by_role("article")).to_contain_text("Mill Lane")


def test_a_page_that_loses_the_service_says_so_and_is_no_longer_green(browser, quick):
    with serving(quick) as url:
        address = url.removeprefix("http://")
        visiting = visit(browser, url, errors_expected=True)
        page = visiting.__enter__()
        badge = page.locator("tbody .badge.green")
        green = badge.evaluate("badge => getComputedStyle(badge).color")
    expect(page.get_by_role("alert")).to_contain_text("No connection")
    expect(badge).not_to_have_css("color", green)
    with serving(quick, address):
        expect(badge).to_have_css("color", green)
        expect(page.get_by_role("alert")).to_be_hidden()
        visiting.__exit__(None, None, None)


def test_maintenance_is_recorded_and_a_refusal_keeps_the_form(browser, quick):
    with serving(quick) as url, visit(browser, url, errors_expected=True) as page:
        page.goto("/stations/sound")
        page.get_by_role("button", name="Record maintenance").click()
        form = page.get_by_role("dialog")
        form.locator("[name=asset]").select_option("sound/main")
        form.locator("[name=kind]").select_option("vented")
        form.get_by_label("Note").fill("Much air")
        form.get_by_label("Finished").fill("2099-01-01T10:00")
        form.get_by_role("button", name="Record").click()
        expect(form).to_contain_text("in the future")
        form.get_by_label("Finished").fill("2025-01-01T10:00")
        form.get_by_role("button", name="Record").click()
        expect(page.locator("#record")).to_contain_text("Much air")
        page.get_by_role("button", name="Remove").click()
        form.get_by_role("button", name="Remove").click()
        expect(page.locator("#record")).to_contain_text("None recorded")


def test_every_page_fits_a_phone_in_either_units(browser, simulated):
    paths = [
        "/trunks",
        "/alerts",
        "/alerts?state=cleared",
        f"/alerts/{simulated.store.alerts()[0].id}",
        "/reports",
        "/",
    ]
    paths += [f"/stations/{name}" for name in ("trunk", "bare", "blocked", "pigged")]
    with serving(simulated) as url, visit(browser, url, viewport=PHONE) as page:
        for path in paths:
            assert page.goto(path).ok
            assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"], path
        page.locator("#account summary").click()
        page.get_by_role("button", name="US", exact=True).click()
        expect(page.locator("#charts")).to_contain_text("gpm")
        expect(page.locator("#account")).to_have_attribute("open", "")
        assert "m³" not in page.locator("main").inner_text()

"""What the person on call does on a phone, in Debian's Chromium."""

import re
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from dutypoint import notify
from tests.notify.test_delivery import notifying
from tests.support.receivers import webhook
from tests.support.servers import wait_until
from tests.support.web import alert, credentials, happen, serving, small_fleet
from tests.web.test_browser import PHONE, browser, visit
from tests.web.test_signing_in_again import sign_in

__all__ = ["browser"]

HANDSET = {"viewport": PHONE, "is_mobile": True, "has_touch": True}
CONTROLS = "button, .button, .choice, .touch, select, textarea, input:not(.choice input)"


def press(place, name):
    place.get_by_role("button", name=name, exact=True).tap()


def type_cause(dialog, words):
    dialog.get_by_text("Another cause").tap()
    dialog.get_by_label("Cause found").select_option(label="Something else…")
    dialog.get_by_label("In your own words").fill(words)


def check_fit(place):
    """Every control can be hit with a finger, and nothing runs off the screen."""
    boxes = [control.bounding_box() for control in place.locator(CONTROLS).all() if control.is_visible()]
    assert boxes
    assert [box for box in boxes if min(box["width"], box["height"]) < 44] == []
    assert max(box["x"] + box["width"] for box in boxes) <= PHONE["width"]


def test_from_the_link_in_a_message_to_closing_and_finding_the_outcome_later(browser, tmp_path):
    with (
        webhook() as hook,
        small_fleet(tmp_path, web=credentials(), notify=[{"url": hook.url}]) as runtime,
        serving(runtime) as url,
        notifying(runtime.config, runtime.store) as notifier,
        visit(browser, url, **HANDSET) as page,
    ):

        def message(words):
            return next((post for post in hook.posts if words in post["title"] and "Ash Road" in post["title"]), None)

        notifier.base_url = url
        # Alerts that come together share one message.
        wait_until(lambda: hook.posts, "the messages about the other stations")
        happen(runtime, alert("sound", "red", "no_flow", age=0))
        sent = wait_until(lambda: message("RED"), "the red")
        page.goto(re.search(r"http://\S+", sent["message"])[0])
        sign_in(page)
        expect(page.get_by_role("heading", level=1)).to_have_text("Ash Road, pump p1")
        check_fit(page.locator("main"))

        press(page, "Close alert")
        dialog = page.get_by_role("dialog")
        dialog.get_by_text("Repaired", exact=True).tap()
        dialog.get_by_label("Note").fill("Wet wipes <and> a mop head")
        dialog.get_by_text("Record the maintenance too").tap()
        check_fit(dialog)
        press(dialog, "Save")
        expect(page.get_by_role("article")).to_contain_text("repair is being checked on the next running")
        expect(page.locator("#timeline")).to_contain_text("Repaired, recorded by operator")
        expect(page.locator("#timeline")).to_contain_text(sent["title"])
        (work,) = runtime.store.events("sound")
        assert (work.asset, work.kind, work.by) == ("sound/p1", "unblocked", "operator")

        page.get_by_role("navigation", name="Sections").get_by_role("link", name="Alerts").tap()
        page.get_by_role("link", name="Cleared").tap()
        expect(page.locator("tbody tr")).to_have_count(2)
        check_fit(page.locator("main"))
        page.get_by_role("searchbox").fill("mop")
        page.get_by_label("Outcome").select_option("repaired")
        page.get_by_label("From").fill(f"{datetime.now(UTC) - timedelta(days=9):%Y-%m-%d}")
        expect(page.locator("tbody tr")).to_have_count(1)
        expect(page.locator("tbody tr")).to_contain_text(re.compile(r"Repaired.*Wet wipes <and> a mop head", re.DOTALL))
        page.get_by_role("link", name="Ash Road, pump p1").tap()
        expect(page.locator("#past")).to_contain_text(re.compile(r"Repaired.*a mop head", re.DOTALL))
        expect(page.locator("#record")).to_contain_text("Unblocked: pump p1")
        check_fit(page.locator("main"))


def test_another_cause_is_chosen_or_typed_and_nothing_moves_to_the_next_alert(browser, local):
    with serving(local) as url, visit(browser, url, **HANDSET) as page:
        page.goto("/alerts")
        dialog = page.get_by_role("dialog")
        press(page.get_by_role("article").first, "Close alert")
        dialog.get_by_text("Another cause").tap()
        dialog.get_by_label("Cause found").select_option("gas_pocket")
        dialog.get_by_text("Record the maintenance too").tap()
        dialog.locator("[name='maintenance.asset']").select_option("failing/main")
        press(dialog, "Save")
        expect(page.get_by_role("article")).to_have_count(1)
        press(page, "Close alert")
        type_cause(dialog, "Valve left shut")
        press(dialog, "Save")
        expect(page.get_by_role("article")).to_have_count(0)
        closed = page.request.get("/api/v1/alerts?outcome=other_cause").json()
    assert [one["closed"]["cause"] for one in closed] == ["Valve left shut", "gas_pocket"]
    assert [(work.asset, work.kind) for work in local.store.events()] == [("failing/main", "vented")]


def test_the_second_to_acknowledge_is_told_who_was_first(browser, local):
    with serving(local) as url, visit(browser, url, **HANDSET) as page:
        page.goto("/alerts/failing-no_flow")
        press(page, "Acknowledge")
        dialog = page.get_by_role("dialog")
        dialog.get_by_label("Note").fill("I have the hoist")
        notify.acknowledge(local.store, "failing-no_flow", "Ann <b>", "On my way")
        press(dialog, "Acknowledge")
        expect(page.locator("#told")).to_contain_text(re.compile("Ann <b> was first.*On my way"))
        press(page, "OK")
        expect(page.locator("#timeline")).to_contain_text("I have the hoist")
        press(page, "Add a note")
        dialog.get_by_label("Note").fill("Ann takes it")
        press(dialog, "Add the note")
        expect(page.locator("#timeline li").first).to_contain_text("Ann takes it")


def test_a_closing_survives_signing_in_again(browser, tmp_path):
    with (
        small_fleet(tmp_path, web=credentials() | {"refresh": "1 h"}) as runtime,
        serving(runtime) as url,
        visit(browser, url, errors_expected=True, **HANDSET) as page,
    ):
        sign_in(page)
        page.goto("/alerts/failing-no_flow")
        press(page, "Close alert")
        dialog = page.get_by_role("dialog")
        type_cause(dialog, "Valve left shut")
        dialog.get_by_text("Record the maintenance too").tap()
        dialog.locator("[name='maintenance.kind']").select_option("cleaned")
        page.context.clear_cookies()
        press(dialog, "Save")
        dialog.get_by_role("link", name="Sign in again").tap()
        sign_in(page)
        press(dialog, "Save")
        expect(page.get_by_role("article")).to_contain_text("Another cause (Valve left shut)")
        assert [(work.asset, work.kind) for work in runtime.store.events()] == [("failing/p1", "cleaned")]


def test_a_pump_is_taken_out_of_service_and_returned(browser, local):
    with serving(local) as url, visit(browser, url, **HANDSET) as page:
        page.goto("/stations/sound")
        press(page, "Take out of service")
        dialog = page.get_by_role("dialog")
        dialog.locator("[name=asset]").select_option("sound/p1")
        dialog.get_by_label("Until").fill(f"{datetime.now(UTC) + timedelta(days=2):%Y-%m-%dT%H:%M}")
        dialog.get_by_label("Reason").fill("Rewind")
        check_fit(dialog)
        press(dialog, "Take out")
        expect(page.locator("#now")).to_contain_text("Pump p1 is out of service until")
        check_fit(page.locator("main"))
        press(page, "Return to service")
        press(dialog, "Return now")
        expect(page.locator("#out-of-service")).to_contain_text("Past")
        expect(page.locator("#now")).not_to_contain_text("out of service")

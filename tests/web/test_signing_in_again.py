"""A sign-in that ends while someone types, in Debian's Chromium."""

import pytest
from playwright.sync_api import expect

from tests.support.web import PASSWORD, credentials, serving, small_fleet
from tests.web.test_browser import PHONE, browser, visit

__all__ = ["browser"]


def sign_in(page):
    page.get_by_label("Name").fill("operator")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign in").click()
    page.wait_for_url(lambda address: "sign-in" not in address)


@pytest.mark.parametrize("noticed_by", ["saving", "refreshing"])
def test_the_dialog_says_so_and_comes_back_with_what_was_typed(browser, tmp_path, noticed_by):
    web = credentials() | {"refresh": "1 s" if noticed_by == "refreshing" else "1 h"}
    with (
        small_fleet(tmp_path, web=web) as runtime,
        serving(runtime) as url,
        visit(browser, url, errors_expected=True, viewport=PHONE) as page,
    ):
        sign_in(page)
        page.goto("/alerts/weak-pump_blockage")
        page.get_by_role("button", name="Shelve", exact=True).click()
        dialog = page.get_by_role("dialog")
        dialog.locator("[name=hours]").select_option("72")
        dialog.locator("[name=note]").fill("Crew <on> site")
        runtime.change_web(web | {"users": web["users"][:1]})
        if noticed_by == "saving":
            dialog.get_by_role("button", name="Shelve").click()
        expect(dialog).to_contain_text("You are signed out. This is not saved yet")
        assert "Bearer" not in dialog.inner_text()
        dialog.locator("[name=note]").fill("Crew <on> site on Monday")
        runtime.change_web(web)
        dialog.get_by_role("link", name="Sign in again").click()
        sign_in(page)
        expect(dialog.locator("[name=hours]")).to_have_value("72")
        dialog.get_by_role("button", name="Shelve").click()
        expect(page.locator("main")).to_contain_text("Crew <on> site on Monday")
        page.reload()
        expect(dialog).to_have_count(0)

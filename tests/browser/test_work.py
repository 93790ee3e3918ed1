"""A day's work, by the pages alone. Each figure follows from the rules."""

import csv
import subprocess

import pytest
from playwright.sync_api import expect

with_and_without_scripts = pytest.mark.parametrize("scripts", [True, False])


@with_and_without_scripts
def test_from_an_empty_tenant_to_a_first_charged_event(empty, visit, scripts):
    user = visit(empty, empty.key, java_script_enabled=scripts)
    user.press("Create a currency")
    user.fill({"Key": "api", "Name": "API credits"})
    user.press("Create", "Create a meter")
    user.fill({"Key": "tokens", "Event name": "completion", "What it measures": "The sum of a property"})
    user.fill({"Property": "tokens", "Credits": "1", "For this many units": "1000"})
    user.press("Create", "Grant credits")
    user.fill({"Customer": "acme", "Amount": "100", "Reason": "Welcome"})
    user.press("Review", "Grant credits", "Send an event")
    user.fill({"Value": "2500"})
    user.press("Review")
    expect(user.row("Available").get_by_role("cell")).to_contain_text(["API", "100.00", "−2.50", "97.50"])
    assert empty.available("acme", "api") == "100.00"
    user.press("Send an event")
    user.sees("The event was sent.", "Top customers")
    assert empty.available("acme", "api") == "97.50"


def test_each_first_step_has_a_command_that_works(empty, visit):
    user = visit(empty, empty.key)
    for _ in range(4):
        command = user.main.locator("pre").text_content()
        subprocess.run(
            ["bash", "-c", f"CREDITD_API_KEY=$0; {command} --fail --silent", empty.key], check=True
        )
        user.page.reload()
    expect(user.main).not_to_contain_text("Make your first charge")
    assert empty.available("acme") == "99.00"


@with_and_without_scripts
def test_support_helps_a_customer_who_was_refused(shop, visit, scripts):
    user = visit(shop, shop.key, java_script_enabled=scripts)
    search = user.page.get_by_role("searchbox", name="Find a customer")
    search.fill("acme ro")
    search.press("Enter")
    user.press("Acme Rockets")
    user.fill({"Amount": "25"})
    user.press("Check")
    user.sees("It is refused. It needs 25.00, and only 10.00 can be spent. Overage is not allowed.")

    user.press("Grant credits")
    user.fill({"Amount": "50.005", "Reason": "Sorry for the trouble"})
    user.press("Review")
    expect(user.field("Amount")).to_have_accessible_description(
        'Amount has more than the 2 decimals of currency "credits".'
    )
    expect(user.field("Reason")).to_have_value("Sorry for the trouble")
    user.fill({"Amount": "50"})
    user.press("Review")
    expect(user.row("Available").get_by_role("cell")).to_contain_text(["credits", "10.00", "+50.00", "60.00"])
    user.control("Grant credits").dblclick()
    user.sees("The credits were granted.")
    user.page.reload()
    user.sees("It would go through now. After it, 35.00 could still be spent.")
    assert [entry.get("description") for entry in shop.entries("acme")].count("Sorry for the trouble") == 1

    user.press("Refund", within=user.row("−90.00"))
    user.fill({"Amount": "91", "Reason": "Charged twice"})
    user.press("Review")
    expect(user.field("Amount")).to_have_attribute("aria-invalid", "true")
    user.fill({"Amount": "40"})
    user.press("Review", "Refund a charge")
    user.sees("The charge was refunded.")
    assert shop.available("acme") == "100.00"

    # Half of April is left, so half of the difference: 450 credits for $45.
    shop.call("AdminService/AdvanceClock", time="2026-04-16T00:00:00Z")
    user.press("Small", "Change plan")
    user.fill({"Plan": "Large", "Reason": "Asked by phone"})
    user.press("Review")
    user.sees("+450.00", "550.00", "45.00\xa0USD")
    assert shop.available("acme") == "100.00"
    user.press("Change plan")
    expect(user.row("Change of plan")).to_contain_text("45.00\xa0USD")
    assert (shop.available("acme"), shop.entries("acme")[-1]["description"]) == ("550.00", "Asked by phone")


def test_grants_holds_and_terms_can_be_mended(shop, visit):
    shop.call("CreditService/CreateHold", customer_id="globex", currency="credits", amount=21)
    user = visit(shop, shop.key)
    user.page.goto("/customer?id=globex")
    for deed, values, last in [
        ("Release", {}, "Release a hold"),
        ("Extend", {"Expires (UTC)": "2026-06-01T12:00"}, "Move the expiry"),
        ("Resize", {"New size": "500"}, "Resize a grant"),
    ]:
        user.press(deed)
        user.fill(values | {"Reason": deed})
        user.press("Review", last)
    expect(user.row("Given by hand")).to_contain_text("1\xa0Jun\xa02026, 12:00\xa0UTC500.00")

    user.press("Edit terms", "Add spending limits", "Add limit")
    user.fill({"Most that may be spent": "30", "In each": "Hour", "Length of the window": "5"})
    user.press("Save", "More", "Debit credits")
    user.fill({"Amount": "30", "This is a correction": False, "Reason": "=1+1"})
    user.press("Review", "Debit credits")
    user.sees("Spending is refused. The spending limit of 30 per 5 hours is used up.")
    user.press("Void")
    user.fill({"Reason": "Void"})
    user.press("Review", "Void a grant", "More")
    with user.page.expect_download() as download:
        user.control("Export the ledger").click()
    with open(download.value.path(), newline="") as file:
        rows = [(row["description"], row["available_after"]) for row in csv.DictReader(file)]
    assert rows[2:] == [
        ("Release", "4321.00"),
        ("Extend", "4321.00"),
        ("Resize", "500.00"),
        ("'=1+1", "470.00"),
        ("Void", "0.00"),
    ]


def test_a_subscription_can_be_looked_after(shop, visit):
    user = visit(shop, shop.key)
    user.page.goto("/customer?id=acme")
    user.press("Small")
    for path, values, last, then in [
        (["Confirm"], {}, "Confirm the payment", "Paid"),
        (["Assign a seat"], {"Holder": "bot"}, "Assign a seat", "1 of 1 assigned"),
        (["Vacate"], {}, "Vacate a seat", "0 of 1 assigned"),
        (["Pause"], {}, "Pause the subscription", "Paused until it is resumed"),
        (["Resume"], {}, "Resume the subscription", "Renews 1\xa0May"),
        (["More", "Cancel the subscription"], {}, "Cancel the subscription", "Ends 1\xa0May"),
    ]:
        user.press(*path)
        user.fill(values | {"Reason": "Asked"})
        user.press("Review", last)
        user.sees(then)
    user.press("Advance", within=user.page.get_by_role("banner"))
    user.fill({"New time (UTC)": "2026-05-02T00:00"})
    user.press("Advance the clock")
    user.sees("Ended 1\xa0May")


def test_saving_a_definition_unchanged_changes_nothing(demo, visit):
    def catalogue():
        return [demo.call(f"{one}Service/List{many}") for one, many in kinds]

    kinds = [("Currency", "Currencies"), ("Meter", "Meters"), ("Plan", "Plans")]
    terms = {
        "expiry": {"after": {"count": 2, "unit": "INTERVAL_UNIT_YEAR"}},
        "overage": {"behavior": "OVERAGE_BEHAVIOR_FORGIVE"},
        "low_balance": {},
        "late_usage": {"grace": "5400.5s"},
        "spending": {"limits": [{"amount": 0, "window": "INTERVAL_UNIT_WEEK", "seat_id": " a "}]},
    }
    either = [{"property": "a", "value": "two\nlines"}, {"property": "b", "operator": 3, "value": "1"}]
    price = {"currency": "odd", "tiers": [{"up_to": 5, "credits": 0}, {"credits": "0.000000000001"}]}
    week, benefit = {"count": 1, "unit": "INTERVAL_UNIT_WEEK"}, {"currency": "odd", "amount": 1}
    odd = {
        "currencies": [{"key": "odd", "precision": 0, "policy": terms}],
        "meters": [{"key": "odd", "fallback": True, "filters": [{"any_of": either}], "price": price}],
        "plans": [{"key": "odd", "interval": week, "benefits": [benefit], "meter_prices": {"odd": price}}],
    }
    demo.call("CatalogService/ApplyCatalog", catalog=odd)
    before, user = catalogue(), visit(demo)
    for (one, many), listed in zip(kinds, before, strict=True):
        for definition in listed[many.lower()]:
            user.page.goto(f"/{one.lower()}?id={definition['key']}")
            user.press("Edit", "Save")
            user.sees("was saved")
    assert catalogue() == before


def test_a_form_that_is_out_of_date_saves_nothing(shop, visit):
    user = visit(shop, shop.key)
    user.page.goto("/plan?id=small")
    user.press("Edit")
    shop.call("PlanService/UpdatePlan", plan={"key": "small", "name": "Renamed"})
    user.press("Save")
    user.sees("changed after you opened the form")
    assert shop.call("PlanService/GetPlan", key="small")["plan"]["name"] == "Renamed"


def test_webhooks_and_keys_can_be_managed(shop, visit):
    user = visit(shop, shop.key)
    user.open_menu_entry("Webhooks")
    user.press("Create a webhook")
    # The server itself is the receiver, and has no such call.
    address = f"{shop.url}/no.such/hook"
    user.fill({"Address": address})
    user.press("Create")
    user.sees("whsec_")
    shop.call("CreditService/Debit", customer_id="acme", currency="credits", amount=1)
    user.press("Done", address)
    for _ in range(150):
        if "HTTP 404" in user.main.text_content():
            break
        user.page.wait_for_timeout(200)
        user.page.reload()
    expect(user.row("credit.deducted")).to_contain_text("HTTP 404")
    user.press("Send again", "Send again")
    user.sees("on its way again")
    user.press("Rotate the secret", "Rotate the secret")
    user.sees("whsec_")
    user.open_menu_entry("Overview")
    user.sees("has deliveries that failed", "1 unpaid bill")

    user.open_menu_entry("API keys")
    user.press("Create a key")
    user.fill({"Name": "Finance"})
    user.press("Create")
    finance = visit(shop, user.main.locator("pre").text_content())
    expect(finance.page.get_by_role("banner")).to_contain_text("Read only")
    user.press("Done")
    user.press("Revoke", within=user.row("Finance"))
    user.press("Revoke the key")
    finance.page.wait_for_timeout(2_100)
    finance.open_menu_entry("Customers")
    expect(finance.page.get_by_role("heading", level=1)).to_have_text("Sign in")


def test_filters_live_in_the_address_and_apply_in_place(demo, visit):
    user = visit(demo)
    user.page.goto("/ledger")
    user.page.evaluate("window.sameDocument = true")
    user.fill({"Kind": "Refund"})
    expect(user.page).to_have_url("/ledger?type=refund")
    expect(user.main.get_by_role("row")).to_have_count(2)
    expect(user.field("Kind")).to_be_focused()
    user.page.go_back()
    expect(user.main.get_by_role("row")).to_have_count(26)
    user.press("Next page")
    assert "page=" in user.page.url
    user.open_menu_entry("Overview")
    user.main.locator(".columns > div").nth(20).hover()
    expect(user.main.locator(".tip:visible")).to_contain_text("Used")
    assert user.page.evaluate("window.sameDocument")

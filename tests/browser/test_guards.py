"""Who gets nothing, and text that must stay text."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

GRANT = {"customer_id": "acme", "currency": "credits", "amount": "5", "description": "why", "step": "send"}
MARKUP = """<img src=x onerror="alert(1)"></bdi></td><script>alert(2)</script>"""
ODD = {"all": MARKUP + """'a"b\\c/../d?e=f&g#h%2F {{ 1 }} \u202eשבת""", "dots": ".."}


def test_a_read_key_changes_nothing(shop, visit):
    before, user = shop.entries(), visit(shop, shop.make_key("read", "--tenant", "shop"))
    for address in ["/", "/customers", "/customer?id=acme&amount=25", "/bills", "/plans", "/plan?id=small"]:
        user.page.goto(address)
        offered = user.page.locator("a[href^='/do/']").all_text_contents()
        assert set(offered) <= {"Open the portal"}
    user.page.goto("/customer?id=acme&amount=25")
    user.sees("only 10.00 can be spent")
    user.expects_refusals = True
    for address in ["/do/grant", "/keys", "/webhooks", "/tenants", "/?tenant=default"]:
        assert user.page.goto(address).status == 403
    assert user.page.request.post("/do/grant", form=GRANT, headers={"origin": shop.url}).status == 403
    assert shop.entries() == before


def test_a_key_for_one_customer_sees_no_other(shop, visit):
    user = visit(shop, shop.make_key("read", "--tenant", "shop", "--customer", "acme"))
    for address in ["/", "/customers", "/ledger", "/subscriptions", "/bills", "/events"]:
        user.page.goto(address)
        assert "globex" not in user.page.content() and "4,321" not in user.page.content()
    user.expects_refusals = True
    for address in ["/customer?id=globex", "/customer/export?id=globex", "/entry?customer=globex&id=1"]:
        assert user.page.goto(address).status == 403
    user.page.goto("/do/portal?customer_id=globex")
    user.press("Make a link")
    user.sees("is not for customer")


def test_signing_out_ends_the_session_and_no_script_can_read_it(shop, visit):
    user = visit(shop, shop.key)
    assert user.page.evaluate("document.cookie") == ""
    user.press("Sign out", within=user.page.get_by_role("banner"))
    user.page.goto("/customer?id=acme")
    user.fill({"API key": "creditd_" + "A" * 43})
    user.press("Sign in")
    user.sees("The API key is unknown or revoked.")
    user.fill({"API key": shop.key})
    user.press("Sign in")
    user.sees("Acme Rockets")


def test_a_portal_link_that_is_altered_or_expired_gets_nothing(shop, visit):
    link, brief = (
        shop.call("CustomerService/CreatePortalLink", customer_id="acme", ttl=ttl)["url"]
        for ttl in ("60s", "0.001s")
    )
    user, referrers = visit(shop), []
    user.page.on("request", lambda request: referrers.append(request.all_headers().get("referer")))
    user.page.goto(f"{link}?id=globex&customer=globex&customer_id=globex")
    user.sees("Acme Rockets", "10.00", "+100.00", "−90.00")
    user.fill({"Range": "Last 7 days"})
    user.settle()
    assert "4,321" not in user.page.content() and not any(referrers)
    user.expects_refusals = True
    for dead in [brief, link[:-9] + ("A" if link[-9] != "A" else "B") + link[-8:]]:
        assert user.page.goto(dead).status == 404
        expect(user.page.get_by_role("heading")).to_have_text("This link no longer works")


def test_a_form_from_another_origin_gets_nothing(shop, visit):
    inputs = "".join(f"<input name={name} value={value}>" for name, value in GRANT.items())

    class Other(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("content-type", "text/html")
            self.end_headers()
            self.wfile.write(f"<form method=post action={shop.url}/do/grant>{inputs}<button>Go".encode())

    before, user = shop.entries(), visit(shop, shop.key)
    # Another port is the same site, so the browser sends the cookie.
    with ThreadingHTTPServer(("127.0.0.1", 0), Other) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page = user.page.context.new_page()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        page.get_by_role("button").click()
        expect(page.locator("body")).to_contain_text("this origin may not call")
        other.shutdown()
    assert shop.entries() == before


@pytest.mark.parametrize("text", ODD.values(), ids=ODD)
def test_text_stays_text_and_its_links_work(empty, visit, text):
    price = {"currency": "..", "credits": 1, "overrides": [{"match": {text: text}, "credits": 2}]}
    month = {"count": 1, "unit": "INTERVAL_UNIT_MONTH"}
    benefit = {"currency": "..", "amount": 9, "recipient": "RECIPIENT_SEAT"}
    catalog = {
        "currencies": [{"key": "..", "name": text, "unit_name": text}],
        "meters": [{"key": "..", "name": text, "event_name": text, "dimensions": [text], "price": price}],
        "plans": [{"key": "..", "name": text, "interval": month, "benefits": [benefit]}],
    }
    note = {"description": text, "reference": text, "metadata": {text: text}}
    empty.call("CatalogService/ApplyCatalog", catalog=catalog)
    empty.call(
        "CustomerService/UpdateCustomer", customer={"id": text, "name": text, "metadata": {text: text}}
    )
    empty.call("SubscriptionService/CreateSubscription", customer_id=text, plan="..", seat_ids=[text])
    empty.call(
        "CreditService/GrantCredits", customer_id=text, currency="..", amount=5, invoice_id=text, **note
    )
    empty.call("CreditService/CreateHold", customer_id=text, currency="..", amount=1, **note)
    event = {"id": text, "customer_id": text, "seat_id": text, "name": text, "properties": {text: text}}
    empty.call("MeterService/IngestEvents", events=[event])
    empty.call(
        "AdminService/CreateApiKey", api_key={"name": text, "scope": "SCOPE_READ", "customer_id": text}
    )
    portal = empty.call("CustomerService/CreatePortalLink", customer_id=text, seat_id=text)["url"]

    user, queue, shown = visit(empty, empty.key), [f"{empty.url}/", portal], {}
    while queue:
        path = (address := queue.pop()).removeprefix(empty.url).partition("?")[0]
        if path in shown or path.endswith("/export"):
            continue
        assert user.page.goto(address).status == 200, address
        assert user.page.locator("body script, main img").count() == 0, address
        shown[path] = text in user.main.text_content()
        queue += user.page.eval_on_selector_all("a[href]", "links => links.map(link => link.href)")
    pages = "customer subscription event entry currency meter plan keys do/void do/unassign"
    for path in pages.split():
        assert shown[f"/{path}"], path
    assert shown[portal.removeprefix(empty.url)]

    user.page.goto("/customers")
    user.main.get_by_role("row").get_by_role("link").click()
    user.press("Grant credits")
    user.fill({"Amount": "3", "Reason": text})
    user.press("Review", "Edit", "Review", "Grant credits")
    user.sees("The credits were granted.")
    assert (empty.available(text, ".."), empty.entries(text)[-1]["description"]) == ("7.00", text)

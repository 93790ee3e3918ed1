"""Every page in every look. `CREDITD_TEST_SCREENSHOTS` names a folder for pictures."""

import os
import re

import pytest
from axe_playwright_python.sync_playwright import Axe

FOLDER = os.environ.get("CREDITD_TEST_SCREENSHOTS")
LOOKS = [("dark", 360), *([("dark", 1280), ("light", 360)] if FOLDER else [])]
# What can differ with the colours or the width.
RULES_OF_LOOKS = ["color-contrast", "link-in-text-block", "scrollable-region-focusable", "target-size"]
RULES = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"]
FIRST_LOAD_BYTES = 150_000
# The states that no link leads to first: an address, and then words to press or values to fill in.
TOURS = [
    ["/?range=90d"],
    ["/customer?id=mossgrove&amount=5"],
    ["/customer?id=tidewell&seat=design&amount=x"],
    ["/customer/usage?id=harborlight&by=model"],
    ["/bills?tab=overage"],
    ["/plan?id=pro", "Edit"],
    ["/do/new-meter", "Add rate", "Add property", "Create"],
    ["/do/grant?customer_id=mossgrove&currency=credits&amount=5", {"Reason": "A gift"}, "Review"],
    ["/do/event?events.0.customer_id=harborlight&events.0.name=rerank", "Review"],
    ["/do/portal?customer_id=harborlight", "Make a link"],
    ["/do/portal?customer_id=mossgrove", "Make a link", "Open the portal"],
    ["/do/portal?customer_id=tidewell&seat_id=design", "Make a link", "Open the portal"],
    ["/do/new-tenant", {"Id": "new"}, "Create"],
    ["/?tenant=new"],
    ["/sign-in"],
    ["/customer?id=nobody"],
]


def judge(user, name):
    """The page is light and wide, and is left so."""
    page, faults = user.page, []
    results = Axe().run(page, options={"runOnly": RULES, "resultTypes": ["violations"]}).response
    for scheme, width in [*LOOKS, ("light", 1280)]:
        page.emulate_media(color_scheme=scheme)
        page.set_viewport_size({"width": width, "height": 800})
        if (scheme, width) in LOOKS:
            options = {"runOnly": RULES_OF_LOOKS, "resultTypes": ["violations"]}
            results["violations"] += page.evaluate("options => axe.run(options)", options)["violations"]
        if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
            faults.append(f"it scrolls sideways at {width}")
        if FOLDER:
            file = re.sub("[^a-z0-9]+", "-", f"{scheme} {width} {name}")
            page.screenshot(path=f"{FOLDER}/{file}.png", full_page=True)
    for violation in results["violations"]:
        faults.append(f"{violation['id']}: {[node['html'][:120] for node in violation['nodes'][:2]]}")
    faults += re.findall(r"\b[A-Z]{3,}_[A-Z_]+\b", user.main.inner_text().replace("CREDITD_API_KEY", ""))
    return [f"{name}: {fault}" for fault in faults]


def test_every_page_is_accessible_and_fits(demo, visit):
    user = visit(demo, viewport={"width": 1280, "height": 800})
    queue, seen, faults = ["/", "/customer?id=harborlight"], set(), []
    while queue:
        path = (address := queue.pop(0)).partition("?")[0]
        if path in seen or path.endswith("/export"):
            continue
        seen.add(path)
        user.page.goto(address)
        faults += judge(user, path)
        links = "links => links.map(link => link.getAttribute('href'))"
        queue += user.page.eval_on_selector_all("a[href^='/']", links)
    assert {"/entry", "/event", "/subscription", "/webhook", "/do/change", "/do/release"} <= seen

    user.expects_refusals = True
    for address, *steps in TOURS:
        user.page.goto(address)
        for step in steps:
            user.fill(step) if isinstance(step, dict) else user.press(step)
        faults += judge(user, f"{address} {len(steps)}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    "address", ["/?range=90d", "/customer/usage?id=harborlight&range=90d", "/plan?id=pro"]
)
def test_a_first_load_is_small(demo, visit, address):
    page = visit(demo).page
    page.goto(address, wait_until="networkidle")
    sizes = page.evaluate("performance.getEntries().map(entry => entry.transferSize ?? 0)")
    print(address, sum(sizes))
    assert 0 < sum(sizes) < FIRST_LOAD_BYTES


def test_a_grant_can_be_made_by_keyboard(shop, visit):
    user = visit(shop, shop.key)
    keys = user.page.keyboard

    def tab_to(control):
        for _ in range(60):
            if control.evaluate("control => control === document.activeElement"):
                return
            keys.press("Tab")
        pytest.fail("Tab does not reach it")

    user.page.goto("/customer?id=acme")
    tab_to(user.control("Grant credits"))
    keys.press("Enter")
    for label, text in [("Amount", "5"), ("Reason", "A gift")]:
        user.sees("More options")
        tab_to(user.field(label))
        keys.type(text)
    keys.press("Enter")
    user.sees("15.00")
    tab_to(user.control("Grant credits"))
    keys.press("Enter")
    user.sees("The credits were granted.")
    assert shop.available("acme") == "15.00"


def test_the_judge_finds_faults(demo, visit):
    user = visit(demo, viewport={"width": 1280, "height": 800})
    user.page.goto("/sign-in")
    user.main.evaluate(
        """main => main.innerHTML += '<input><img width="900" height="9" alt="">GRANT_STATE'"""
    )
    faults = " ".join(judge(user, "spoilt"))
    assert all(fault in faults for fault in ["label:", "sideways at 360", "GRANT_STATE"]), faults

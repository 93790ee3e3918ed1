"""Real servers on loopback, and Chromium. `CREDITD_TEST_BINARY` names the server's program."""

import json
import os
import shutil
import subprocess
import urllib.request
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright
from visitor import Visitor

CREDITD = os.environ["CREDITD_TEST_BINARY"]
SETTINGS = {name: value for name, value in os.environ.items() if not name.startswith("CREDITD_")}
expect.set_options(timeout=30_000)


@dataclass
class Server:
    url: str
    database: str
    key: str = ""

    def make_key(self, scope, *more):
        command = [CREDITD, "keys", "create", "--database", self.database, "--scope", scope, *more]
        return subprocess.check_output(command, env=SETTINGS, text=True).strip()

    def call(self, method, **request):
        headers = {"content-type": "application/json", "authorization": f"Bearer {self.key}"}
        post = urllib.request.Request(
            f"{self.url}/creditd.v1.{method}", json.dumps(request).encode(), headers
        )
        with urllib.request.urlopen(post, timeout=30) as reply:
            return json.load(reply)

    def entries(self, customer=""):
        return self.call("LedgerService/ListEntries", customer_id=customer).get("entries", [])

    def available(self, customer, currency="credits"):
        wallet = self.call("WalletService/GetWallet", customer_id=customer, currency=currency)["wallet"]
        return wallet["balance"]["available"]


@contextmanager
def serving(folder, *flags):
    database = f"sqlite://{folder}/creditd.db"
    command = [CREDITD, "serve", "--listen", "127.0.0.1:0", "--database", database, *flags]
    with subprocess.Popen(command, env=SETTINGS, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Server(f"http://{process.stdout.readline().split()[-1]}", database)
        finally:
            process.kill()
    subprocess.run([CREDITD, "verify", "--database", database], env=SETTINGS, check=True, capture_output=True)


@pytest.fixture
def empty(tmp_path):
    """A server that needs keys, and has an administrator's."""
    with serving(tmp_path, "--webhook-allow", "127.0.0.1") as server:
        server.key = server.make_key("admin")
        yield server


@pytest.fixture
def shop(empty):
    """A sandbox on 1 April 2026 with two plans. Acme is on the smaller, and has used 90 of its 100."""
    empty.key = empty.make_key("root")
    empty.call("AdminService/CreateTenant", tenant={"id": "shop", "test_time": "2026-04-01T00:00:00Z"})
    empty.key = empty.make_key("admin", "--tenant", "shop")
    plans = [
        {
            "key": name.lower(),
            "name": name,
            "interval": {"count": 1, "unit": "INTERVAL_UNIT_MONTH"},
            "price": {"amount": credits // 10, "currency_code": "USD"},
            "benefits": [{"currency": "credits", "amount": credits}],
        }
        for name, credits in [("Small", 100), ("Large", 1000)]
    ]
    empty.call("CatalogService/ApplyCatalog", catalog={"currencies": [{"key": "credits"}], "plans": plans})
    empty.call("CustomerService/UpdateCustomer", customer={"id": "acme", "name": "Acme Rockets"})
    empty.call("SubscriptionService/CreateSubscription", customer_id="acme", plan="small")
    empty.call("CreditService/Debit", customer_id="acme", currency="credits", amount=90)
    empty.call("CreditService/GrantCredits", customer_id="globex", currency="credits", amount=4321)
    return empty


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("demo"), "--dev", "--demo") as server:
        yield server


@pytest.fixture(scope="session")
def browser():
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-gpu",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)


@pytest.fixture
def visit(browser):
    """Opens a server in a new browser profile. The test fails on a console error or another host."""
    visitors = []

    def open_(server, key=None, **options):
        context = stack.enter_context(browser.new_context(base_url=server.url, **options))
        visitor = Visitor(context.new_page(), urlsplit(server.url).netloc)
        visitors.append(visitor)
        if key:
            visitor.sign_in(key)
        return visitor

    with ExitStack() as stack:
        yield open_
        assert [problem for visitor in visitors for problem in visitor.problems] == []

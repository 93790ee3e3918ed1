"""Runs the examples and three Connect clients against a real server. `.ci/examples` starts it.

Usage: checks.py CREDITD RUST_EXAMPLE
"""

import json
import re
import signal
import sqlite3
import sys
import tempfile
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from subprocess import CompletedProcess

import openapi_schema_validator
import openapi_spec_validator
from standardwebhooks import Webhook

from callers import Caller, Curl, Python, Refused, TypeScript
from gen.creditd.v1.credit_pb import DebitRequest
from gen.creditd.v1.notification_pb import WatchNotificationsRequest
from gen.google.rpc.error_info_pb import ErrorInfo
from rig import EXAMPLES, PATIENCE, Relay, Server, expect, read_line, run, serving, started, url_of

# An input token costs 0.0003 and an output token 0.0015. The hold is for 18 bytes in and 1,000 tokens
# out: 0.0054 + 1.5 = 1.5054. The call takes 4 tokens each way: 0.0012 + 0.006 = 0.0072.
PROMPT = "write a short poem"
ANSWER = "WRITE A SHORT POEM \ncharged 0.0072\n"
# Also 18 bytes.
FAILING_PROMPT = "write and fail now"


@dataclass
class Example:
    command: list[str]
    server: Server
    provider: str

    def ask(self, customer: str, prompt: str, relay: Relay | None = None) -> CompletedProcess[str]:
        return run(
            [*self.command, "ask", customer, prompt],
            CREDITD_SERVER=(relay or self.server).url,
            CREDITD_API_KEY=self.server.usage_key,
            PROVIDER_URL=self.provider,
        )


def expect_answer(done: CompletedProcess[str]) -> None:
    expect((done.returncode, done.stdout, done.stderr), (0, ANSWER, ""))


def expect_failure(done: CompletedProcess[str], printed: str, message: str) -> None:
    expect((done.returncode, done.stdout), (1, printed))
    assert message in done.stderr, done.stderr


def the_real_cost_is_captured(server: Server, example: Example, customer: str) -> None:
    server.grant(customer, "10")
    expect_answer(example.ask(customer, PROMPT))
    expect(server.balance(customer), ("9.9928", "0.0000", "0.0072"))
    expect_answer(example.ask(customer, PROMPT))
    expect(server.balance(customer), ("9.9856", "0.0000", "0.0144"))
    expect(server.holds(customer), [("1.5054", "CAPTURED")] * 2)


def a_failed_stream_is_released(server: Server, example: Example, customer: str) -> None:
    server.grant(customer, "10")
    expect_failure(example.ask(customer, FAILING_PROMPT), "WRITE AND ", "stream broke off")
    expect(server.balance(customer), ("10.0000", "0.0000", "0.0000"))
    expect(server.holds(customer), [("1.5054", "RELEASED")])


def too_few_credits_never_reach_the_model(server: Server, example: Example, customer: str) -> None:
    server.grant(customer, "1.5053")
    with Relay(example.provider) as provider:
        done = replace(example, provider=provider.url).ask(customer, PROMPT)
    expect_failure(done, "", "needs 1.5054 credits, has 1.5053")
    expect(provider.sent, b"")
    expect(server.balance(customer), ("1.5053", "0.0000", "0.0000"))


def lost_replies_are_charged_once(server: Server, example: Example, customer: str) -> None:
    server.grant(customer, "10")
    with Relay(server.url, lose=customer) as relay:
        expect_answer(example.ask(customer, PROMPT, relay))
    # The hold and the capture each took effect, lost their reply and were answered again.
    expect(relay.matches, 4)
    expect(server.balance(customer), ("9.9928", "0.0000", "0.0072"))
    expect(server.holds(customer), [("1.5054", "CAPTURED")])


def deliver(url: str, body: str, headers: dict[str, str]) -> int:
    try:
        with urllib.request.urlopen(
            urllib.request.Request(url, body.encode(), headers), timeout=PATIENCE
        ) as reply:
            return int(reply.status)
    except urllib.error.HTTPError as error:
        return error.code


def alert(name: str, secret: str, age: timedelta = timedelta()) -> tuple[str, dict[str, str]]:
    """A signed delivery, with a field that only a later server would send."""
    data = {"id": name, "customer_id": name, "low_balance": {"available": "1"}, "added_later": True}
    body = json.dumps({"type": "credit.balance_low", "data": data})
    time = datetime.now(UTC) - age
    return body, {
        "webhook-id": name,
        "webhook-timestamp": str(int(time.timestamp())),
        "webhook-signature": Webhook(secret).sign(name, time, body),
    }


def only_signed_webhooks_count(server: Server, example: Example, customer: str) -> None:
    # The receiver needs the secret to start, so the webhook gets its real URL afterwards.
    webhook = {"url": example.provider, "types": ["credit.balance_low"]}
    made = server.call("NotificationService/CreateWebhook", webhook=webhook)
    webhook_id, secret = made["webhook"]["id"], made["secret"]
    with started([*example.command, "listen", "0"], CREDITD_WEBHOOK_SECRET=secret) as output:
        url = url_of(output)
        server.call("NotificationService/UpdateWebhook", webhook={"id": webhook_id, "url": url})
        server.grant(customer, "101")
        expect_answer(example.ask(customer, PROMPT))
        # The hold takes `available` under 100: 101 - 1.5054.
        expect(read_line(output), f"{customer} is down to 99.4946")
        server.call("NotificationService/DeleteWebhook", id=webhook_id)

        body, headers = alert("changed", secret)
        expect(deliver(url, body.replace('"1"', '"2"'), headers), 400)
        expect(deliver(url, body, {}), 400)
        expect(deliver(url, *alert("other-secret", "whsec_" + "A" * 32)), 400)
        expect(deliver(url, *alert("stale", secret, timedelta(minutes=6))), 400)
        for name in ("twice", "twice", "last"):
            expect(deliver(url, *alert(name, secret)), 204)
        expect([read_line(output), read_line(output)], ["twice is down to 1", "last is down to 1"])


def debit(customer: str, amount: str, request_id: str = "") -> DebitRequest:
    return DebitRequest(customer_id=customer, currency="credits", amount=amount, request_id=request_id)


def refusal(call: Callable[[], object]) -> Refused:
    try:
        reply = call()
    except Refused as refused:
        return refused
    raise AssertionError(f"expected a refusal, got {reply!r}")


def a_unary_call(server: Server, caller: Caller, customer: str) -> None:
    server.grant(customer, "10")
    for gzip, left in ((False, "7.5000"), (True, "5.0000")):
        with Relay(server.url) as relay:
            reply = replace(caller, url=relay.url, gzip=gzip).debit(debit(customer, "2.5"))
        assert reply.wallet and reply.wallet.balance
        expect((reply.charged, reply.wallet.customer_id), ("2.5000", customer))
        expect(reply.wallet.balance.available, left)
        assert f"\ncontent-type: application/{caller.codec}".encode() in relay.sent.lower(), relay.sent
        expect(b"\ncontent-encoding: gzip" in relay.sent.lower(), gzip)


def typed_errors(server: Server, caller: Caller, customer: str) -> None:
    server.grant(customer, "10")
    figures = {"currency": "credits", "required": "12.0000", "available": "10.0000"}
    info = ErrorInfo(reason="INSUFFICIENT_CREDITS", domain="creditd", metadata=figures)
    expect(refusal(lambda: caller.debit(debit(customer, "12"))), Refused("failed_precondition", [info]))
    info = ErrorInfo(reason="UNAUTHENTICATED", domain="creditd")
    stranger = replace(caller, key="unknown")
    expect(refusal(lambda: stranger.debit(debit(customer, "1"))), Refused("unauthenticated", [info]))
    expect(server.balance(customer), ("10.0000", "0.0000", "0.0000"))


def a_stream(server: Server, caller: Caller, customer: str) -> None:
    # With the token of a point before the grant, it does not matter when the caller's stream opens.
    message = json.dumps({"customer_id": customer}).encode()
    body = len(message).to_bytes(5) + message
    with server.post("NotificationService/WatchNotifications", body, "application/connect+json") as reply:
        token = reply.headers["creditd-resume-token"]
    server.grant(customer, "10")

    for gzip, expected in ((False, "credit.added"), (True, "credit.refunded")):
        request = WatchNotificationsRequest(customer_id=customer, resume_token=token)
        with (
            Relay(server.url) as relay,
            closing(replace(caller, url=relay.url, gzip=gzip).watch(request)) as stream,
        ):
            earlier = next(stream).notification
            paid = server.call("CreditService/Debit", customer_id=customer, currency="credits", amount="3")
            live = next(stream)
        assert earlier and live.notification and live.notification.entry
        expect((earlier.type, earlier.customer_id), (expected, customer))
        expect((live.notification.type, live.notification.entry.amount), ("credit.deducted", "3.0000"))
        assert live.notification.position > earlier.position
        assert f"\ncontent-type: application/connect+{caller.codec}".encode() in relay.sent.lower(), (
            relay.sent
        )
        expect(b"\nconnect-content-encoding: gzip" in relay.sent.lower(), gzip)
        token = live.resume_token
        server.call("CreditService/Refund", customer_id=customer, debit_id=paid["debitId"])

    refused = refusal(lambda: next(caller.watch(WatchNotificationsRequest(resume_token="no token"))))
    info = ErrorInfo(reason="INVALID_ARGUMENT", domain="creditd", metadata={"field": "resume_token"})
    expect(refused, Refused("invalid_argument", [info]))


def a_deadline(server: Server, caller: Caller, customer: str) -> None:
    server.grant(customer, "10")
    request = debit(customer, "4", request_id="once")
    with closing(sqlite3.connect(server.database, timeout=PATIENCE)) as database, Relay(server.url) as relay:
        # While this lock is held, the server cannot commit.
        database.execute("BEGIN IMMEDIATE")
        hasty = replace(caller, url=relay.url, timeout_ms=700)
        expect(refusal(lambda: hasty.debit(request)).code, "deadline_exceeded")
    assert re.search(rb"(?i)\nconnect-timeout-ms: \d{1,3}\r", relay.sent), relay.sent
    expect(caller.debit(request).charged, "4.0000")
    expect(server.balance(customer), ("6.0000", "0.0000", "4.0000"))


def the_openapi_document(server: Server) -> None:
    with urllib.request.urlopen(f"{server.url}/openapi.json", timeout=PATIENCE) as reply:
        document = json.load(reply)
    openapi_spec_validator.validate(document, cls=openapi_spec_validator.OpenAPIV31SpecValidator)

    unary = set()
    for file in (EXAMPLES.parent / "proto/creditd/v1").glob("*.proto"):
        for service, body in re.findall(r"(?ms)^service (\w+) \{(.*?)^\}", file.read_text()):
            calls = re.findall(r"rpc (\w+)\(\w+\) returns \(\w+\)", body)
            unary |= {f"/creditd.v1.{service}/{call}" for call in calls}
    expect(set(document["paths"]), unary)

    def conforms(reply: object, status: str) -> None:
        described = document["paths"]["/creditd.v1.CreditService/Debit"]["post"]["responses"][status]
        schema = described["content"]["application/json"]["schema"]
        openapi_schema_validator.validate(reply, schema | {"components": document["components"]})

    server.grant("openapi", "1")
    request = {"customer_id": "openapi", "currency": "credits", "amount": "1"}
    conforms(server.call("CreditService/Debit", **request), "200")
    try:
        server.call("CreditService/Debit", **request)
    except urllib.error.HTTPError as error:
        conforms(json.load(error), "default")
    else:
        raise AssertionError("an empty wallet paid")


def main(creditd: str, rust: str) -> None:
    commands = {
        "python": [sys.executable, str(EXAMPLES / "python/main.py")],
        "typescript": ["node", str(EXAMPLES / "typescript/dist/main.js")],
        "rust": [rust],
    }
    with (
        tempfile.TemporaryDirectory() as directory,
        serving(creditd, Path(directory, "creditd.db")) as server,
        started([sys.executable, str(EXAMPLES / "provider.py"), "0"]) as output,
    ):
        provider = url_of(output)
        for language, command in commands.items():
            for story in (
                the_real_cost_is_captured,
                a_failed_stream_is_released,
                too_few_credits_never_reach_the_model,
                lost_replies_are_charged_once,
                only_signed_webhooks_count,
            ):
                print(f"example in {language}: {story.__name__}", flush=True)
                story(server, Example(command, server, provider), f"{language}-{story.__name__}")

        for kind in (Curl, Python, TypeScript):
            for caller in (kind(server.url, server.usage_key, binary) for binary in (False, True)):
                for check in (a_unary_call, typed_errors, a_stream, a_deadline):
                    name = f"{kind.__name__} with {caller.codec}: {check.__name__}"
                    print(name, flush=True)
                    check(server, caller, f"{name} ✓")

        print("the_openapi_document", flush=True)
        the_openapi_document(server)
    print("The examples and the Connect clients passed")


if __name__ == "__main__":
    # Leaves through the `with` blocks, which end the processes.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))
    main(*sys.argv[1:])

"""Charges for a streamed call to a language model, and receives creditd's webhooks.

Usage: main.py ask CUSTOMER PROMPT | main.py listen PORT
"""

import json
import os
import random
import sys
import time
import urllib.request
import uuid
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import TypeVar

from connectrpc.code import Code
from connectrpc.errors import ConnectError
from protobuf import message_from_json_value
from protobuf.wkt import Duration
from standardwebhooks import Webhook, WebhookVerificationError

from gen.creditd.v1.credit_connect import CreditServiceClientSync
from gen.creditd.v1.credit_pb import CaptureHoldRequest, CreateHoldRequest, ReleaseHoldRequest
from gen.creditd.v1.notification_pb import Notification
from gen.google.rpc.error_info_pb import ErrorInfo

SERVER = os.environ.get("CREDITD_SERVER", "http://127.0.0.1:50051")
PROVIDER = os.environ.get("PROVIDER_URL", "http://127.0.0.1:8090")
MAX_TOKENS = 1000
MAX_WEBHOOK_BYTES = 1 << 20
TRANSIENT = {Code.UNAVAILABLE, Code.DEADLINE_EXCEEDED, Code.RESOURCE_EXHAUSTED}

T = TypeVar("T")


def cost(input_tokens: int, output_tokens: int) -> str:
    return str(input_tokens * Decimal("0.0003") + output_tokens * Decimal("0.0015"))


def retry(call: Callable[[], T]) -> T:
    """Repeats a call whose outcome is unknown. With one request id, it takes effect once."""
    for pause in (0.1, 0.2, 0.4, 0.8, 1.6):
        try:
            return call()
        except ConnectError as error:
            if error.code not in TRANSIENT:
                raise
        time.sleep(random.uniform(pause / 2, pause))
    return call()


def complete(prompt: str) -> str:
    """Prints the answer as it arrives, and returns its cost. Your provider's SDK goes here."""
    body = json.dumps({"prompt": prompt, "max_tokens": MAX_TOKENS}).encode()
    request = urllib.request.Request(PROVIDER, body, {"content-type": "application/json"})
    with urllib.request.urlopen(request, timeout=60) as stream:
        for line in stream:
            if line.startswith(b"data: "):
                event = json.loads(line.removeprefix(b"data: "))
                if usage := event.get("usage"):
                    return cost(usage["input_tokens"], usage["output_tokens"])
                print(event["text"], end="", flush=True)
    raise ConnectionError("the model's stream broke off")


def ask(customer: str, prompt: str) -> None:
    credits = CreditServiceClientSync(SERVER, timeout_ms=5000)
    key = {"authorization": f"Bearer {os.environ['CREDITD_API_KEY']}"}
    # New for each call to the model: an old id would return the old hold, which reserves nothing now.
    job = uuid.uuid4()

    # Reserve the worst case. A token is at least a byte. If this process dies, the hold times out.
    reserve = CreateHoldRequest(
        customer_id=customer,
        currency="credits",
        amount=cost(len(prompt.encode()), MAX_TOKENS),
        ttl=Duration(seconds=600),
        request_id=f"hold-{job}",
    )
    try:
        hold = retry(lambda: credits.create_hold(reserve, headers=key)).hold
    except ConnectError as error:
        for detail in error.details:
            if (info := detail.value(ErrorInfo)) and info.reason == "INSUFFICIENT_CREDITS":
                sys.exit(f"needs {info.metadata['required']} credits, has {info.metadata['available']}")
        raise
    assert hold, "only a partial hold can be unset"

    try:
        capture = CaptureHoldRequest(
            customer_id=customer,
            hold_id=hold.id,
            amount=complete(prompt),
            allow_partial=True,
            request_id=f"capture-{job}",
        )
        paid = retry(lambda: credits.capture_hold(capture, headers=key))
    except BaseException:
        # The first error is the one to report. A hold that cannot be released now times out.
        release = ReleaseHoldRequest(customer_id=customer, hold_id=hold.id, request_id=f"release-{job}")
        with suppress(ConnectError):
            retry(lambda: credits.release_hold(release, headers=key))
        raise
    assert paid.hold, "a capture always returns its hold"
    print(f"\ncharged {paid.hold.captured}")


def listen(port: int) -> None:
    webhook = Webhook(os.environ["CREDITD_WEBHOOK_SECRET"])
    # A notification may come twice. In production, store its id in the transaction that acts on it.
    seen: set[str] = set()

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            length = self.headers.get("content-length", "")
            if not length.isdecimal() or int(length) > MAX_WEBHOOK_BYTES:
                self.send_error(400)
                return
            try:
                # The signature is of the bytes as they arrived.
                data = webhook.verify(self.rfile.read(int(length)), dict(self.headers))["data"]
            except WebhookVerificationError:
                self.send_error(400)
                return
            notification = message_from_json_value(Notification, data, ignore_unknown_fields=True)
            if (low := notification.low_balance) and notification.id not in seen:
                seen.add(notification.id)
                print(f"{notification.customer_id} is down to {low.available}", flush=True)
            self.send_response(204)
            self.end_headers()

    server = ThreadingHTTPServer(("127.0.0.1", port), Receiver)
    print(f"listening on 127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["ask", customer, prompt]:
            ask(customer, prompt)
        case ["listen", port]:
            listen(int(port))
        case _:
            sys.exit(__doc__)

"""Checks a real server's webhook deliveries with the official Standard Webhooks library.

Usage: webhook_signatures.py CREDITD

It needs grpcurl and openssl. The receiver is on loopback, and speaks https with a certificate that
only this server trusts.
"""

import contextlib
import http.server
import json
import os
import queue
import ssl
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from standardwebhooks import Webhook, WebhookVerificationError

PATIENCE = 60
WALLET = {"customer_id": "zoë", "currency": "credits"}
deliveries: queue.Queue[tuple[bytes, dict[str, str]]] = queue.Queue()


class Receiver(http.server.BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        deliveries.put((self.rfile.read(int(self.headers["content-length"])), dict(self.headers)))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


def start_receiver(certificate: str, key: str) -> str:
    """Makes a certificate at these paths, and returns the receiver's URL."""
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=receiver"]
    request += ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=critical,CA:FALSE"]
    subprocess.run([*request, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    receiver = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Receiver)
    receiver.socket = context.wrap_socket(receiver.socket, server_side=True)
    threading.Thread(target=receiver.serve_forever, daemon=True).start()
    return f"https://127.0.0.1:{receiver.server_port}/hook"


@contextlib.contextmanager
def server(creditd: str, directory: str, certificate: str) -> Iterator[Callable[..., Any]]:
    """Yields a function that makes a call."""
    database = f"sqlite://{directory}/creditd.db"
    arguments = [creditd, "serve", "--dev", "--listen", "127.0.0.1:0", "--database", database]
    environment = {**os.environ, "SSL_CERT_FILE": certificate}
    with subprocess.Popen(arguments, env=environment, text=True, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout
            address = process.stdout.readline().split()[-1]

            def call(method: str, **request: object) -> Any:
                body = json.dumps(request)
                command = ["grpcurl", "-plaintext", "-d", body, address, f"creditd.v1.{method}"]
                return json.loads(subprocess.check_output(command, timeout=PATIENCE))

            yield call
        finally:
            process.terminate()


def verifies(secret: str, body: bytes, headers: dict[str, str]) -> bool:
    try:
        Webhook(secret).verify(body, headers)
    except WebhookVerificationError:
        return False
    return True


def expect(kind: str, signers: Sequence[str], others: Sequence[str] = ()) -> None:
    """Checks that the next delivery is of this type and verifies with the signers' secrets alone."""
    body, headers = deliveries.get(timeout=PATIENCE)
    for secret in signers:
        message = Webhook(secret).verify(body, headers)
        assert sorted(message) == ["data", "timestamp", "type"], message
        assert (message["type"], message["data"]["id"]) == (kind, headers["webhook-id"]), message
        assert message["data"]["customer_id"] == WALLET["customer_id"], message
        assert not verifies(secret, body + b" ", headers), "a changed body verifies"
    assert not any(verifies(secret, body, headers) for secret in others), "an ended secret still signs"


def main(creditd: str) -> None:
    with tempfile.TemporaryDirectory() as directory:
        certificate = f"{directory}/certificate.pem"
        url = start_receiver(certificate, f"{directory}/key.pem")
        with server(creditd, directory, certificate) as call:
            call("CurrencyService/CreateCurrency", currency={"key": WALLET["currency"]})
            made = call("NotificationService/CreateWebhook", webhook={"url": url})
            webhook, first = made["webhook"]["id"], made["secret"]
            call("CreditService/GrantCredits", amount="10", **WALLET)
            expect("credit.added", [first])

            second = call("NotificationService/RotateWebhookSecret", id=webhook)["secret"]
            call("CreditService/Debit", amount="1", **WALLET)
            expect("credit.deducted", [first, second])

            third = call("NotificationService/RotateWebhookSecret", id=webhook, grace_period="0s")["secret"]
            call("CreditService/CreateHold", amount="1", **WALLET)
            expect("credit.held", [third], others=[first, second])
    print("standardwebhooks verified 3 deliveries")


main(*sys.argv[1:])

"""A real server with API keys, and a relay in front of it. Everything listens on loopback."""

import json
import os
import select
import socket
import socketserver
import subprocess
import threading
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPResponse
from pathlib import Path
from typing import IO, Any

PATIENCE = 30
EXAMPLES = Path(__file__).parent.parent


def expect(actual: object, expected: object) -> None:
    if actual != expected:
        raise AssertionError(f"expected {expected!r}, got {actual!r}")


def environment(settings: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if not name.startswith("CREDITD_")} | settings


def run(command: list[str], **settings: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, env=environment(settings), capture_output=True, text=True, timeout=PATIENCE, check=False
    )


def output_of(command: list[str], **settings: str) -> str:
    done = run(command, **settings)
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextmanager
def started(command: list[str], **settings: str) -> Iterator[IO[bytes]]:
    """Yields the output of a process, which ends with the block."""
    with subprocess.Popen(command, env=environment(settings), stdout=subprocess.PIPE, bufsize=0) as process:
        try:
            assert process.stdout
            yield process.stdout
        finally:
            process.kill()


def read(output: IO[bytes], count: int) -> bytes:
    """Returns fewer bytes only if the output ends."""
    data = b""
    while len(data) < count:
        assert select.select([output], [], [], PATIENCE)[0], "the process has gone quiet"
        if not (more := output.read(count - len(data))):
            break
        data += more
    return data


def read_line(output: IO[bytes]) -> str:
    return b"".join(iter(lambda: read(output, 1) or b"\n", b"\n")).decode()


def url_of(output: IO[bytes]) -> str:
    words, _, address = read_line(output).rpartition(" ")
    expect(words, "listening on")
    return f"http://{address}"


@dataclass
class Server:
    url: str
    database: Path
    admin_key: str
    usage_key: str

    def post(self, method: str, body: bytes, content_type: str) -> HTTPResponse:
        headers = {"authorization": f"Bearer {self.admin_key}", "content-type": content_type}
        request = urllib.request.Request(f"{self.url}/creditd.v1.{method}", body, headers)
        response: HTTPResponse = urllib.request.urlopen(request, timeout=PATIENCE)
        return response

    def call(self, method: str, **request: object) -> Any:
        with self.post(method, json.dumps(request).encode(), "application/json") as response:
            return json.load(response)

    def grant(self, customer: str, amount: str) -> None:
        self.call("CreditService/GrantCredits", customer_id=customer, currency="credits", amount=amount)

    def balance(self, customer: str) -> tuple[str, str, str]:
        """Returns what is available, reserved and used."""
        reply = self.call("WalletService/GetWallet", customer_id=customer, currency="credits")
        balance = reply["wallet"]["balance"]
        return balance["available"], balance["reserved"], balance["used"]

    def holds(self, customer: str) -> list[tuple[str, str]]:
        holds = self.call("CreditService/ListHolds", customer_id=customer).get("holds", [])
        return [(hold["amount"], hold["state"].removeprefix("HOLD_STATE_")) for hold in holds]


@contextmanager
def serving(creditd: str, database: Path) -> Iterator[Server]:
    """The catalogue has `credits` with 4 decimals, whose balance is low under 100."""
    where = ["--database", f"sqlite://{database}"]
    admin, usage = (
        output_of([creditd, "keys", "create", "--scope", scope, *where]).strip()
        for scope in ("admin", "usage")
    )
    serve = [creditd, "serve", "--listen", "127.0.0.1:0", "--webhook-allow", "127.0.0.1", *where]
    with started(serve) as output:
        url = url_of(output)
        catalog = str(EXAMPLES / "catalogs/prepaid-tokens.toml")
        output_of([creditd, "apply", catalog], CREDITD_SERVER=url, CREDITD_API_KEY=admin)
        yield Server(url, database, admin, usage)


class Relay(socketserver.ThreadingTCPServer):
    """Passes bytes on, whatever their protocol, and keeps the callers' in `sent`.

    Of the replies that contain `lose`, it breaks the connection in place of the first, the third and so on.
    """

    daemon_threads = True

    def __init__(self, target: str, lose: str | None = None) -> None:
        super().__init__(("127.0.0.1", 0), socketserver.BaseRequestHandler)
        self.url = f"http://127.0.0.1:{self.socket.getsockname()[1]}"
        self.target = ("127.0.0.1", int(target.rpartition(":")[2]))
        self.lose = lose
        self.sent = b""
        self.matches = 0
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def finish_request(self, request: Any, client_address: Any) -> None:
        with socket.create_connection(self.target) as server, suppress(ConnectionError):
            while True:
                source = select.select([request, server], [], [])[0][0]
                if not (data := source.recv(1 << 16)):
                    return
                if source is request:
                    self.sent += data
                    server.sendall(data)
                    continue
                if self.lose and self.lose.encode() in data:
                    self.matches += 1
                    if self.matches % 2:
                        return
                request.sendall(data)

"""Three Connect clients behind one interface, so that each meets the same expectations."""

import base64
import gzip
import json
import struct
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any, TypeVar

from connectrpc.codec import proto_binary_codec, proto_json_codec
from connectrpc.compression.gzip import GzipCompression
from connectrpc.errors import ConnectError
from protobuf import Message, message_from_json_value, message_to_json_value

from gen.creditd.v1.credit_connect import CreditServiceClientSync
from gen.creditd.v1.credit_pb import DebitRequest, DebitResponse
from gen.creditd.v1.notification_connect import NotificationServiceClientSync
from gen.creditd.v1.notification_pb import WatchNotificationsRequest, WatchNotificationsResponse
from gen.google.rpc.error_info_pb import ErrorInfo
from rig import EXAMPLES, PATIENCE, expect, read, read_line, started

Reply = TypeVar("Reply", bound=Message[Any])
Stream = Generator[WatchNotificationsResponse, None, None]


@dataclass
class Refused(Exception):
    code: str
    infos: list[ErrorInfo]


@dataclass
class Caller(ABC):
    url: str
    key: str
    binary: bool
    gzip: bool = False
    timeout_ms: int = PATIENCE * 1000

    @property
    def codec(self) -> str:
        return "proto" if self.binary else "json"

    @abstractmethod
    def debit(self, request: DebitRequest) -> DebitResponse: ...

    @abstractmethod
    def watch(self, request: WatchNotificationsRequest) -> Stream: ...


# As the Connect protocol has them.
STATUSES = {"failed_precondition": 400, "unauthenticated": 401, "deadline_exceeded": 504}
COMPRESSED, END = 1, 2


class Curl(Caller):
    """It keeps no deadline of its own, so one that passes is the server's."""

    def debit(self, request: DebitRequest) -> DebitResponse:
        with self.post("CreditService/Debit", self.encode(request), "", "") as (status, kind, output):
            body = read(output, 1 << 20)
        if status != 200:
            error = json.loads(body)
            expect((status, kind), (STATUSES.get(error["code"]), "application/json"))
            raise self.refusal(error)
        expect(kind, f"application/{self.codec}")
        return self.decode(DebitResponse, body)

    def watch(self, request: WatchNotificationsRequest) -> Stream:
        message = self.encode(request)
        body = struct.pack(">BI", COMPRESSED if self.gzip else 0, len(message)) + message
        method = "NotificationService/WatchNotifications"
        with self.post(method, body, "connect+", "connect-") as (status, kind, output):
            expect((status, kind), (200, f"application/connect+{self.codec}"))
            while True:
                flags, length = struct.unpack(">BI", read(output, 5))
                if flags == END:
                    raise self.refusal(json.loads(read(output, length))["error"])
                yield self.decode(WatchNotificationsResponse, read(output, length))

    @contextmanager
    def post(
        self, method: str, body: bytes, type_prefix: str, header_prefix: str
    ) -> Iterator[tuple[int, str, IO[bytes]]]:
        """Yields the reply's status, content type and body."""
        headers = [
            f"authorization: Bearer {self.key}",
            f"content-type: application/{type_prefix}{self.codec}",
            f"connect-timeout-ms: {self.timeout_ms}",
            *([f"{header_prefix}content-encoding: gzip"] if self.gzip else []),
        ]
        with tempfile.NamedTemporaryFile(buffering=0) as file:
            file.write(body)
            command = ["curl", "--silent", "--show-error", "--include", "--no-buffer"]
            command += [word for header in headers for word in ("--header", header)]
            command += ["--data-binary", f"@{file.name}", f"{self.url}/creditd.v1.{method}"]
            with started(command) as output:
                status, *lines = iter(lambda: read_line(output).strip().lower(), "")
                head = dict(line.split(": ", 1) for line in lines)
                yield int(status.split()[1]), head["content-type"], output

    def encode(self, request: Message[Any]) -> bytes:
        body = request.to_binary() if self.binary else request.to_json().encode()
        return gzip.compress(body) if self.gzip else body

    def decode(self, kind: type[Reply], body: bytes) -> Reply:
        return kind.from_binary(body) if self.binary else kind.from_json(body)

    @staticmethod
    def refusal(error: Any) -> Refused:
        details = [detail for detail in error.get("details", []) if detail["type"] == "google.rpc.ErrorInfo"]
        infos = [ErrorInfo.from_binary(base64.b64decode(detail["value"] + "==")) for detail in details]
        expect([message_from_json_value(ErrorInfo, detail["debug"]) for detail in details], infos)
        return Refused(error["code"], infos)


class Python(Caller):
    def debit(self, request: DebitRequest) -> DebitResponse:
        with self.settings() as (settings, headers):
            return CreditServiceClientSync(self.url, **settings).debit(request, headers=headers)

    def watch(self, request: WatchNotificationsRequest) -> Stream:
        with self.settings() as (settings, headers):
            client = NotificationServiceClientSync(self.url, **settings)
            yield from client.watch_notifications(request, headers=headers)

    @contextmanager
    def settings(self) -> Iterator[tuple[dict[str, Any], dict[str, str]]]:
        """Yields a client's settings and a call's headers, and turns its error into a refusal."""
        settings = {
            "codec": proto_binary_codec() if self.binary else proto_json_codec(),
            "send_compression": GzipCompression() if self.gzip else None,
            "timeout_ms": self.timeout_ms,
        }
        try:
            yield settings, {"authorization": f"Bearer {self.key}"}
        except ConnectError as error:
            infos = [info for detail in error.details if (info := detail.value(ErrorInfo))]
            raise Refused(error.code.value, infos) from error


class TypeScript(Caller):
    def debit(self, request: DebitRequest) -> DebitResponse:
        (reply,) = self.replies(request, DebitResponse, stream=False)
        return reply

    def watch(self, request: WatchNotificationsRequest) -> Stream:
        return self.replies(request, WatchNotificationsResponse, stream=True)

    def replies(self, request: Message[Any], kind: type[Reply], stream: bool) -> Generator[Reply, None, None]:
        order = vars(self) | {"stream": stream, "request": message_to_json_value(request)}
        with started(["node", str(EXAMPLES / "typescript/dist/caller.js"), json.dumps(order)]) as output:
            for line in map(json.loads, iter(lambda: read_line(output), "")):
                if "code" in line:
                    infos = [message_from_json_value(ErrorInfo, info) for info in line["infos"]]
                    raise Refused(line["code"], infos)
                yield message_from_json_value(kind, line["reply"])

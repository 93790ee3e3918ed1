"""Runs the manual's console blocks against a real server, and checks the manual's links.

Usage: manual_session.py CREDITD DATABASE_URL [PAGE...]

A page is one shell session. Each command must succeed and print what the page shows under it, where
`...` stands for any text in a line, also with a table's padding after it, or on a line of its own for
any lines. The pages share the database, which must be new. The README's last block only reads, and
runs again after a restart.
"""

import contextlib
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import grpc  # type: ignore[import-untyped, unused-ignore]
from grpc_health.v1 import (  # type: ignore[import-untyped, unused-ignore]
    health_pb2,
    health_pb2_grpc,
)

ROOT = Path(__file__).resolve().parent.parent
ADDRESS_IN_PAGES = "127.0.0.1:50051"

# The pages on the operator's commands are run by tests/tests/suite/operator/guides.rs.
PAGES = [
    "README.md",
    "docs/api.md",
    "docs/http.md",
    "docs/llm.md",
    "docs/credits.md",
    "docs/spending.md",
    "docs/meters.md",
    "docs/subscriptions.md",
]


@dataclass
class Step:
    place: str
    command: str
    shown: list[str]

    def is_typed(self) -> bool:
        """Whether the shell has the whole command, and would ask for no further line."""
        if document := re.search(r"<<'(\w+)'", self.command):
            return self.command.endswith("\n" + document[1])
        try:
            shlex.split(self.command)
        except ValueError:
            return False
        return not self.command.endswith("|")

    def accepts(self, printed: str) -> bool:
        pattern = "".join(
            "(?:.*\n)*"
            if line == "..."
            else ".*".join(map(re.escape, re.split(r"\.\.\.(?:  +)?", line))) + "\n"
            for line in self.shown
        )
        lines = "".join(line + "\n" for line in printed.splitlines())
        return re.fullmatch(pattern, lines) is not None


def console_blocks(page: str) -> list[list[Step]]:
    blocks: list[list[Step]] = []
    inside = False
    for number, line in enumerate((ROOT / page).read_text("utf-8").splitlines(), 1):
        if line.startswith("```"):
            inside = line == "```console"
            if inside:
                blocks.append([])
        elif inside:
            steps = blocks[-1]
            if steps and not steps[-1].is_typed():
                steps[-1].command += "\n" + line
            elif line.startswith("$ "):
                steps.append(Step(f"{page}:{number}", line[2:], []))
            elif steps:
                steps[-1].shown.append(line)
            else:
                sys.exit(f"{page}:{number}: a console block must start with a command")
    if not blocks:
        sys.exit(f"{page} has no console block")
    return blocks


def follow(steps: list[Step], creditd: Path, address: str) -> Iterator[str]:
    """Types the steps into one shell, and yields those that went otherwise than shown."""
    script = "set -o pipefail; exec 2>&1\n" + "".join(
        step.command.replace(ADDRESS_IN_PAGES, address) + "\nprintf '\\0%d\\0' $?\n" for step in steps
    )
    with tempfile.TemporaryDirectory() as home:
        Path(home, "creditd").symlink_to(creditd)
        Path(home, "examples").symlink_to(ROOT / "examples")
        # The caller's proxies, keys and settings must not reach the commands.
        environment = {
            "HOME": home,
            "PATH": home + os.pathsep + os.environ["PATH"],
            "CREDITD_SERVER": f"http://{address}",
        }
        shell = subprocess.run(
            ["bash", "-c", script],
            cwd=home,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            timeout=120,
            check=False,
        )
    *parts, rest = shell.stdout.split("\0")
    for step, printed, status in zip(steps, parts[::2], parts[1::2], strict=False):
        if status != "0" or not step.accepts(printed):
            shown = "\n".join(step.shown)
            yield (
                f"{step.place}: $ {step.command}\n"
                f"exited with {status} and printed:\n{printed.rstrip()}\n"
                f"and the page shows:\n{shown}\n"
            )
    if unfinished := steps[len(parts) // 2 :]:
        yield f"{unfinished[0].place}: the shell ended here:\n{rest}"


@contextlib.contextmanager
def server(creditd: Path, database: str) -> Iterator[str]:
    """Yields the address of a server, which must stop cleanly afterwards."""
    flags = ["--dev", "--listen", "127.0.0.1:0", "--database", database]
    process = subprocess.Popen([creditd, "serve", *flags], text=True, stdout=subprocess.PIPE)
    try:
        assert process.stdout
        ready = process.stdout.readline()
        if not ready.startswith("listening on "):
            sys.exit("creditd did not start")
        yield ready.split()[-1]
    finally:
        process.terminate()
        status = process.wait(timeout=30)
    if status != 0:
        sys.exit(f"creditd exited with {status}")


def probe(address: str) -> Iterator[str]:
    """Asks with the official health client, as an orchestrator would."""
    options = [("grpc.enable_http_proxy", 0)]
    with grpc.insecure_channel(address, options=options) as channel:
        health = health_pb2_grpc.HealthStub(channel)
        reply = health.Check(health_pb2.HealthCheckRequest(), timeout=10)
    if reply.status != health_pb2.HealthCheckResponse.SERVING:
        yield f"health says {reply}"


def prose(page: Path) -> str:
    text = page.read_text("utf-8")
    return re.sub(r"^```.*?^```$", "", text, flags=re.MULTILINE | re.DOTALL)


def anchors(page: Path) -> set[str]:
    """The anchors that GitHub gives a page's headings."""
    found: set[str] = set()
    for heading in re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE):
        anchor = name = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{name}-{repeats}"
        found.add(anchor)
    return found


def broken_links() -> Iterator[str]:
    docs = sorted(ROOT.glob("docs/**/*.md"))
    for page in [ROOT / "README.md", ROOT / "ARCHITECTURE.md", *docs]:
        for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
            path, _, anchor = link.partition("#")
            target = (page.parent / path).resolve() if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                yield f"{page.relative_to(ROOT)}: the link {link} leads nowhere"


def faults(creditd: Path, database: str, pages: list[str]) -> Iterator[str]:
    yield from broken_links()
    with server(creditd, database) as address:
        for page in pages:
            steps = [step for block in console_blocks(page) for step in block]
            yield from follow(steps, creditd, address)
        yield from probe(address)
    if "README.md" in pages:
        with server(creditd, database) as address:
            yield from follow(console_blocks("README.md")[-1], creditd, address)
    verify = subprocess.run([creditd, "verify", "--database", database], check=False)
    if verify.returncode != 0:
        yield f"creditd verify exited with {verify.returncode}"


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    creditd, database, *pages = sys.argv[1:]
    count = 0
    for fault in faults(Path(creditd).resolve(), database, pages or PAGES):
        print(fault, file=sys.stderr)
        count += 1
    if count:
        sys.exit(f"faults in the manual: {count}")


if __name__ == "__main__":
    main()

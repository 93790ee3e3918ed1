"""Runs the README's console blocks against a real server, and compares what they print.

Usage: readme_session.py CREDITD DATABASE_URL

In the README, `...` stands for any lines. The commands that only read run again after a restart.
"""

import contextlib
import pathlib
import re
import subprocess
import sys

README = pathlib.Path(__file__).parent.parent / "README.md"


def steps(block):
    """Yields each command with the lines printed under it."""
    for chunk in re.split(r"^\$ ", block, flags=re.M)[1:]:
        command, more, output = chunk.partition("\n...\n")
        yield command, "...\n" + output if more else ""


def run(block, address):
    for command, expected in steps(block):
        command = command.replace("127.0.0.1:50051", address)
        done = subprocess.run(command, shell=True, check=True, text=True, stdout=subprocess.PIPE)
        pattern = "".join("(?:.*\n)*?" if line == "..." else re.escape(line) + "\n" for line in expected.splitlines())
        if not re.match(pattern, done.stdout):
            sys.exit(f"$ {command}\nprinted:\n{done.stdout}\nbut the README says:\n{expected}")


@contextlib.contextmanager
def server(creditd, database):
    arguments = [creditd, "serve", "--dev", "--listen", "127.0.0.1:0", "--database", database]
    process = subprocess.Popen(arguments, text=True, stdout=subprocess.PIPE)
    try:
        yield process.stdout.readline().split()[-1]
    finally:
        process.terminate()
        status = process.wait(timeout=30)
    if status != 0:
        sys.exit(f"creditd exited with {status}")


def main(creditd, database):
    writes, reads = re.findall(r"```console\n(.*?)```", README.read_text(), flags=re.S)
    with server(creditd, database) as address:
        run(writes, address)
        run(reads, address)
        # The official health client, as an orchestrator would probe.
        import grpc
        from grpc_health.v1 import health_pb2, health_pb2_grpc

        with grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)]) as channel:
            reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), timeout=10)
        if reply.status != health_pb2.HealthCheckResponse.SERVING:
            sys.exit(f"health says {reply}")
    with server(creditd, database) as address:
        run(reads, address)
    subprocess.run([creditd, "verify", "--database", database], check=True)


main(*sys.argv[1:])

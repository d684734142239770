"""Load from wrk and sipp, and what it costs a server."""

import csv
import hashlib
import http.client
import os
import random
import re
import statistics
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import subscribers
from servers import HERE, SIP, UT, Process, running

RUNS = int(os.environ.get("RUNS", "3"))
SECONDS = int(os.environ.get("SECONDS_PER_RUN", "5"))
CALLS_PER_SECOND = 1000
SIMSERVS = "simservs.ngn.etsi.org"


@dataclass
class Result:
    cpu_us_of_each: list[float]
    rate: float
    p99_ms: float
    megabytes: float
    failures: int

    @property
    def cpu_us(self) -> float:
        return sum(self.cpu_us_of_each)


@dataclass
class Work:
    """What the load generator has seen."""

    count: int
    seconds: float
    p99_ms: float
    failures: int


def measure(
    servers: list[Process], work: Callable[[], Work], afterwards: float = 0, runs: int = RUNS
) -> Result:
    """Of several runs, the one with the median CPU, and the failures of all.

    The CPU time of `afterwards` seconds more counts too: freeing a transaction is part of its cost."""
    before, results = [server.cpu_seconds() for server in servers], []
    for _ in range(runs):
        done = work()
        megabytes = sum(server.megabytes() for server in servers)
        time.sleep(afterwards)
        after = [server.cpu_seconds() for server in servers]
        cpu_us = [(end - start) * 1e6 / done.count for start, end in zip(before, after, strict=True)]
        results.append(Result(cpu_us, done.count / done.seconds, done.p99_ms, megabytes, done.failures))
        before = after
    median = statistics.median_low(result.cpu_us for result in results)
    chosen = next(result for result in results if result.cpu_us == median)
    chosen.failures = sum(result.failures for result in results)
    return chosen


def requests(
    mode: str,
    count: int,
    auid: str = SIMSERVS,
    port: int = UT,
    seconds: int = SECONDS,
    connections: int = 32,
    credentials: Path | None = None,
) -> Work:
    arguments = [
        mode,
        auid,
        str(count),
        str(random.randrange(10**6)),
        *([str(credentials)] if credentials else []),
    ]
    options = [
        "-t1",
        f"-c{connections}",
        f"-d{seconds}s",
        "--timeout",
        "5s",
        "-s",
        str(HERE / "requests.lua"),
    ]
    output = subprocess.check_output(
        ["wrk", *options, f"http://127.0.0.1:{port}", "--", *arguments], text=True
    )
    done, duration, p99_ms, failures = output.rsplit("result ", 1)[1].split()
    return Work(int(done), float(duration), float(p99_ms), int(failures))


def digest_requests(directory: Path, count: int, most_per_second: int) -> Work:
    """Document GETs that each answer one challenge anew, as a handset does with its next nonce."""

    def md5(*pieces: str) -> str:
        return hashlib.md5(":".join(pieces).encode()).hexdigest()

    connection = http.client.HTTPConnection("127.0.0.1", UT)
    connection.request("GET", "/xcap-root/xcap-caps/global/index")
    challenge = dict(re.findall(r'(\w+)="([^"]*)"', connection.getresponse().headers["WWW-Authenticate"]))
    realm, nonce = challenge["realm"], challenge["nonce"]
    with (directory / "credentials").open("w") as output:
        for cnonce in range(most_per_second * SECONDS):
            user = subscribers.identity(random.randrange(count))
            uri = f"/xcap-root/{SIMSERVS}/users/{user}/simservs.xml"
            response = md5(
                md5(user, realm, subscribers.PASSWORD),
                nonce,
                "00000001",
                str(cnonce),
                "auth",
                md5("GET", uri),
            )
            proof = f'nonce="{nonce}", uri="{uri}", qop=auth, nc=00000001, cnonce="{cnonce}", response="{response}"'
            print(f'{user} Authorization: Digest username="{user}", realm="{realm}", {proof}', file=output)
    return requests("document", count, credentials=directory / "credentials")


def calls(directory: Path, callees: list[int], barred: bool, rate: int = CALLS_PER_SECOND) -> Work:
    """The latency is from the INVITE to its final response, by sipp's clock of milliseconds."""
    total, directory = len(callees), directory / "sipp"
    directory.mkdir(exist_ok=True)
    rows = [
        f"{subscribers.number(n)};{subscribers.barred_caller(n) if barred else '+15580000000'}"
        for n in callees
    ]
    (directory / "parties.csv").write_text("\n".join(["SEQUENTIAL", *rows, ""]))
    # Left alone, sipp binds its control and media sockets to every address.
    sipp = [
        "sipp",
        "-i",
        "127.0.0.1",
        "-bind_local",
        "-ci",
        "127.0.0.1",
        "-mi",
        "127.0.0.1",
        "-nostdin",
        "-buff_size",
        "4194304",
    ]
    caller = ["-sf", str(HERE / ("uac-rejected.xml" if barred else "uac-call.xml")), "-inf", "parties.csv"]
    caller += [
        "-p",
        "15061",
        "-mp",
        "16000",
        "-cp",
        "18888",
        "-m",
        str(total),
        "-r",
        str(rate),
        "-l",
        str(total),
    ]
    caller += ["-recv_timeout", "5s", "-trace_stat", "-stf", "stat.csv", "-trace_rtt", f"127.0.0.1:{SIP}"]
    callee = ["-sf", str(HERE / "uas-call.xml"), "-p", "15070", "-mp", "16010", "-cp", "18889"]
    with running(sipp + callee, directory, None):
        started = time.monotonic()
        subprocess.run(
            sipp + caller, cwd=directory, check=False, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        duration = time.monotonic() - started
    succeeded = int(read_table(directory / "stat.csv")[-1]["SuccessfulCall(C)"])
    times = [
        float(row["response_time_ms"]) for file in directory.glob("*_rtt.csv") for row in read_table(file)
    ]
    return Work(total, duration, statistics.quantiles(times, n=100)[-1], total - succeeded)


def read_table(file: Path) -> list[dict[str, str]]:
    """Reads one of sipp's files, and removes it."""
    rows = list(csv.DictReader(file.read_text().splitlines(), delimiter=";"))
    file.unlink()
    return rows

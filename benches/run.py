"""Runs the benchmarks named on the command line, or all, and prints their tables in Markdown."""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import load
import servers
import shapes
import subscribers
from load import Result, calls, measure, requests
from servers import Process

COUNT = 10_000
XCAP = {"Document GET": "document", "Element GET": "element", "Element PUT": "put"}
CALLS = {"Proxied call": False, "Barred call": True}
# How long after a call its transactions are freed.
KAMAILIO_LINGERS, SIMSERVD_LINGERS = 6, 33


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def peers(directory: Path) -> None:
    """simservd beside Kamailio and nginx."""
    results: dict[tuple[str, str], Result] = {}

    def serve_xcap(name: str, processes: list[Process], auid: str = load.SIMSERVS) -> None:
        for work, mode in XCAP.items():
            results[work, name] = measure(processes, partial(requests, mode, COUNT, auid))

    with servers.kamailio_xcap(directory / "xcap") as kamailio:
        subscribers.put_into_kamailio(COUNT)
        serve_xcap("Kamailio", [kamailio], "resource-lists")
    with servers.nginx(directory / "nginx", subscribers.document(0)) as nginx:
        results["Document GET", "nginx, one static file"] = measure(
            [nginx], partial(requests, "document", COUNT, port=servers.NGINX)
        )
    file, home = (
        subscribers.write_import(directory / "import", COUNT, own_documents=1, passwords=True),
        directory / "embedded",
    )
    with servers.simservd(home) as simservd:
        servers.command(home, "import", str(file))
        serve_xcap("simservd", [simservd])
        most = int(results["Document GET", "simservd"].rate * 1.2)
        results["Document GET", "simservd, Digest"] = measure(
            [simservd], partial(load.digest_requests, directory, COUNT, most)
        )
    for work, barred in CALLS.items():
        with servers.kamailio(
            directory / "sip", "kamailio-sip.cfg", None, *(["REJECT"] if barred else [])
        ) as kamailio:
            _, results[work, "Kamailio"] = serve_calls(directory, [kamailio], barred, KAMAILIO_LINGERS)
        with servers.simservd(home) as simservd:
            first, results[work, "simservd"] = serve_calls(directory, [simservd], barred, SIMSERVD_LINGERS)
            results[work, "simservd, not yet in memory"] = first
    with servers.postgres(directory / "postgres") as (postgres, url):
        with servers.simservd(directory / "node", f'store.postgres = "{url}"') as node:
            servers.command(directory / "node", "import", str(file))
            serve_xcap("simservd and PostgreSQL", [node, postgres])
            _, results["Proxied call", "simservd and PostgreSQL"] = serve_calls(
                directory, [node, postgres], False, SIMSERVD_LINGERS
            )

    heading("Work", "Server", "CPU, µs", "Of Kamailio's", "A second", "p99, ms", "Memory, MB", "Failures")
    for work in [*XCAP, *CALLS]:
        for name, result in ((name, result) for (done, name), result in results.items() if done == work):
            share = result.cpu_us / results[work, "Kamailio"].cpu_us
            row(
                work,
                name,
                f"{result.cpu_us:.1f}",
                f"{share:.2f}",
                f"{result.rate:,.0f}",
                f"{result.p99_ms:.1f}",
                f"{result.megabytes:.0f}",
                result.failures,
            )


def serve_calls(
    directory: Path, processes: list[Process], barred: bool, lingers: int
) -> tuple[Result, Result]:
    """One call to each subscriber, and then calls to any. Each is one run, since it ends with a long wait."""
    everyone = random.sample(range(COUNT), COUNT)
    anyone = random.choices(range(COUNT), k=2 * load.SECONDS * load.RUNS * load.CALLS_PER_SECOND)
    first, later = (
        measure(processes, partial(calls, directory, callees, barred), lingers, runs=1)
        for callees in (everyone, anyone)
    )
    return first, later


def scale(directory: Path) -> None:
    """The embedded store as it grows. A tenth of the subscribers have documents of their own."""
    heading(
        "Subscribers",
        "Imported a second",
        "Disk, MB",
        "Ready in, s",
        *(f"{work}, µs" for work in XCAP),
        "Peak memory, MB",
        "Failures",
    )
    for count in (10_000, 100_000, 1_000_000):
        file, home = (
            subscribers.write_import(directory / "import", count, own_documents=10),
            directory / f"scale-{count}",
        )
        with servers.simservd(home) as simservd:
            rate, peak = count / timed(home, "import", str(file)), simservd.peak_megabytes()
        disk, started = disk_megabytes(home), time.monotonic()
        with servers.simservd(home) as simservd:
            ready = time.monotonic() - started
            results = [measure([simservd], partial(requests, mode, count)) for mode in XCAP.values()]
            peak = max(peak, simservd.peak_megabytes())
        costs = [f"{result.cpu_us:.1f}" for result in results]
        row(
            f"{count:,}",
            f"{rate:,.0f}",
            disk,
            f"{ready:.1f}",
            *costs,
            f"{peak:.0f}",
            sum(result.failures for result in results),
        )


def checking(directory: Path) -> None:
    """What it takes to find out whether an embedded store is whole."""
    heading("Subscribers", "Ready after a stop, s", "Ready after kill -9, s", "verify, s", "salvage, s")
    for count in (100_000, 1_000_000):
        file = subscribers.write_import(directory / "import", count, own_documents=10)
        ready = []
        for is_killed in (False, True):
            home = directory / f"checking-{count}-{is_killed}"
            with servers.simservd(home) as simservd:
                servers.command(home, "import", str(file))
                if is_killed:
                    os.kill(simservd.pid, signal.SIGKILL)
            started = time.monotonic()
            with servers.simservd(home):
                ready.append(time.monotonic() - started)
        seconds = [*ready, timed(home, "verify"), timed(home, "salvage", "salvaged")]
        row(f"{count:,}", *(f"{taken:.1f}" for taken in seconds))


def growth(directory: Path) -> None:
    """Whether ten times the rule costs ten times as much."""
    heading("Shape", "n", "Store, ms", "Edit, ms", "Evaluate, ms")
    with servers.simservd(directory) as simservd:
        servers.command(directory, "import", str(subscribers.write_import(directory / "import", 1, 1)))
        token = servers.command(directory, "token", "--scope", "evaluate").strip()
        for shape in shapes.SHAPES:
            for size in (1_000, 10_000):
                row(
                    shape,
                    f"{size:,}",
                    *(f"{cost:.1f}" for cost in shapes.milliseconds(simservd, token, shape, size)),
                )


def database(directory: Path) -> None:
    """What PostgreSQL and a node each spend. A tenth of the subscribers have documents of their own."""
    count, home, staging = 100_000, directory / "node", directory / "staging"
    file, backup = (
        subscribers.write_import(directory / "import", count, own_documents=10),
        directory / "backup",
    )
    with servers.simservd(staging):
        servers.command(staging, "import", str(file))
        servers.command(staging, "backup", str(backup))
    with servers.postgres(directory / "restored") as (_, url):
        servers.configure(staging, f'store.postgres = "{url}"')
        restored = count / timed(staging, "restore", str(backup))
    with (
        servers.postgres(directory / "postgres") as (postgres, url),
        servers.simservd(home, f'store.postgres = "{url}"') as node,
    ):
        imported = count / timed(home, "import", str(file))
        size = (
            "SELECT pg_total_relation_size('simservd_store') >> 20, pg_indexes_size('simservd_store') >> 20"
        )
        heading("Subscribers", "Imported a second", "Restored a second", "Table and index, MB", "Index, MB")
        row(f"{count:,}", f"{imported:,.0f}", f"{restored:,.0f}", *servers.query(url, size))

        heading("Work", "Node, µs", "PostgreSQL, µs", "Failures")
        results = {"Document GET": measure([node, postgres], partial(requests, "document", count))}
        callees = random.choices(range(count), k=load.SECONDS * load.RUNS * load.CALLS_PER_SECOND)
        results["Proxied call"] = measure(
            [node, postgres], partial(calls, directory, callees, False), SIMSERVD_LINGERS, runs=1
        )
        results["Element PUT"] = measure([node, postgres], partial(requests, "put", count))
        for work, result in results.items():
            row(work, *(f"{cost:.0f}" for cost in result.cpu_us_of_each), result.failures)


def soak(directory: Path) -> None:
    """Ten minutes of GETs, PUTs and calls at once."""
    heading("Minute", "GETs", "PUTs", "Calls", "Memory, MB", "Disk, MB", "Failures")
    home = directory / "soak"
    with servers.simservd(home) as simservd, ThreadPoolExecutor() as pool:
        servers.command(
            home, "import", str(subscribers.write_import(directory / "import", COUNT, own_documents=1))
        )
        for minute in range(1, 11):
            jobs = [
                pool.submit(requests, mode, COUNT, seconds=60, connections=2) for mode in ("document", "put")
            ]
            jobs.append(pool.submit(calls, directory, random.choices(range(COUNT), k=58 * 300), False, 300))
            done = [job.result() for job in jobs]
            counts = [f"{work.count:,}" for work in done]
            row(
                minute,
                *counts,
                f"{simservd.megabytes():.0f}",
                disk_megabytes(home),
                sum(work.failures for work in done),
            )
            # The log is not the store, and would fill the disk.
            (home / "simservd.log").write_bytes(b"")


def timed(home: Path, *command: str) -> float:
    started = time.monotonic()
    servers.command(home, *command)
    return time.monotonic() - started


def disk_megabytes(home: Path) -> int:
    return int(subprocess.check_output(["du", "-sm", home / "data"]).split()[0])


def main() -> None:
    benchmarks = {benchmark.__name__: benchmark for benchmark in (peers, scale, checking, growth, database, soak)}
    if not set(sys.argv[1:]) <= set(benchmarks):
        raise SystemExit(f"usage: scripts/bench [{' | '.join(benchmarks)}]...")
    for name in sys.argv[1:] or benchmarks:
        # On a real disk: in memory, a sync would cost nothing.
        with tempfile.TemporaryDirectory(prefix="simservd-bench-", dir="/var/tmp") as directory:
            Path(directory).chmod(0o755)
            benchmarks[name](Path(directory))


if __name__ == "__main__":
    main()

"""The servers under test, each on loopback with its files in a directory of its own."""

import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
SIMSERVD = os.environ.get("SIMSERVD", str(HERE.parent / "target/production/simservd"))
# The first three are also in the configurations of Kamailio and nginx.
UT, NGINX, SIP, ADMIN, POSTGRES = 18080, 18081, 15060, 18082, 15432


@dataclass
class Process:
    pid: int

    def family(self) -> list[Path]:
        children = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        return [Path(f"/proc/{pid}") for pid in [self.pid, *children]]

    def cpu_seconds(self) -> float:
        """User and system time, with that of threads and children that have ended."""
        fields = [(member / "stat").read_text().rsplit(")", 1)[1].split() for member in self.family()]
        return sum(int(ticks) for stat in fields for ticks in stat[11:15]) / os.sysconf("SC_CLK_TCK")

    def precise_cpu_seconds(self) -> float:
        """For short work. It misses a thread that has ended."""
        threads = Path(f"/proc/{self.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9

    def megabytes(self) -> float:
        """Proportional set size, which counts memory that processes share once."""
        return sum(kilobytes(member / "smaps_rollup", "Pss:") for member in self.family()) / 1024

    def peak_megabytes(self) -> float:
        return kilobytes(Path(f"/proc/{self.pid}/status"), "VmHWM:") / 1024


def kilobytes(file: Path, name: str) -> int:
    return next(int(line.split()[1]) for line in file.read_text().splitlines() if line.startswith(name))


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(
    command: list[str], directory: Path, port: int | None, user: str | None = None
) -> Iterator[Process]:
    """Yields once `port` takes connections. The output goes to a file, as a service's log would."""
    if port and is_listening(port):
        raise SystemExit(f"port {port} is in use")
    directory.mkdir(exist_ok=True)
    log = directory / f"{Path(command[0]).name}.log"
    with log.open("a") as output:
        child = subprocess.Popen(
            command, cwd=directory, stdin=subprocess.DEVNULL, stdout=output, stderr=output, user=user
        )
    try:
        time.sleep(0 if port else 1.5)
        while child.poll() is None and port and not is_listening(port):
            time.sleep(0.01)
        if child.poll() is not None:
            raise SystemExit(f"{command[0]} did not start:\n{log.read_text()}")
        yield Process(child.pid)
    finally:
        child.terminate()
        child.wait()
        log.unlink()


def configure(directory: Path, store: str) -> None:
    """With its defaults for validation, durability and logging."""
    directory.mkdir(exist_ok=True)
    (directory / "simservd.toml").write_text(
        f"""{store}
        ut = {{ listen = "127.0.0.1:{UT}", roots = ["/xcap-root"], trusted_proxies = ["127.0.0.1"] }}
        admin.listen = "127.0.0.1:{ADMIN}"
        sip.listen = "127.0.0.1:{SIP}"
        """
    )


@contextmanager
def simservd(directory: Path, store: str = "") -> Iterator[Process]:
    configure(directory, store)
    with running([SIMSERVD, "serve", "--config", "simservd.toml"], directory, ADMIN) as process:
        command(directory, "ready")
        yield process


def command(directory: Path, *arguments: str) -> str:
    return subprocess.check_output(
        [SIMSERVD, "--config", "simservd.toml", *arguments], cwd=directory, text=True
    )


@contextmanager
def kamailio(directory: Path, config: str, port: int | None, *definitions: str) -> Iterator[Process]:
    options = [
        "-DD",
        "-E",
        "-Y",
        str(directory),
        "-w",
        str(directory),
        "-m",
        "512",
        "-M",
        "16",
        "-x",
        "fm",
        "-X",
        "fm",
    ]
    defined = [word for definition in ("WORKERS=1", *definitions) for word in ("-A", definition)]
    with running(["kamailio", "-f", str(HERE / config), *options, *defined], directory, port) as process:
        yield process


@contextmanager
def kamailio_xcap(directory: Path) -> Iterator[Process]:
    directory.mkdir()
    scripts = [
        Path(f"/usr/share/kamailio/db_sqlite/{name}-create.sql").read_text()
        for name in ("standard", "presence")
    ]
    schema = "PRAGMA journal_mode=WAL;\n" + "".join(scripts)
    subprocess.run(
        ["sqlite3", directory / "xcap.db"], input=schema, text=True, check=True, stdout=subprocess.DEVNULL
    )
    with kamailio(directory, "kamailio-xcap.cfg", UT, f'DBURL="sqlite:///{directory}/xcap.db"') as process:
        yield process


@contextmanager
def nginx(directory: Path, document: str) -> Iterator[Process]:
    directory.mkdir()
    (directory / "simservs.xml").write_text(document)
    with running(
        ["nginx", "-p", f"{directory}/", "-e", "stderr", "-c", str(HERE / "nginx.conf")], directory, NGINX
    ) as process:
        yield process


@contextmanager
def postgres(directory: Path) -> Iterator[tuple[Process, str]]:
    """A private cluster with PostgreSQL's defaults, and its URL."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    user = "postgres" if os.geteuid() == 0 else None
    directory.mkdir()
    if user:
        shutil.chown(directory, user)
    initdb = [str(programs / "initdb"), "--no-sync", "--auth=trust", "--username=bench", "data"]
    subprocess.run(initdb, cwd=directory, user=user, check=True, stdout=subprocess.DEVNULL)
    server = [str(programs / "postgres"), "-D", "data", "-h", "127.0.0.1", "-p", str(POSTGRES), "-k", ""]
    with running(server, directory, POSTGRES, user) as process:
        while subprocess.call([programs / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(POSTGRES)]):
            time.sleep(0.1)
        yield process, f"postgres://bench@127.0.0.1:{POSTGRES}/postgres"


def query(url: str, sql: str) -> list[str]:
    """The columns of the one row."""
    return subprocess.check_output(["psql", "-XAtc", sql, url], text=True).strip().split("|")

"""Fetch Kafka and Redis into `.servers/`: `python -m harness.fetch`. Safe to repeat."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

HOME = Path(__file__).resolve().parent.parent / ".servers"
POM = Path(__file__).with_name("kafka.pom.xml")


class ServersUnavailableError(Exception):
    """A server cannot be had on this machine; the message says what to install."""


def kafka_jars() -> Path:
    """The folder of the broker's jars, resolved through Maven on first use."""
    _require("java", "Java 17 or later (Debian: default-jre-headless; macOS: brew install openjdk)")
    jars = HOME / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:8]}"
    with _fetching():
        if not jars.is_dir():
            _require("mvn", "Maven (Debian: maven; macOS: brew install maven)")
            # Renamed when whole, so an interrupted download is never taken for a broker.
            partial = Path(tempfile.mkdtemp(dir=HOME, prefix="partial-"))
            goal = ["dependency:copy-dependencies", f"-DoutputDirectory={partial}"]
            _run("Kafka", "mvn", "--batch-mode", "--quiet", "--file", str(POM), *goal)
            partial.rename(jars)
    return jars


def redis_server() -> Path:
    """`redis-server` from the PATH, or else conda-forge's or Debian's build."""
    prefix = HOME / "redis"
    fetched = prefix / "bin" / "redis-server"
    with _fetching():
        if not shutil.which("redis-server") and not fetched.exists():
            if conda := shutil.which("micromamba") or shutil.which("conda"):
                channel = ["--override-channels", "--channel", "conda-forge"]
                _run("Redis", conda, "create", "-qy", "-p", str(prefix), *channel, "redis-server")
            elif os.environ.get("CI") == "true" and os.geteuid() == 0 and shutil.which("apt-get"):
                # Only a throwaway machine gets a system package without being asked.
                _run("Redis", "apt-get", "update", "-qq")
                _run("Redis", "apt-get", "install", "-qqy", "redis-server")
    if fetched.exists():
        return fetched
    return _require("redis-server", "Redis (Debian: redis-server; macOS: brew install redis)")


def manifest_tool(program: str) -> Path:
    """`kubectl` or `docker-compose`: from the PATH, or else conda-forge's build."""
    prefix = HOME / "deployment"
    fetched = prefix / "bin" / program
    conda = shutil.which("micromamba") or shutil.which("conda")
    with _fetching():
        if conda and not fetched.exists() and not shutil.which(program):
            channel = ["--override-channels", "--channel", "conda-forge"]
            packages = ["kubernetes-client", "docker-compose"]
            _run(program, conda, "create", "-qy", "-p", str(prefix), *channel, *packages)
    return fetched if fetched.exists() else _require(program, "it, or micromamba to fetch it")


def chromium() -> Path:
    """The browser for the dashboard's tests: from the PATH, or in CI Debian's build."""
    names = ("chromium", "chromium-browser", "google-chrome")
    if found := next(filter(None, map(shutil.which, names)), None):
        return Path(found)
    if os.environ.get("CI") == "true" and os.geteuid() == 0 and shutil.which("apt-get"):
        with _fetching():
            _run("Chromium", "apt-get", "update", "-qq")
            _run("Chromium", "apt-get", "install", "-qqy", "--no-install-recommends", "chromium")
    return _require("chromium", "Chromium (Debian: chromium; macOS: brew install chromium)")


def _require(program: str, advice: str) -> Path:
    if found := shutil.which(program):
        return Path(found)
    raise ServersUnavailableError(f"{program} is not on the PATH: install {advice}")


def _run(what: str, *command: str) -> None:
    print(f"Fetching {what} with {Path(command[0]).name}...", file=sys.stderr)
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        output = (done.stdout + done.stderr).strip()[-600:]
        raise ServersUnavailableError(f"{what} could not be fetched: {output}")


@contextmanager
def _fetching() -> Iterator[None]:
    HOME.mkdir(exist_ok=True)
    with (HOME / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def main() -> int:
    try:
        print(f"Kafka: {kafka_jars()}")
        print(f"Redis: {redis_server()}")
    except ServersUnavailableError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())

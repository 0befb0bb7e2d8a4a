"""How long the dashboard and the API take to answer 50 clients at once, on loopback.

    python -m benchmarks.api MARKET [--command PATH_TO_SETTLEWATCH]

MARKET is a folder from `settlewatch synthesise`. Any release can be measured with `--command`.
"""

import argparse
import json
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil

_CLIENTS = 50
_REQUESTS = 150

Address = Callable[[int, str], str]

# Each gives the address of request n, for a party. Those called "new" never ask the same twice.
_CASES: dict[str, Address] = {
    "page": lambda n, party: f"/parties/{party}",
    "new_page": lambda n, party: f"/parties/{party}?days={27 + n % 3}&n={n}",
    "what_if": lambda n, party: f"/api/v1/parties/{party}/what-if?cover_gbp={10**6}",
    "new_what_if": lambda n, party: f"/api/v1/parties/{party}/what-if?cover_gbp={10**6 + n}",
    "rows": lambda n, party: "/api/v1/results/imbalance-cashflows?limit=1000",
    "new_rows": lambda n, party: f"/api/v1/results/imbalance-cashflows?limit={1000 - n}",
}


@contextmanager
def _serving(command: str, market: Path) -> Iterator[tuple[int, psutil.Process]]:
    with TemporaryDirectory() as out:
        arguments = [command, "run", str(market), "--out", out, "--serve", "0"]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as server:
            try:
                said = (re.search(r"http://127\.0\.0\.1:(\d+)", s) for s in server.stdout or ())
                yield int(next(filter(None, said))[1]), psutil.Process(server.pid)
            finally:
                server.terminate()


def _get(port: int, address: str, encoding: str = "gzip") -> tuple[float, bytes]:
    started_s = time.perf_counter()
    with closing(HTTPConnection("127.0.0.1", port, timeout=300)) as connection:
        connection.request("GET", address, headers={"Accept-Encoding": encoding})
        response = connection.getresponse()
        body = response.read()
    if response.status != 200:
        raise RuntimeError(f"{address} answered {response.status}")
    return time.perf_counter() - started_s, body


def _measure(port: int, server: psutil.Process, addresses: Sequence[str]) -> dict[str, float]:
    before_s = sum(server.cpu_times()[:2])
    with ThreadPoolExecutor(_CLIENTS) as clients:
        took_s = list(clients.map(lambda address: _get(port, address)[0], addresses))
    cpu_ms = 1000 * (sum(server.cpu_times()[:2]) - before_s) / len(addresses)
    return {"median_s": round(median(took_s), 3), "server_cpu_ms": round(cpu_ms, 1)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("market", type=Path)
    parser.add_argument("--command", default=str(Path(sys.executable).with_name("settlewatch")))
    asked = parser.parse_args()
    with _serving(asked.command, asked.market) as (port, server):
        listed = json.loads(_get(port, "/api/v1/parties?limit=1000", "identity")[1])["items"]
        parties = [each["party"] for each in listed if each["ccp"] is not None]
        for name, address in _CASES.items():
            addresses = [address(n, parties[n % len(parties)]) for n in range(_REQUESTS)]
            print(name, json.dumps(_measure(port, server, addresses)), flush=True)


if __name__ == "__main__":
    main()

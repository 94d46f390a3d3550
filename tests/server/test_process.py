"""The real command, stopped and killed. TAXIDUCK_KILLS is the number of kills."""

import itertools
import os
import random
import re
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import httpx
import pytest

import taxiduck

from .conftest import trip

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")

KILLS = int(os.environ.get("TAXIDUCK_KILLS", "1"))


@contextmanager
def running(town):
    command = [sys.executable, "-m", "taxiduck", "-w", town.path, "serve", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = next(found[0] for line in server.stderr if (found := re.search(r"http://[\d.]+:\d+", line)))
            with httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
                yield server, client
        finally:
            server.kill()


def posted(town):
    query = "SELECT epoch(pickup_at)::BIGINT % 1800 FROM trips WHERE source LIKE '%feed%'"
    return sorted(taxiduck.open(town.path).sql(query).to_series())


def test_a_kill_loses_no_acknowledged_trip_and_a_request_to_stop_is_a_clean_end(town):
    numbers, draw, sent = itertools.count(), random.Random(0), 0
    for _ in range(KILLS):
        acknowledged = []
        with running(town) as (server, client), suppress(httpx.TransportError):
            for count in itertools.count():
                client.post("/v1/advice", json={"taxis": [{"taxi": "a", "area": "7"}]}).raise_for_status()
                client.post("/v1/trips", json={"trips": [trip(sent := next(numbers))]}).raise_for_status()
                acknowledged.append(sent)
                if count == 1:
                    threading.Timer(draw.uniform(0, 1 if KILLS == 1 else 8), server.kill).start()
        assert set(acknowledged) <= set(posted(town))
        assert town.store.damaged_files() == []

    with running(town) as (server, client), town.store.write():
        client.post("/v1/trips", json={"trips": [trip(number) for number in range(sent + 1)]}).raise_for_status()
        server.send_signal(signal.SIGTERM)
        assert server.wait() == 0 and all(line.startswith("Warning: trips") for line in server.stderr)
    assert posted(town) == list(range(sent + 1))

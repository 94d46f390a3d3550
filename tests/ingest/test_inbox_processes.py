"""Real processes receive and ingest trips, and are killed. No trip that was acknowledged is lost or counted twice."""

import itertools
import multiprocessing
import random
import signal
import sys
import threading
import time

import pytest

from support import rows
from taxiduck.errors import LockedError
from taxiduck.ingest.feeds.inbox import has_received, ingest_received, ingest_unless_served, receive
from taxiduck.workspace import Store

PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["taxiduck.ingest.feeds.receiving", "taxiduck.ingest.feeds.inbox_ingest", "support"])


def call(number):
    """Two trips that are exactly alike, and have no id."""
    return [{"pickup_at": "2024-03-01 08:00", "pickup_area": 1, "fare": number}] * 2


def serve(root, numbers, acknowledged, fatal_step=None):
    """A step is the renaming of a file into place, or the deletion of one that waits. Stored files count only later."""
    store, steps = Store(root, exports_catalog=False, is_server=True), itertools.count()

    def die_at_step(event, arguments):
        is_step = event == "os.rename" or (event == "os.remove" and str(arguments[0]).endswith(".jsonl"))
        if is_step and "/store/" not in str(arguments[0]) and next(steps) == fatal_step:
            signal.raise_signal(signal.SIGKILL)

    sys.addaudithook(die_at_step)
    with store.serving():
        for number in numbers:
            receive(store, call(number))
            acknowledged.value = number
            if number % 2:
                ingest_received(store)


def start(target, *arguments):
    process = PROCESSES.Process(target=target, args=arguments)
    process.start()
    return process


def assert_each_counts_once(city, acknowledged):
    """The call in flight may be there or not."""
    ingest_unless_served(city.store)
    assert not has_received(city.store)
    counts = dict(rows(city, "SELECT fare, count(*) FROM trips GROUP BY 1"))
    assert counts.pop(acknowledged + 1, 2) == 2
    assert counts == dict.fromkeys(range(acknowledged + 1), 2)


def test_killed_at_each_step(city):
    acknowledged = PROCESSES.RawValue("i", -1)
    for step in itertools.count():
        numbers = range(2 * step, 2 * step + 2)
        process = start(serve, city.path, numbers, acknowledged, step)
        process.join()
        assert_each_counts_once(city, acknowledged.value)
        if process.exitcode == 0:
            break
        assert process.exitcode == -signal.SIGKILL
        for number in range(acknowledged.value + 1, numbers.stop):
            receive(city.store, call(number))
        acknowledged.value = numbers[-1]
    assert step == 5  # two calls, the manifest, and two deletions


def test_killed_at_random_moments(city):
    acknowledged, draw = PROCESSES.RawValue("i", -1), random.Random(0)
    for _ in range(3):
        before = acknowledged.value
        process = start(serve, city.path, range(before + 1, 10**6), acknowledged)
        while acknowledged.value == before and process.is_alive():
            time.sleep(0.01)
        assert city.store.is_served()
        time.sleep(draw.uniform(0, 0.4))
        process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL
    assert_each_counts_once(city, acknowledged.value)


def ingest(root):
    ingest_received(Store(root, exports_catalog=False), wait_seconds=60)


def test_two_ingests_at_once(city):
    for number in range(3):
        receive(city.store, call(number))
    for process in [start(ingest, city.path) for _ in range(2)]:
        process.join()
        assert process.exitcode == 0
    assert_each_counts_once(city, 2)


@pytest.mark.parametrize("is_server", [True, False])
def test_writers_outwait_a_servers_commit_and_no_other(city, is_server):
    is_writing = threading.Event()

    def write():
        with Store(city.path, is_server=is_server).write():
            is_writing.set()
            is_done.wait(0.5 if is_server else 60)

    is_done, holder = threading.Event(), threading.Thread(target=write)
    holder.start()
    is_writing.wait()
    try:
        with city.store.write(wait_seconds=0.05):
            assert is_server
    except LockedError:
        assert not is_server
    finally:
        is_done.set()
        holder.join()


def test_no_wait_means_no_wait_and_the_wait_for_a_server_has_an_end(city, monkeypatch):
    monkeypatch.setattr("taxiduck.workspace.store._LONGEST_WAIT_FOR_SERVER_SECONDS", 0.2)
    with Store(city.path, is_server=True).write():
        with pytest.raises(LockedError), city.store.write(wait_seconds=0.05):
            pass
        monkeypatch.setattr("taxiduck.workspace.store.time.sleep", pytest.fail)
        with pytest.raises(LockedError), city.store.write(wait_seconds=0):
            pass

"""A connection to Spark. It is opened by the first query, since a JVM is slow to start."""

from __future__ import annotations

import logging
import os
import re
import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, ClassVar

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.spark import NotForSpark
from taxiduck.ingest.spark.address import Address

if TYPE_CHECKING:
    import pyarrow as pa

PATIENCE_SECONDS = 120
_LOOPBACK = "127.0.0.1"
_INSTALL = 'Run `pip install ".[spark]"` in the clone of taxiduck, or leave out --engine spark.'
_JAVA = "Install Java 17 or 21, and put it on the PATH or name its folder in JAVA_HOME."
_DRIVER = {
    "spark.app.name": "taxiduck",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.driver.memory": "4g",  # a file's rollups pass through the driver
    "spark.driver.maxResultSize": "0",
}
# What the translation takes for granted, whatever the cluster's defaults are.
_SQL = {
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.ansi.enabled": "true",  # an overflow is an error, as in DuckDB
    "spark.sql.caseSensitive": "false",
    "spark.sql.variable.substitute": "false",
    "spark.sql.parser.escapedStringLiterals": "false",
    "spark.sql.legacy.parquet.nanosAsLong": "true",
    "spark.sql.parquet.datetimeRebaseModeInRead": "CORRECTED",
    "spark.sql.parquet.int96RebaseModeInRead": "CORRECTED",
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.files.ignoreCorruptFiles": "false",
}
_UNSEEN = re.compile("PATH_NOT_FOUND|FILE_NOT_EXIST|FileNotFoundException|AccessDeniedException")
_UNREADABLE = re.compile(r"PARQUET_TYPE_\w+|COLUMN_ALREADY_EXISTS|AMBIGUOUS_REFERENCE")
SAME_PATH = "The driver and every executor must be able to read it at this same path, as on a shared disk."


class Cluster:
    _jvm_is_local: ClassVar[bool] = False
    """PySpark keeps its JVM until the process ends, and one that was started for local[N] stays on loopback."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self._closing = ExitStack()
        self._session: Any = None
        self._failure = ""
        address.require_listener()
        _require_software(address)

    def close(self) -> None:
        with suppress(Exception), _quietly():  # a cluster that has gone must not undo the work that it did
            self._closing.close()

    def rows(self, query: str, tables: dict[str, pa.Table]) -> pa.Table:
        """The result of a query in Spark's SQL, which may read these small tables by name."""
        with _quietly():
            self._open()
            try:
                for name, table in tables.items():
                    self._session.createDataFrame(table).createOrReplaceTempView(name)
                return self._session.sql(query).toArrow()
            except Exception as error:  # Py4J, gRPC and PySpark have no base class in common
                if _UNSEEN.search(str(error)):
                    raise TaxiduckError(f"Spark at {self.address} cannot see it. {SAME_PATH}") from None
                if _UNREADABLE.search(str(error)):
                    raise NotForSpark(f"Spark cannot read one of its columns ({_cause(error)})") from None
                raise TaxiduckError(
                    f"Spark at {self.address} failed ({_cause(error)}). Without --engine spark, DuckDB does the work."
                ) from None

    def _open(self) -> None:
        if not (self._session or self._failure):
            try:
                self._session = self._remote_session() if self.address.is_connect else self._driver_session()
                _within(PATIENCE_SECONDS, self._prepare_session)
            except TimeoutError:
                self._failure = (
                    f"Spark at {self.address} ran no task in {PATIENCE_SECONDS} seconds. "
                    "Check the address, and that the cluster has free workers."
                )
            except TaxiduckError as error:
                self._failure = str(error)
            except Exception as error:
                self._failure = (
                    f"Spark did not start at {self.address} ({_cause(error)}). "
                    "Check the address, and that the cluster and pyspark have the same version."
                )
        if self._failure:
            raise TaxiduckError(self._failure)

    def _prepare_session(self) -> None:
        for name, value in _SQL.items():
            self._session.conf.set(name, value)
        if not self.address.is_local:  # a cluster without workers takes a job and lets it wait for ever
            self._session.sql("SELECT id FROM range(0, 1, 1, 1)").collect()

    def _remote_session(self) -> Any:
        from pyspark.sql.connect.session import SparkSession

        session = SparkSession.builder.remote(self.address.url).create()
        self._closing.callback(_within, 10, session.stop)
        return session

    def _driver_session(self) -> Any:
        from pyspark.sql import SparkSession

        if running := SparkSession.getActiveSession():  # the caller's, whose settings stay as they are
            if (master := running.sparkContext.master) != self.address.url:
                raise TaxiduckError(f"this process already runs Spark at {master}. Give that address, or stop it.")
            return running.newSession()
        scratch = Path(self._closing.enter_context(tempfile.TemporaryDirectory(prefix="taxiduck-spark-")))
        settings: dict[str, Any] = {**_DRIVER, "spark.master": self.address.url}
        settings["spark.sql.warehouse.dir"] = str(scratch / "tables")
        if self.address.is_local:
            settings |= {"spark.driver.host": _LOOPBACK, "spark.driver.bindAddress": _LOOPBACK}
            settings["spark.sql.shuffle.partitions"] = str(2 * (os.cpu_count() or 1))
        elif Cluster._jvm_is_local:
            raise TaxiduckError("this process has run a local Spark, which cannot reach a cluster. Start another.")
        with _java_start(self.address.is_local):
            session = SparkSession.builder.config(map=settings).getOrCreate()
        Cluster._jvm_is_local |= self.address.is_local
        self._closing.callback(session.stop)
        return session


def _require_software(address: Address) -> None:
    for module in ["pyspark", *["grpc", "grpc_status"] * address.is_connect]:
        if not find_spec(module):
            raise TaxiduckError(f"--engine spark needs the package {module}, which is not installed. {_INSTALL}")
    home = os.environ.get("JAVA_HOME")
    if not address.is_connect and not shutil.which("java", path=Path(home, "bin") if home else None):
        where = f"in JAVA_HOME, {home}" if home else "on the PATH"
        raise TaxiduckError(f"Spark needs Java, and there is none {where}. {_JAVA}")


@contextmanager
def _java_start(is_local: bool) -> Iterator[None]:
    """A JVM that starts in the block inherits a log file for its output, in place of ours."""
    from pyspark.errors import PySparkRuntimeError

    with tempfile.TemporaryFile() as log, ExitStack() as undo:
        if is_local and "SPARK_LOCAL_IP" not in os.environ:  # or Spark looks this machine's name up
            os.environ["SPARK_LOCAL_IP"] = _LOOPBACK
            undo.callback(os.environ.pop, "SPARK_LOCAL_IP")
        try:
            with _output_to(log):
                yield
        except PySparkRuntimeError:
            log.seek(0)
            raise TaxiduckError(
                f"Java could not run Spark ({_cause(log.read().decode(errors='replace'))}). {_JAVA}"
            ) from None


@contextmanager
def _output_to(file: IO[bytes]) -> Iterator[None]:
    """Redirects the descriptors, which child processes inherit. `contextlib.redirect_stdout` would not."""
    with ExitStack() as undo:
        for stream, descriptor in ((sys.stdout, 1), (sys.stderr, 2)):
            stream.flush()
            original = os.dup(descriptor)
            undo.callback(os.close, original)
            undo.callback(os.dup2, original, descriptor)
            os.dup2(file.fileno(), descriptor)
        yield


@contextmanager
def _quietly() -> Iterator[None]:
    """PySpark logs each error, with its stack, before it raises it."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)


def _within(seconds: float, work: Callable[[], Any]) -> Any:
    """Raises TimeoutError. An executor's thread would keep the process from ending."""
    outcome: Future[Any] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result(seconds)


def _cause(error: object) -> str:
    lines = (line.strip(": .") for line in str(error).splitlines())
    telling = (line for line in lines if line and not line.startswith(("An error occurred while calling", "WARNING")))
    return next(telling, type(error).__name__ if isinstance(error, Exception) else "it gave no cause")[:300]

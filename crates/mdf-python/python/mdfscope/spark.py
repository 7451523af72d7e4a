"""A Spark data source. Each task reads a share of a table's pages from storage that all executors see."""

import hashlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow
from pyspark.sql.datasource import DataSource, DataSourceReader, InputPartition
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from . import database
from .errors import EvidenceError, QueryError
from .result import Result

PAGES_PER_TASK = 1 << 17
# The file header, the first allocation maps and the boot page, which has the last checkpoint's LSN.
FINGERPRINTED_BYTES = 1 << 20


def fingerprint(path: str) -> tuple[int, int, str]:
    with open(path, "rb") as file:
        status = os.fstat(file.fileno())
        return status.st_size, status.st_mtime_ns, hashlib.sha256(file.read(FINGERPRINTED_BYTES)).hexdigest()


@dataclass
class Job:
    """What the driver saw, for each task to find again."""

    paths: list[str]
    fingerprints: list[tuple[int, int, str]]
    table: str
    columns: list[str] | None
    where: str | None
    strict: bool

    @staticmethod
    def of(options: Mapping[str, str]) -> "Job":
        if "path" not in options or "table" not in options:
            raise QueryError('give option("table", NAME) and load(PATH)')
        on_damage = options.get("ondamage", "fail")
        if on_damage not in ("fail", "continue"):
            raise QueryError("onDamage takes fail or continue")
        paths = [os.path.abspath(path) for path in [options["path"], *options.get("with", "").split(",")] if path]
        columns = [name.strip() for name in options["columns"].split(",")] if "columns" in options else None
        prints = [fingerprint(path) for path in paths]
        return Job(paths, prints, options["table"], columns, options.get("where"), on_damage == "fail")

    def check(self) -> None:
        for path, expected in zip(self.paths, self.fingerprints, strict=True):
            if fingerprint(path) != expected:
                raise EvidenceError(f"{path} is not the file that the job was planned for")

    def open(self) -> database.Database:
        self.check()
        opened = database.open(self.paths[0], with_files=self.paths[1:], strict=self.strict)
        if opened._case.is_backup():
            raise EvidenceError("every task would have to index the whole backup; Spark reads data files")
        return opened

    def share(self, index: int, count: int) -> pyarrow.RecordBatchReader:
        case = self.open()._case
        rows = Result(lambda to: case.rows(to, self.table, self.columns, self.where, (index, count)), self.strict)
        return pyarrow.RecordBatchReader.from_stream(rows)


class MdfReader(DataSourceReader):
    def __init__(self, job: Job, count: int) -> None:
        self.job = job
        self.count = count

    def partitions(self) -> list[InputPartition]:
        return [InputPartition(index) for index in range(self.count)]

    def read(self, partition: InputPartition) -> Iterator[Any]:
        yield from self.job.share(partition.value, self.count)
        self.job.check()


class MdfDataSource(DataSource):
    """`spark.read.format("mdfscope")`, with the options table, columns, where, with, partitions and onDamage."""

    @classmethod
    def name(cls) -> str:
        return "mdfscope"

    def __init__(self, options: dict[str, str]) -> None:
        super().__init__(options)
        self.job = Job.of(options)

    def schema(self) -> StructType:
        return from_arrow_schema(self.job.share(0, 1).schema, prefer_timestamp_ntz=True)

    def reader(self, schema: StructType) -> MdfReader:
        if schema != self.schema():
            raise QueryError("the columns come from the file; give no schema")
        (table,), _ = self.job.open()._case.tables(self.job.table)
        pages = table["pages"]
        return MdfReader(self.job, max(1, int(self.options.get("partitions", -(-pages // PAGES_PER_TASK)))))

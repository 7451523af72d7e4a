"""Real PySpark, with two executor processes on loopback."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import mdfscope
import pyspark
import pytest
from conftest import ROOT, SHOP, lines
from pyspark.sql import SparkSession


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    home = Path(pyspark.__file__).parent
    scala = next(home.glob("jars/scala-library-*")).name.split("-")[2].rsplit(".", 2)[0]
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="localhost", SPARK_HOME=str(home))
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_SCALA_VERSION=scala)
    builder = SparkSession.builder.master("local-cluster[2,1,1024]").config("spark.ui.enabled", "false")
    session = builder.config("spark.sql.warehouse.dir", str(tmp_path_factory.mktemp("warehouse"))).getOrCreate()
    session.dataSource.register(mdfscope.spark.MdfDataSource)
    yield session
    session.stop()


def load(spark, path, table, **options):
    return spark.read.format("mdfscope").options(table=table, **options).load(str(path))


def test_the_rows_are_whole_although_an_executor_is_killed(spark, bulk, tmp_path):
    marker = tmp_path / "killed"

    def kill_once(batches):
        for batch in batches:
            yield batch
            if pyspark.TaskContext.get().partitionId() == 2 and not marker.exists():
                process = Path("/proc/self")
                while b"CoarseGrainedExecutorBackend" not in (process / "cmdline").read_bytes():
                    process = Path("/proc", re.search(r"PPid:\s*(\d+)", (process / "status").read_text())[1])
                marker.touch()
                os.kill(int(process.name), signal.SIGKILL)

    frame = load(spark, bulk, "Bulk", partitions=4)
    frame.mapInArrow(kill_once, frame.schema).write.parquet(str(tmp_path / "out"))
    key = frame.columns[0]
    read = spark.read.parquet(str(tmp_path / "out")).toArrow().sort_by(key)
    expected = mdfscope.open(bulk).rows("Bulk").to_arrow()
    assert marker.exists() and read.num_rows == expected.num_rows > 300_000
    for column in expected.column_names:
        ours = expected[column]
        if str(ours.type).startswith("extension"):
            assert read[column].to_pylist() == [own and str(own).upper() for own in ours.to_pylist()]
        else:
            assert read[column].cast(ours.type).equals(ours), column


def test_every_type_arrives(spark):
    read = load(spark, SHOP, "TypesPage").toArrow()
    assert read.num_rows == len(lines("rows", SHOP, "TypesPage")) and read.num_columns > 35


def test_an_export_with_plain_types_is_read(spark, tmp_path):
    flags = ["--format", "parquet", "--plain-types", "--out", tmp_path]
    subprocess.run([ROOT / "target/release/mdfscope", "export", SHOP, "TypesPage", *flags], check=True)
    read = spark.read.parquet(str(tmp_path / "dbo.TypesPage.parquet")).toArrow()
    direct = load(spark, SHOP, "TypesPage").toArrow()
    texts = [field.name for field in direct.schema if str(field.type) == "string"]
    assert read.select(texts).to_pylist() == direct.select(texts).to_pylist()
    assert any(
        re.fullmatch(r"[0-9A-F-]{36}", own or "") for row in read.select(texts).to_pylist() for own in row.values()
    )


def test_damage_fails_the_job_unless_the_user_goes_on(spark, damaged):
    with pytest.raises(Exception, match="IncompleteError"):
        load(spark, damaged, "Orders").count()
    assert 3000 < load(spark, damaged, "Orders", onDamage="continue").count() < 3986


def test_a_task_refuses_another_file(tmp_path):
    path = shutil.copy(SHOP, tmp_path / "shop.mdf")
    job = mdfscope.spark.Job.of({"path": str(path), "table": "Orders"})
    shutil.copy(SHOP.with_name("ledger.mdf"), path)
    with pytest.raises(mdfscope.EvidenceError, match="not the file"):
        job.share(0, 1)


def test_the_example_in_the_docs_runs(spark, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    (code,) = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs/python.md").read_text().split("## Spark")[1])
    exec(code, {"spark": spark})  # noqa: S102
    assert capsys.readouterr().out == "3986\n"

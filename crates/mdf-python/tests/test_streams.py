import re
import signal
from decimal import Decimal

import duckdb
import mdfscope
import pandas
import polars
import pyarrow
import pyarrow.parquet
import pytest
from conftest import ROOT, SHOP, command, lines


def test_every_table_equals_its_parquet_export(tmp_path):
    command("export", SHOP, "--format", "parquet", "--out", tmp_path)
    db = mdfscope.open(SHOP, strict=True)
    assert len(db.tables()) == 10
    for table in db.tables():
        ours, exported = (
            db.rows(table.name).to_arrow(),
            pyarrow.parquet.read_table(tmp_path / f"dbo.{table.name}.parquet"),
        )
        ours.validate(full=True)
        assert ours.num_rows == table.rows
        assert ours.schema.types == exported.schema.types
        assert ours.equals(exported.cast(ours.schema)), table.name


def test_a_result_can_be_read_again_by_each_library():
    orders = mdfscope.open(SHOP).rows("orders", columns=["Total"], where="ShipTo = 'Cork'")
    totals = [Decimal(row["Total"]) for row in lines("rows", SHOP, "Orders") if row["ShipTo"] == "Cork"]
    assert duckdb.sql("select count(*), sum(Total) from orders").fetchall()[0] == (len(totals), sum(totals))
    assert polars.DataFrame(orders)["Total"].to_list() == totals
    assert list(pandas.DataFrame.from_arrow(orders)["Total"]) == totals


def test_recovered_rows_and_changes_are_the_commands():
    found = mdfscope.open(SHOP).recovered("Customers").to_arrow()
    assert found["Name"].to_pylist() == [own["row"]["Name"] for own in lines("recover", SHOP, "Customers")]
    ledger = SHOP.with_name("ledger.mdf")
    changes = mdfscope.open(ledger).changes("Invoices").to_arrow()
    assert changes["lsn"].to_pylist() == [own["lsn"] for own in lines("changes", ledger, "Invoices")]
    assert 5 in mdfscope.open(ledger, as_of="2024-01-05 12:00").rows("Invoices").to_arrow()["Id"].to_pylist()


def test_an_incomplete_result_warns_each_time_or_raises(damaged):
    orders = mdfscope.open(damaged).rows("Orders")
    for _ in range(2):
        with pytest.warns(mdfscope.IncompleteWarning):
            assert 3000 < duckdb.sql("select count(*) from orders").fetchall()[0][0] < 3986
    assert any("the catalog counts 3986" in problem for problem in orders.problems)
    strict = mdfscope.open(damaged, strict=True).rows("Orders")
    with pytest.raises(mdfscope.IncompleteError):
        strict.to_arrow()
    with pytest.raises(Exception, match="IncompleteError"):
        duckdb.sql("select count(*) from strict").fetchall()


def test_errors_are_typed():
    db = mdfscope.open(SHOP)
    with pytest.raises(mdfscope.EvidenceError):
        mdfscope.open(ROOT / "README.md")
    with pytest.raises(mdfscope.NotFoundError, match="Orders"):
        db.rows("Ordres")
    with pytest.raises(mdfscope.QueryError):
        db.rows("Orders", where="Total >")


def test_ctrl_c_stops_a_read(bulk):
    rows = mdfscope.open(bulk).rows("Bulk")
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        for _ in range(1000):
            rows.to_arrow()


def test_a_page_shows_in_a_notebook():
    page = mdfscope.open(SHOP).page("1:9")
    assert "1:9" in repr(page) and "\x1b" not in repr(page)
    assert page._repr_html_().count("<") == 2


def test_the_examples_in_the_docs_run(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    text = (ROOT / "docs/python.md").read_text().split("## Spark")[0]
    code = "\n".join(re.findall(r"(?s)```python\n(.*?)```", text))
    exec(code, {})  # noqa: S102
    assert capsys.readouterr().out.splitlines() == re.findall(r"(?m)^print\(.*  # (.*)$", code)

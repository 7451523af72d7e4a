"""Every statement that mdfscope composes, held to SQLFluff's T-SQL grammar. test_tsql.py reads the values back."""

import re
import subprocess

import pytest
from conftest import FORGE, ROOT, SHOP, mdfscope
from sqlfluff.core import FluffConfig, Linter

LINTER = Linter(config=FluffConfig(overrides={"dialect": "tsql", "templater": "raw"}))
# A module is given as its author wrote it, perhaps for a server of long ago.
MODULE = re.compile(r"(?im)^\s*CREATE\s+(PROC|FUNCTION|VIEW|TRIGGER)")
REAL = ["adventureworks-2025.bak", "northwind-2016.mdf", "pubs-2000.mdf", "temporal-2016.bak", "contoso-2017.mdf"]


def within_the_grammar(batch):
    """T-SQL lets a name hold brackets, and a path be a Unicode string. SQLFluff knows neither."""
    batch = re.sub(r"(FROM|FORMATFILE =) N'", r"\1 '", batch)
    tokens = re.compile(r"'[^']*'|\[((?:[^\]]|\]\])*)\]")
    return tokens.sub(lambda token: token[0] if token[1] is None else f"[{re.sub(r'[][]', '_', token[1])}]", batch)


def parsed_batches(script):
    batches = [batch for batch in re.split(r"(?im)^\s*GO\s*$", script.removeprefix("\ufeff")) if batch.strip()]
    composed = [batch for batch in batches if not MODULE.search(batch)]
    for batch in composed:
        # The parser is slow, so of many rows it is given the first and the last.
        shortened = re.sub(r"(?m)(^ *\(.*\),\n)(?: *\(.*\),\n)+", r"\1", within_the_grammar(batch))
        assert [violation.desc() for violation in LINTER.parse_string(shortened).violations] == [], shortened
    return "".join(composed)


def exported(file, tmp_path):
    mdfscope("export", file, "--out", tmp_path / "all.sql", status=(0, 3))
    return parsed_batches((tmp_path / "all.sql").read_bytes().decode())


def test_the_parser_refuses_what_is_no_t_sql():
    with pytest.raises(AssertionError):
        parsed_batches("CREATE TABLE [a] ([b] int NULL [c] int);")


def test_the_sample_parses(tmp_path):
    script = exported(SHOP, tmp_path)
    assert all(start in script for start in ("CREATE TABLE", "INSERT INTO", "PRIMARY KEY"))


def test_hostile_names_parse(hostile, tmp_path):
    assert "CREATE TABLE" in exported(hostile, tmp_path)


@pytest.mark.parametrize("name", REAL)
def test_a_real_schema_parses(name):
    file = next((ROOT / "../shared/corpus").rglob(name))
    assert "CREATE TABLE" in parsed_batches(mdfscope("schema", file, status=(0, 3)))


def test_a_bulk_insert_parses(tmp_path):
    subprocess.run([FORGE, "bulk", "--size", "16MiB", "--out", tmp_path / "bulk.mdf"], check=True)
    assert "BULK INSERT" in exported(tmp_path / "bulk.mdf", tmp_path)


def test_the_undo_script_parses():
    assert "UPDATE" in parsed_batches(mdfscope("changes", SHOP.with_name("ledger.mdf"), "--format", "tsql"))

"""The command line, the export, the report, the explorer and Python give one verdict on one case."""

import contextlib
import json
import re
import subprocess
import sys
import urllib.request
import warnings
from pathlib import Path

import mdfscope
import pytest
from conftest import ROOT, lines

COMMAND = Path(sys.executable).with_name("mdfscope")
PAGE, SECTOR = 8192, 512


def leave_sound(data, log):
    pass


def spoil_a_row(data, log):
    row = lines("rows", ROOT / "samples/ledger.mdf", "Invoices", "--provenance")[0]
    data[int(row["_page"][2:]) * PAGE + row["_offset"] + 4] ^= 0x40


def lose_a_log_block(data, log):
    log[PAGE + 50 * SECTOR : PAGE + 51 * SECTOR] = bytes(SECTOR)


def is_whole_by_status(*args):
    status = subprocess.run([COMMAND, *args], capture_output=True, check=False).returncode
    assert status in (0, 3)
    return status == 0


def is_whole_by_banner(html):
    (verdict,) = re.findall(r'data-whole="(true|false)"', html)
    return verdict == "true"


def is_whole_in_python(result):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result.to_arrow()
    assert bool(caught) == bool(result.problems)
    return not caught


@contextlib.contextmanager
def explorer(folder):
    with subprocess.Popen([COMMAND, "serve", folder], stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            yield lambda view: opener.open(address + view).read().decode()
        finally:
            server.terminate()


@pytest.mark.parametrize(
    ("spoil", "rows_are_whole", "all_is_whole"),
    [(leave_sound, True, True), (spoil_a_row, False, False), (lose_a_log_block, True, False)],
)
def test_every_route_gives_one_verdict(tmp_path, spoil, rows_are_whole, all_is_whole):
    data, log = (bytearray((ROOT / "samples" / name).read_bytes()) for name in ("ledger.mdf", "ledger.ldf"))
    spoil(data, log)
    case = tmp_path / "case"
    case.mkdir()
    (case / "ledger.mdf").write_bytes(data)
    (case / "ledger.ldf").write_bytes(log)

    def is_whole_by_manifest(name, *flags):
        by_status = is_whole_by_status("export", case, "--out", tmp_path / name, *flags)
        assert json.loads((tmp_path / name / "manifest.json").read_text())["complete"] == by_status
        return by_status

    database = mdfscope.open(case)
    with explorer(case) as view:
        rows_link = re.search(r'href="(rows\?table=\d+)"', view("tables"))[1]
        of_rows = {
            "command": is_whole_by_status("rows", case, "Invoices"),
            "export": is_whole_by_manifest("rows"),
            "explorer": is_whole_by_banner(view(rows_link)),
            "python": is_whole_in_python(database.rows("Invoices")),
        }
        changes_by_command = is_whole_by_status("changes", case)
        assert is_whole_by_banner(view("changes")) == changes_by_command
        assert is_whole_in_python(database.changes()) == changes_by_command
        of_all = {
            "command": of_rows["command"] and changes_by_command,
            "export": is_whole_by_manifest("all", "--changes", "--recovered"),
            "report's status": is_whole_by_status("report", case, "--out", tmp_path / "report.html"),
            "report's banner": is_whole_by_banner((tmp_path / "report.html").read_text()),
            "explorer": is_whole_by_banner(view("")),
            "python": not mdfscope.open(case, log=case / "ledger.ldf").verify(),
        }
    assert of_rows == dict.fromkeys(of_rows, rows_are_whole)
    assert of_all == dict.fromkeys(of_all, all_is_whole)


def test_changes_take_the_filters_of_the_command_line():
    database = mdfscope.open(ROOT / "samples/ledger.mdf")

    def found(**filters):
        return database.changes("Invoices", **filters).to_arrow()["lsn"].to_pylist()

    assert found(key=["05"]) == ["32:49:2", "32:54:3"]
    assert found(since="20240104", until="2024-01-04") == ["32:50:2", "32:51:2"]
    assert found(operation="DELETE", where="WHERE Amount > 2000", user="clerk") == ["32:54:3"]
    with pytest.raises(mdfscope.QueryError):
        found(since="yesterday")

"""These run on the installed package, and judge it by the command that it installs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
SHOP = ROOT / "samples/shop.mdf"
FORGE = os.environ.get("MDF_FORGE", ROOT / "target/release/mdf-forge")


def command(*args):
    done = subprocess.run([Path(sys.executable).with_name("mdfscope"), *args], capture_output=True, check=True)
    return done.stdout.decode()


def lines(*args):
    return [json.loads(line) for line in command(*args, "--format", "jsonl").split("\n") if line]


@pytest.fixture(scope="session")
def bulk(tmp_path_factory):
    path = tmp_path_factory.mktemp("bulk") / "bulk.mdf"
    subprocess.run([FORGE, "bulk", "--size", "32MiB", "--compression", "page", "--out", path], check=True)
    return path


@pytest.fixture
def damaged(tmp_path):
    """The sample, with a page of Orders zeroed."""
    page = int(lines("rows", SHOP, "Orders", "--provenance")[1000]["_page"][2:])
    data = bytearray(SHOP.read_bytes())
    data[page * 8192 : (page + 1) * 8192] = bytes(8192)
    (tmp_path / "damaged.mdf").write_bytes(data)
    return tmp_path / "damaged.mdf"

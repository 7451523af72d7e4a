"""Checks that need more than Rust: a browser, and other readers of our formats. `.ci/run` runs them."""

import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("MDFSCOPE", ROOT / "target/release/mdfscope")
FORGE = Path(BINARY).with_name("mdf-forge")
SHOP = ROOT / "samples/shop.mdf"


def mdfscope(*args, status=(0,), stdin=b""):
    done = subprocess.run([BINARY, *map(str, args)], capture_output=True, input=stdin, timeout=120, check=False)
    assert done.returncode in status, done.stderr.decode()
    return done.stdout.decode()


def lines(*args, **options):
    return [json.loads(line) for line in mdfscope(*args, "--format", "jsonl", **options).split("\n") if line]


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    path = tmp_path_factory.mktemp("hostile") / "hostile.mdf"
    subprocess.run([FORGE, "hostile", "--out", path], check=True)
    return path

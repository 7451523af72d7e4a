"""Overwrites parts of sound data files, and measures the share of untouched rows that an export still gives exactly.

A row is untouched if its own bytes are. It is given exactly if all its values come back together, under any names.
A row is wrong if it is live and unmarked, and has values under true names that no row of the sound table has.
"""

import argparse
import json
import random
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any

BINARY = Path(__file__).resolve().parents[2] / "target/release/mdfscope"
PAGE = 8192
KIB = 1024
# The last row of a file has no next one to show where it ends.
LAST_ROW_SIZE = 200

Row = dict[str, Any]
# The stretches that each pattern overwrites in a file of a given size.
PATTERNS: dict[str, Callable[[int], list[range]]] = {
    "The first MiB": lambda size: [range(min(size, 1024 * KIB))],
    "Every other 64 KiB": lambda size: [range(at, min(size, at + 64 * KIB)) for at in range(0, size, 128 * KIB)],
    "64 KiB of every 192": lambda size: [range(at, min(size, at + 64 * KIB)) for at in range(0, size, 192 * KIB)],
    "The last quarter": lambda size: [range(size // 4 * 3, size)],
}


@dataclass
class Stored:
    """A row of the sound file."""

    table: str
    extent: range
    values: str


@dataclass
class Result:
    """What one pattern leaves of one file."""

    file: str
    pattern: str
    untouched: int
    # The untouched rows that do not come back exactly, by table.
    missed: Counter[str]
    wrong: Counter[str]

    def share(self) -> float:
        return 1 - self.missed.total() / self.untouched


def values_of(row: Row) -> str:
    given = (value for name, value in row.items() if not name.startswith("_") and value is not None)
    return json.dumps(sorted(json.dumps(value) for value in given))


def exported(binary: str, file: Path, *options: str) -> Iterator[tuple[str, Row]]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "out")
        command = [binary, "export", str(file), "--format", "jsonl", "--out", str(out), *options]
        subprocess.run(command, check=False, capture_output=True)
        for path in out.rglob("*.jsonl"):
            for line in path.read_bytes().splitlines():
                yield path.relative_to(out).with_suffix("").as_posix(), json.loads(line)


def stored_rows(sound_rows: list[tuple[str, Row]]) -> list[Stored]:
    """The rows of the primary file. Each reaches to the next row of its table, or to its page's last slot."""
    starts: dict[str, list[tuple[int, str]]] = {}
    for table, row in sound_rows:
        file_id, page = map(int, (row["_page"] or "0:0").split(":"))
        if file_id == 1:
            starts.setdefault(table, []).append((page * PAGE + row["_offset"], values_of(row)))
    rows = []
    for table, found in starts.items():
        found.sort()
        limits = [start for start, _ in found[1:]] + [found[-1][0] + LAST_ROW_SIZE]
        for (start, values), limit in zip(found, limits, strict=True):
            rows.append(Stored(table, range(start, min(limit, (start // PAGE + 1) * PAGE - 2)), values))
    return rows


def wrong_rows(sound_rows: list[tuple[str, Row]], given_rows: list[tuple[str, Row]]) -> Counter[str]:
    tables: dict[str, list[Row]] = {}
    for table, row in sound_rows:
        tables.setdefault(table, []).append(row)
    known: dict[tuple[str, tuple[str, ...]], set[str]] = {}
    wrong: Counter[str] = Counter()
    for given_name, row in given_rows:
        # A table whose schema's name is lost still has its own.
        table = next((name for name in tables if name.partition(".")[2] == given_name.partition(".")[2]), "")
        if not table or "/" in given_name or row["_damaged"]:
            continue
        true_names = (name for name in row if name in tables[table][0] and not name.startswith("_"))
        names = tuple(name for name in true_names if row[name] != {"missing": True})
        if (table, names) not in known:
            known[table, names] = {json.dumps([sound[name] for name in names]) for sound in tables[table]}
        wrong[table] += json.dumps([row[name] for name in names]) not in known[table, names]
    return +wrong


def measure(binary: str, file: Path) -> list[Result]:
    sound = file.read_bytes()
    sound_rows = list(exported(binary, file, "--provenance"))
    rows = stored_rows(sound_rows)
    results = []
    for pattern, stretches in PATTERNS.items():
        spoiled = bytearray(sound)
        noise = random.Random(pattern)
        for stretch in stretches(len(sound)):
            spoiled[stretch.start : stretch.stop] = noise.randbytes(len(stretch))
        untouched = [
            row
            for row in rows
            if sound[row.extent.start : row.extent.stop] == spoiled[row.extent.start : row.extent.stop]
        ]
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "spoiled.mdf")
            copy.write_bytes(spoiled)
            given_rows = list(exported(binary, copy, "--recovered", "--provenance"))
        given = {values_of(row) for _, row in given_rows}
        if untouched:
            missed = Counter(row.table for row in untouched if row.values not in given)
            results.append(Result(file.name, pattern, len(untouched), missed, wrong_rows(sound_rows, given_rows)))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--binary", default=str(BINARY))
    parser.add_argument("--tables", action="store_true", help="also list the tables whose rows are missed")
    arguments = parser.parse_args()
    with ThreadPoolExecutor(2) as pool:
        of_files = pool.map(lambda file: measure(arguments.binary, file), arguments.files)
        results = [result for of_file in of_files for result in of_file]
    print("| Overwritten | Files | Mean | Worst file | Wrong rows |\n|---|--:|--:|---|--:|")
    for pattern in PATTERNS:
        of_pattern = [result for result in results if result.pattern == pattern]
        worst = min(of_pattern, key=Result.share)
        average = mean(result.share() for result in of_pattern)
        wrong = sum(result.wrong.total() for result in of_pattern)
        print(f"| {pattern} | {len(of_pattern)} | {average:.1%} | {worst.share():.0%}, `{worst.file}` | {wrong} |")
    for result in results:
        if result.wrong:
            print(f"{result.file}; {result.pattern}; wrong rows: {dict(result.wrong)}")
        if arguments.tables and result.missed:
            tables = ", ".join(f"{table} {count}" for table, count in result.missed.most_common(5))
            print(f"{result.file}; {result.pattern}; {result.share():.1%} of {result.untouched}: {tables}")


if __name__ == "__main__":
    main()

"""Damages copies of a sound data file, and counts the rows that `export --recovered` still gives exactly."""

import argparse
import json
import random
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

BINARY = Path(__file__).resolve().parents[2] / "target/release/mdfscope"
PAGE = 8192
# Which pages each case overwrites with random bytes.
CASES: dict[str, Callable[[int], bool]] = {
    "The first 256 KiB": lambda page: page < 32,
    "The first MiB": lambda page: page < 128,
    "The first 2 MiB": lambda page: page < 256,
    "One page in 16": lambda page: page % 16 == 0,
    "Every other 64 KiB": lambda page: page % 16 < 8,
}


def rows(binary: str, file: Path, out: Path, *more: str) -> dict[tuple[str, int], list[object]]:
    """Each row's values, by its page and offset."""
    command = [binary, "export", str(file), "--provenance", "--format", "jsonl", "--out", str(out), *more]
    subprocess.run(command, check=False, capture_output=True)
    found = (json.loads(line) for path in out.rglob("*.jsonl") for line in path.read_bytes().splitlines())
    return {(row["_page"], row["_offset"]): [row[name] for name in row if name[0] != "_"] for row in found}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--binary", default=str(BINARY))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, sound = Path(name), arguments.file.read_bytes()
        truth = rows(arguments.binary, arguments.file, folder / "sound")
        print("| Overwritten | Rows untouched | Exact, alone | With the sound file as `--donor` |\n|---|--:|--:|--:|")
        for number, (case, is_hit) in enumerate(CASES.items()):
            noise, copy = random.Random(number), folder / "copy.mdf"
            pages = range(len(sound) // PAGE)
            copy.write_bytes(b"".join(noise.randbytes(PAGE) if is_hit(n) else sound[n * PAGE :][:PAGE] for n in pages))
            untouched = [place for place in truth if not is_hit(int(place[0].split(":")[1]))]
            counts = [len(untouched)]
            for more in ([], ["--donor", str(arguments.file)]):
                given = rows(arguments.binary, copy, folder / f"{number}-{len(more)}", "--recovered", *more)
                counts.append(sum(given.get(place) == truth[place] for place in untouched))
            print(f"| {case} | {' | '.join(f'{count:,}' for count in counts)} |")


if __name__ == "__main__":
    main()

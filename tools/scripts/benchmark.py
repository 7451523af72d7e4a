"""Times each job in turn with md5sum on the same cached file, and prints median ratios as a Markdown table.

Needs Linux and `cargo build --release --workspace`.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import time
from pathlib import Path

RELEASE = Path(__file__).resolve().parents[2] / "target/release"
COMPRESSIONS = ["none", "row", "page", "log"]
POLL_SECONDS = 0.005
STEAL_FIELD = 8
# Each job's arguments, and its target ratio for an uncompressed and for a compressed table.
JOBS: dict[str, tuple[str, float | None, float | None]] = {
    "verify": ("verify {file}", 0.25, 0.25),
    "carve": ("carve {file} --scan-only --out {out}", 0.5, 0.5),
    "rows": ("rows {file} Bulk --format csv", 1.0, 2.5),
    "recover": ("recover {file} --format jsonl", 1.0, 1.0),
    "export": ("export {file} --format parquet --out {out}", 3.0, 3.0),
    "tables": ("tables {file}", None, None),
    "page": ("page {file} 1:5000", None, None),
    "limit": ("rows {file} Bulk --limit 10", None, None),
}
# These read a forged log, which stands in the table as one more compression.
LOG = "log"
LOG_JOBS: dict[str, tuple[str, float | None, float | None]] = {
    "verify": ("verify {file}", 0.5, 0.5),
    "changes": ("changes {data_file} --log {file} --format jsonl", 4.0, 4.0),
}


def seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    return time.perf_counter() - start


def stolen_seconds() -> float:
    """The processor time that a virtual machine's host has withheld since boot. Much of it makes a figure worthless."""
    return int(Path("/proc/stat").read_text().split()[STEAL_FIELD]) / os.sysconf("SC_CLK_TCK")


def peak_heap_mib(command: list[str]) -> float:
    """The largest anonymous resident size seen. The mapped evidence is the kernel's cache, and does not count."""
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text().splitlines()
            peak = max([peak, *(int(line.split()[1]) for line in status if line.startswith("RssAnon:"))])
            time.sleep(POLL_SECONDS)
    return peak / 1024


def forged(folder: Path, size: str, compression: str) -> Path:
    path = folder / f"bulk-{size}-{compression}.{'ldf' if compression == LOG else 'mdf'}"
    if not path.exists():
        kind = ["log"] if compression == LOG else ["bulk", "--compression", compression]
        subprocess.run([str(RELEASE / "mdf-forge"), *kind, "--size", size, "--out", str(path)], check=True)
        os.sync()
    return path


def measure(file: Path, compression: str, job: str, runs: int) -> str:
    template, plain_target, compressed_target = (LOG_JOBS if compression == LOG else JOBS)[job]
    target = plain_target if compression == "none" else compressed_target
    out = file.parent / "benchmark-output"
    words = (word.format(file=file, data_file=file.with_suffix(".mdf"), out=out) for word in template.split())
    command = [str(RELEASE / "mdfscope"), *words]
    heap = peak_heap_mib(command)
    times, ratios, stolen_before = [], [], stolen_seconds()
    for _ in range(runs):
        shutil.rmtree(out, ignore_errors=True)
        times.append(seconds(command))
        if target is not None:
            ratios.append(times[-1] / seconds(["md5sum", str(file)]))
    shutil.rmtree(out, ignore_errors=True)
    ratio = f"{statistics.median(ratios):.2f} | {target} | {heap:.0f}" if ratios else " | | "
    stolen = (stolen_seconds() - stolen_before) / runs
    return f"| {job} | {compression} | {statistics.median(times):.3f} | {ratio} | {stolen:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the forged databases are kept")
    parser.add_argument("--size", default="1GiB")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--compressions", nargs="+", choices=COMPRESSIONS, default=COMPRESSIONS)
    parser.add_argument("--jobs", nargs="+", choices=list(JOBS | LOG_JOBS), default=list(JOBS | LOG_JOBS))
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    print("| Job | Compression | Seconds | Over md5sum | Target | Heap, MiB | Stolen, s |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for compression in arguments.compressions:
        file = forged(arguments.folder, arguments.size, compression)
        seconds(["md5sum", str(file)])
        for job in (job for job in arguments.jobs if job in (LOG_JOBS if compression == LOG else JOBS)):
            print(measure(file, compression, job, arguments.runs), flush=True)


if __name__ == "__main__":
    main()

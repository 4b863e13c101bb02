"""How long `macro run --csv` takes to check a file, and how much memory it needs.

It fails if 100,000 rows take 2 s, or if time or memory grows faster than the rows.
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import Daemon

SIZES = (12_500, 25_000, 50_000, 100_000)
RUNS = 5
MAX_SECONDS = 2
# A row of the largest file may cost this many times as much as one of the smallest.
MAX_GROWTH = 1.5
MACRO = """
[[macro]]
name = "load-part"
script = '<f3>{{part}}<tab>{{count}}<enter>'
params = { part = '[A-Z0-9-]{1,12}', count = '[0-9]{1,4}' }
"""
# Linux counts a parent's memory towards its child's peak, so a bare Python starts the command.
LAUNCHER = """
import os, sys, time
began = time.monotonic()
usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)[2]
print(time.monotonic() - began, usage.ru_maxrss / 1024)
"""


def save(folder: Path, rows: int, last_line: str = "") -> None:
    with open(folder / "rows.csv", "w", encoding="utf-8-sig") as file:
        file.write("Part;Count;Note\r\n")
        for row in range(rows):
            file.write(f'AB-{row:06};{row % 9999};"for line {row % 7}; urgent"\r\n')
        file.write(last_line)


def check(daemon: Daemon, expected: str) -> tuple[float, float]:
    """Checks the file. Returns the seconds from launch to exit, and the command's peak in MiB."""
    run = daemon.command("macro", "run", "load-part", "--dry-run", "--csv", "rows.csv")
    launch = [sys.executable, "-S", "-c", LAUNCHER, *run]
    ran = subprocess.run(launch, cwd=daemon.folder, capture_output=True, text=True, check=True)
    if expected not in (said := ran.stdout + ran.stderr):
        raise SystemExit(f"expected {expected!r}, but the command said: {said}")
    seconds, mib = ran.stdout.splitlines()[-1].split()
    return float(seconds), float(mib)


def measure(daemon: Daemon) -> None:
    folder, idle, costs = daemon.folder, daemon.peak_mib(), []
    print(f"Checking a file, from launch to exit (median of {RUNS})")
    print("     rows     time   a row   the command's peak   the daemon's peak above idle")
    for rows in SIZES:
        save(folder, rows)
        runs = [check(daemon, f"Checked {rows} rows") for _ in range(RUNS)]
        seconds, mib = (statistics.median(column) for column in zip(*runs, strict=True))
        costs.append((seconds / rows, mib / rows))
        times = f"{seconds * 1e3:5.0f} ms {seconds / rows * 1e6:4.1f} µs"
        print(f"  {rows:7} {times} {mib:16.1f} MiB {daemon.peak_mib() - idle:26.1f} MiB")

    most = SIZES[-1]
    for name, rows, last_line, expected in (
        ("a bad value in the last row", most - 1, "A;x;\r\n", f"row {most + 1}: the value"),
        ("one row over the limit", most + 1, "", "more than the limit"),
    ):
        save(folder, rows, last_line)
        print(f"Refusing {name}: {check(daemon, expected)[0] * 1e3:.0f} ms")

    if seconds >= MAX_SECONDS:
        raise SystemExit(f"{most} rows must be checked in under {MAX_SECONDS} s")
    if any(last > first * MAX_GROWTH for first, last in zip(costs[0], costs[-1], strict=True)):
        raise SystemExit("time or memory grows faster than the rows")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Daemon(Path(scratch), MACRO, http=False) as it:
        measure(it)

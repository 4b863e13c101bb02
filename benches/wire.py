"""Late frames, latency and throughput under this machine's scheduler, with default settings.

One run says little on a shared machine, so several runs of `ps2kbd bench` are pooled.
"""

import json
import subprocess
from statistics import mean
from typing import Any

from harness import BINARY

RUNS = 7
CONTENDERS = ["ps2kbd", "ps2kbd-other-tick-setting", "spinning-loop", "sleeping-loop"]
HEADINGS = ["ps2kbd", "avoid_tick off", "spinning loop", "sleeping loop"]

Json = dict[str, Any]


def run_bench() -> Json:
    command = [BINARY, "bench", "--config", "/dev/null", "--json"]
    result = subprocess.run(command, check=True, stdout=subprocess.PIPE)
    report: Json = json.loads(result.stdout)
    return report


def spoilt_share(rows: list[Json]) -> float:
    spoilt: int = sum(row["late"] + row["abandoned"] + row["undecidable"] for row in rows)
    frames: int = sum(row["frames"] for row in rows)
    return spoilt / frames


def latency(rows: list[Json], figure: str) -> str:
    values = [row["latency_us"][figure] for row in rows if row["latency_us"]]
    return f"{mean(values):.0f}" if values else "-"


def print_row(label: str, cells: list[str]) -> None:
    print(f"{label:<32}" + "".join(f"{cell:>16}" for cell in cells))


def print_table(title: str, rows: list[Json]) -> None:
    columns = [[row for row in rows if row["contender"] == name] for name in CONTENDERS]
    ours, _, spinning, _ = columns
    print_row(title, HEADINGS)
    print_row("  frames", [str(sum(row["frames"] for row in it)) for it in columns])
    print_row("  late or given up", [f"{spoilt_share(it):.2%}" for it in columns])
    print_row("  given up", [str(sum(row["abandoned"] for row in it)) for it in columns])
    for figure in ["mean", "p99"]:
        print_row(f"  latency, {figure}, us", [latency(it, figure) for it in columns])
    pairs = [(spoilt_share([a]), spoilt_share([b])) for a, b in zip(ours, spinning, strict=True)]
    print("  each run, ps2kbd / spinning:", ", ".join(f"{a:.1%} / {b:.1%}" for a, b in pairs))


def main() -> None:
    reports = [run_bench() for _ in range(RUNS)]
    rows = [row for report in reports for row in report["rows"]]
    print_table("Idle", [row for row in rows if not row["under_load"]])
    print_table("Under load", [row for row in rows if row["under_load"]])
    speeds = [report["throughput"] for report in reports]
    shares = [it["bytes_per_second"] / it["most_bytes_per_second"] for it in speeds]
    print(f"Throughput with a gap of 60 us: {min(shares):.1%} to {max(shares):.1%} of the most")


if __name__ == "__main__":
    main()

"""How much of the wire unpaced typing uses, and how fast big jobs start or are refused."""

import json
import random
import re
import statistics
import subprocess
import tempfile
import time
import unicodedata
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

from harness import BINARY, Daemon

MIB = 1 << 20
RUNS = 5
# A frame, 21 clock phases of 36 µs, takes less than this, so a later fall of DATA starts a new one.
FRAME_SECONDS = 850e-6


def random_text(length: int) -> str:
    printable = [chr(code) for code in range(32, 127)] + ["\n"]
    return "".join(random.Random(5).choices(printable, k=length))


def repeat_to_size(piece: str, size: int) -> str:
    return piece * (size // len(piece.encode()))


def frames_sent(daemon: Daemon) -> int:
    return int(daemon.status()["counters"]["frames_sent"])


def save_job(folder: Path, text: str) -> str:
    (folder / "job").write_text(text, "utf-8")
    return str(folder / "job")


def frame_starts(waveform: str) -> list[float]:
    """The time in seconds of each frame's start bit, which is a fall of DATA."""
    count, unit = re.findall(r"\$timescale\s*(\d+)\s*(\w+)", waveform)[0]
    tick = int(count) * {"ns": 1e-9, "us": 1e-6}[unit]
    data = re.findall(r"\$var \w+ 1 (\S+) data", waveform)[0]
    now, starts = 0.0, [0.0]
    for line in waveform.splitlines():
        if line.startswith("#"):
            now = int(line[1:]) * tick
        elif line == f"0{data}" and now - starts[-1] > FRAME_SECONDS:
            starts.append(now)
    return starts


def measure_wire_use(folder: Path) -> None:
    text = random_text(1000)
    steps = f"set typing.cps = 0\nboot seabios\nwait 10s\ntype {json.dumps(text)}\n"
    (folder / "typing.scn").write_text(f"{steps}expect text {json.dumps(text)}\n")
    simulate = [BINARY, "simulate", "typing.scn", "--vcd", "typing.vcd"]
    subprocess.run(simulate, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    starts = [start for start in frame_starts((folder / "typing.vcd").read_text()) if start > 10]
    slot = min(later - earlier for earlier, later in pairwise(starts))
    seconds = starts[-1] - starts[0] + slot
    print(f"The wire allows a byte every {slot * 1e3:.2f} ms: a frame and wire.byte_gap_us")

    def report(where: str, frames: int, seconds: float) -> None:
        share = frames * slot / seconds
        print(f"  {where}: {len(text) / seconds:.0f} characters a second, {share:.1%} of the wire")

    report("in virtual time", len(starts), seconds)
    with Daemon(folder, http=False) as daemon:
        command = daemon.command("type", "--cps", "0", "--file", save_job(folder, text))
        before, began = frames_sent(daemon), time.monotonic()
        subprocess.run(command, check=True)
        seconds = time.monotonic() - began
        report("`ps2kbd type`, from launch to exit", frames_sent(daemon) - before, seconds)


def measure_start(folder: Path, name: str, text: str, *arguments: str) -> None:
    times = []
    with Daemon(folder, http=False) as daemon:
        idle = daemon.peak_mib()
        command = daemon.command(*arguments, save_job(folder, text))
        for _ in range(RUNS):
            before, began = frames_sent(daemon), time.monotonic()
            with subprocess.Popen(command, stderr=subprocess.DEVNULL) as client:
                while frames_sent(daemon) == before:
                    if client.poll() is not None:
                        raise SystemExit(f"the job of {name} was refused")
                    time.sleep(0.002)
                times.append((time.monotonic() - began) * 1e3)
                client.terminate()
            time.sleep(0.3)
        growth = daemon.peak_mib() - idle
    print(f"  {name:32} {statistics.median(times):6.0f} ms {growth:6.1f} MiB")


def measure_starts(folder: Path) -> None:
    print(f"From launch to the first byte (median of {RUNS}), and the daemon's peak above idle")
    for size in (MIB // 4, MIB // 2, MIB, 2 * MIB):
        measure_start(folder, f"{size // 1024} KiB of ASCII", random_text(size), "type", "--file")
    accents = repeat_to_size(unicodedata.normalize("NFD", "Fête à Noël\r\n"), MIB)
    measure_start(folder, "1 MiB, CRLF and decomposed", accents, "type", "--layout", "fr", "--file")
    measure_start(
        folder, "1 MiB of script", repeat_to_size("G01 <b><tab>X1<enter><wait1ms>\n", MIB), "script"
    )


def measure_refusals(folder: Path) -> None:
    def refuse(daemon: Daemon, name: str, text: str) -> None:
        command = daemon.command("type", "--file", save_job(folder, text))
        began = time.monotonic()
        ran = subprocess.run(command, capture_output=True, text=True, check=False, timeout=30)
        milliseconds = (time.monotonic() - began) * 1e3
        print(f"  {name:32} {milliseconds:6.0f} ms  {ran.stderr.splitlines()[0]}")

    print("Refusals")
    with Daemon(folder, http=False) as daemon:
        refuse(daemon, "a byte over the limit", "x" * (2 * MIB + 1))
        refuse(daemon, "100 MiB", "x" * (100 * MIB))
        with ExitStack() as stack:
            daemon.ask(stack, command="job", job={"text": "x" * (2 * MIB)})
            refuse(daemon, "1 MiB behind 2 MiB", "x" * MIB)
    with Daemon(folder, http=False) as daemon, ExitStack() as stack:
        queued = 0
        while "error" not in daemon.ask(stack, command="job", job={"script": "<wait1h>"}):
            queued += 1
        refuse(daemon, f"a job behind {queued} others", "x")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for measure in (measure_wire_use, measure_starts, measure_refusals):
            measure(Path(scratch))

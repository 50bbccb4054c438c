"""Runs the race. Each event of each contender has namespaces of its own, and they take turns."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

from .contenders import everyone
from .events import EVENTS
from .results import Results

ROOT = Path(__file__).resolve().parents[2]


def run_heat(event: str, name: str, program: str) -> None:
    """Prints one event's figures. The namespaces' end clears up after it."""
    for filtering in Path("/proc/sys/net/bridge").glob("bridge-nf-call-*"):
        filtering.write_text("0")
    contender = next(each for each in everyone(program) if each.name == name)
    print(json.dumps(dict(EVENTS[event](contender, program))))


def main() -> None:
    names = [contender.name for contender in everyone("")]
    parser = argparse.ArgumentParser(prog="python3 -m benches.race", description=__doc__)
    parser.add_argument("--program", default=ROOT / "target/release/flowswitch", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--events", nargs="+", choices=EVENTS, default=list(EVENTS))
    parser.add_argument("--contenders", nargs="+", choices=names, default=names)
    parser.add_argument("--plot", type=Path, help="draw the ratios into this SVG file")
    parser.add_argument("--heat", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    program = str(options.program.resolve())
    if options.heat:
        return run_heat(options.events[0], options.contenders[0], program)
    if not options.program.exists():
        sys.exit(f"there is no {program}: run cargo build --release")
    results, failures = Results(), 0
    chosen = [each for each in everyone(program) if each.name in options.contenders]
    heats = [(e, each.name) for e in options.events for each in chosen if e in each.events]
    for number in range(options.rounds):
        # Building 1,023 switches takes Mininet over a minute.
        for event, name in (heat for heat in heats if number == 0 or heat[0] != "forest"):
            print(f"round {number + 1}: {event}, {name}", file=sys.stderr)
            command = [
                str(ROOT / "scripts/isolate"),
                sys.executable,
                "-Bm",
                "benches.race",
                "--heat",
            ]
            command += ["--program", program, "--events", event, "--contenders", name]
            heat = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
            if heat.returncode:
                failures += 1
                print(heat.stderr, file=sys.stderr)
            for work, value in json.loads(heat.stdout or "{}").items():
                results.samples[work][name].append(value)
    print(results.tables())
    if options.plot:
        options.plot.write_text(results.plot())
    sys.exit(f"{failures} heats failed, and are missing above" if failures else None)


main()

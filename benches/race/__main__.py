"""Runs the benchmarks on each switch, in interleaved rounds. Each run has its own namespaces."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

from .benchmarks import BENCHMARKS
from .results import Results
from .switches import SwitchSetup, all_switches
from .targets import targets_table

ROOT = Path(__file__).resolve().parents[2]


def parse_arguments() -> argparse.Namespace:
    names = [setup.name for setup in all_switches("flowswitch", "flowswitch")]
    parser = argparse.ArgumentParser(prog="python3 -m benches.race", description=__doc__)

    def program(text: str) -> str:
        if not Path(text).exists():
            parser.error(f"there is no {text}: build it with cargo build --release")
        return str(Path(text).resolve())

    parser.add_argument("--program", default=str(ROOT / "target/release/flowswitch"), type=program)
    parser.add_argument(
        "--baseline", type=program, help="compare with this build of flowswitch, and not with OVS"
    )
    parser.add_argument("--rounds", type=int, default=3)
    # The second name of each of these flags, and `forest`, are kept for existing scripts.
    parser.add_argument(
        "--benchmarks",
        "--events",
        nargs="+",
        type=lambda name: "large-tree" if name == "forest" else name,
        choices=BENCHMARKS,
        default=list(BENCHMARKS),
    )
    parser.add_argument("--switches", "--contenders", nargs="+", choices=names)
    parser.add_argument("--plot", type=Path, help="draw the ratios into this SVG file")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.switches is None:
        options.switches = ["flowswitch", "baseline"] if options.baseline else names
    elif "baseline" in options.switches and not options.baseline:
        parser.error("the switch `baseline` needs --baseline PROGRAM")
    return options


def run_here(benchmark: str, setup: SwitchSetup, program: str) -> None:
    """Prints one benchmark's figures as JSON. Whatever it leaves ends with the namespaces."""
    for filtering in Path("/proc/sys/net/bridge").glob("bridge-nf-call-*"):
        filtering.write_text("0")
    print(json.dumps(dict(BENCHMARKS[benchmark](setup, program))))


def run_isolated(
    benchmark: str, name: str, options: argparse.Namespace
) -> subprocess.CompletedProcess[str]:
    command = [str(ROOT / "scripts/isolate"), sys.executable, "-Bm", "benches.race", "--child"]
    command += ["--program", options.program, "--benchmarks", benchmark, "--switches", name]
    command += ["--baseline", options.baseline] if options.baseline else []
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def main() -> None:
    options = parse_arguments()
    known = all_switches(options.program, options.baseline)
    setups = [setup for setup in known if setup.name in options.switches]
    if options.child:
        return run_here(options.benchmarks[0], setups[0], options.program)
    results, failures = Results("baseline" if options.baseline else "OVS"), 0
    for number in range(options.rounds):
        # Mininet takes over a minute to build 1,023 switches, so that runs in one round only.
        benchmarks = [name for name in options.benchmarks if number == 0 or name != "large-tree"]
        # The order is reversed in every other round, so that no switch always runs first.
        order = setups[::-1] if number % 2 else setups
        for benchmark in benchmarks:
            for name in (setup.name for setup in order if benchmark in setup.benchmarks):
                print(f"round {number + 1}: {benchmark}, {name}", file=sys.stderr)
                child = run_isolated(benchmark, name, options)
                if child.returncode:
                    failures += 1
                    print(child.stderr, file=sys.stderr)
                for figure, value in json.loads(child.stdout or "{}").items():
                    results.samples[figure][name].append(value)
    print("\n\n".join(filter(None, [results.tables(), targets_table(results)])))
    if options.plot:
        options.plot.write_text(results.plot())
    sys.exit(f"{failures} runs failed, and are missing above" if failures else None)


main()

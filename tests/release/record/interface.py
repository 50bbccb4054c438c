"""Describes the rest of what users build on: the command line, JSON keys and the Mininet class.

Each function returns lines of text. A later version must give every line that a release gave.
"""

import ast
import json
import re
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

# Short runs that fill each list and table of their document. SWITCH and RULES are replaced.
JSON_COMMANDS = [
    "compare RULES --backend tuple",
    "ctl show SWITCH",
    "ctl dump-flows SWITCH",
    "ctl dump-ports SWITCH",
    "tables SWITCH",
    "trace SWITCH in_port=1,arp",
    # A study has claims only if the inputs of some are left as they are.
    "lab aggregation --seeds 1",
    "lab control-traffic --topology line,3 --seeds 1",
    "lab pard --duration 100ms",
    "lab pbce --duration 3s",
    "lab placement --topology ring,3 --duration 10s --seeds 1",
]
RULES = "priority=5,in_port=1,arp,actions=output:2\n"


def run(program: str, arguments: str) -> subprocess.CompletedProcess[str]:
    command = [program, *arguments.split()]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)


def command_lines(program: str, command: str = "") -> Iterator[str]:
    """Every subcommand, flag and listed value that the help of `command` mentions."""
    text = run(program, f"{command} --help").stdout
    flag = ""
    for line in text.splitlines():
        if found := re.match(r" {2}(?:(-\w), | {4})(--[\w-]+)", line):
            flag = found[2]
            if flag not in ("--help", "--version"):
                yield from (f"{command} {each}".strip() for each in found.groups() if each)
        if found := re.search(r"\[possible values: (.*)\]|^ {10}- (\w[\w.-]*):", line):
            for value in (found[1] or found[2]).split(", "):
                yield " ".join(f"{command} {flag} {value}".split())
    listing = re.search(r"^(?:Commands|Apps|Experiments):\n((?: .*\n)+)", text, re.MULTILINE)
    for name in re.findall(r"^ {2}(\w\S*)", listing[1] if listing else "", re.MULTILINE):
        if name != "help":
            yield f"{command} {name}".strip()
            yield from command_lines(program, f"{command} {name}")


def probe(program: str, lines: Iterable[str]) -> Iterator[str]:
    """How the program takes each command line. With `--help` after it, nothing is run.

    This tries the line instead of reading the help, so that a hidden alias counts.
    """
    for line in lines:
        done = run(program, f"{line} --help --help")
        if done.returncode == 0:
            yield f"{line}: is accepted"
        elif re.search(r"a value is required|values required", done.stderr):
            yield f"{line}: takes a value"
        else:
            yield f"{line}: is refused"


def key_paths(value: object, path: str) -> Iterator[str]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from key_paths(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from key_paths(inner, f"{path}[]")


def json_keys(program: str) -> Iterator[str]:
    """The keys that each command prints. This makes TAP devices, so run it in scripts/isolate."""
    with tempfile.TemporaryDirectory() as folder:
        rules, switch = Path(folder, "rules"), f"unix:{folder}/mgmt"
        rules.write_text(RULES)
        options = f"--dpid 1 --port tap:rel1 tap:rel2 --listen p{switch} --controller p{switch}.c"
        process = subprocess.Popen([program, "switch", *options.split()])
        try:
            deadline = time.monotonic() + 20
            while (added := run(program, f"ctl add-flows {switch} {rules}")).returncode:
                if time.monotonic() > deadline:
                    raise RuntimeError(added.stderr)
                time.sleep(0.05)
            for command in JSON_COMMANDS:
                arguments = command.replace("SWITCH", switch).replace("RULES", str(rules))
                done = run(program, f"{arguments} --json")
                if done.returncode:
                    raise RuntimeError(f"{command}: {done.stderr}")
                name = re.split(" --| [A-Z]", command)[0]
                yield from sorted(set(key_paths(json.loads(done.stdout), f"{name}: ")))
        finally:
            process.terminate()
            process.wait()


def mininet_class(program: str) -> Iterator[str]:
    """The module's public names, and the place, name and default of each method's parameters."""
    for node in ast.parse(run(program, "mininet-class").stdout).body:
        if isinstance(node, ast.Assign) and not ast.unparse(node.targets[0]).startswith("_"):
            yield ast.unparse(node.targets[0])
        if not isinstance(node, ast.ClassDef) or node.name.startswith("_"):
            continue
        for method in node.body:
            if not isinstance(method, ast.FunctionDef) or re.match("_[^_]", method.name):
                continue
            name, parameters = f"{node.name}.{method.name}", method.args
            required = len(parameters.args) - len(parameters.defaults)
            yield f"{name}: {required} required parameters"
            defaults = [""] * required + [f"={ast.unparse(each)}" for each in parameters.defaults]
            for place, parameter in enumerate(parameters.args):
                yield f"{name}: parameter {place} is {parameter.arg}{defaults[place]}"
            yield from (f"{name}: keyword {each.arg}" for each in parameters.kwonlyargs)
            if parameters.vararg:
                yield f"{name}: further parameters"
            if parameters.kwarg:
                yield f"{name}: further keywords"


def write(program: str, folder: Path) -> None:
    for name, lines in [
        ("command_line", probe(program, command_lines(program))),
        ("json_keys", json_keys(program)),
        ("mininet_class", mininet_class(program)),
    ]:
        (folder / f"{name}.txt").write_text("".join(f"{line}\n" for line in lines))

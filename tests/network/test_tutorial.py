"""Types the commands of docs/tutorial.md, and compares their output with what the page shows."""

import json
import operator
import os
import re
import shutil
import subprocess
import time

import pytest
from rig.process import ROOT, sh, until

PROMPT = re.compile(r"^(\$|#|mininet>) (.*)\n", re.MULTILINE)
# In the output of `flowswitch tables`, these depend on the IPv6 packets that hosts send.
VARYING_COLUMNS = {"lookups", "hits", "misses", "memory"}


def steps():
    """Each command of the page, with its prompt and the output that is shown for it."""
    page = (ROOT / "docs/tutorial.md").read_text()
    for block in re.findall(r"```console\n(.*?)```", page, re.DOTALL):
        _, *parts = PROMPT.split(block)
        yield from zip(parts[::3], parts[1::3], parts[2::3], strict=True)


def without_varying_figures(text):
    text = re.sub(r"(time[= ])[\d.]+", r"\1N", text.replace("\r", ""))
    text = re.sub(r"(\d+/\d+) +\S+ +\S+", r"\1 N N", text)  # The rates of `top`.
    lines = [re.split(r"\s{2,}", line.strip()) for line in text.splitlines()]
    for heading, row in zip(lines, lines[1:], strict=False):
        for column in VARYING_COLUMNS.intersection(heading):
            row[heading.index(column)] = "N"
    return "\n".join(" ".join(line) for line in lines)


def shows(expected, output):
    pieces = without_varying_figures(expected).split("...")
    pattern = ".*".join(re.escape(piece.strip()) for piece in pieces)
    return re.fullmatch(pattern, without_varying_figures(output).strip(), re.DOTALL)


class Terminal:
    def __init__(self, processes, command):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.process = processes.start("sh", "-c", f"exec {command}", bufsize=0, **pipes)

    def read_until(self, marker):
        """Returns the output before `marker`, or all of it if the program ends."""
        output = b""
        while not output.endswith(marker) and (byte := self.process.stdout.read(1)):
            output += byte
        return output.removesuffix(marker).decode()

    def type(self, line, marker):
        self.process.stdin.write(f"{line}\n".encode())
        return self.read_until(marker)


@pytest.fixture
def installed(folder):
    """Puts the program where `sudo` finds it."""
    os.symlink(shutil.which("flowswitch"), folder / "flowswitch")
    sh(f"mount --bind {folder} /usr/local/bin")
    yield
    sh("umount /usr/local/bin")


def wait_for_a_packet_from_every_host():
    """A reader is slow enough that the controller learns of all hosts from their IPv6 packets."""

    def received():
        ports = json.loads(sh("flowswitch exec -- flowswitch ctl dump-ports s1 --json"))
        return [port["rx_packets"] for port in ports if port["name"] != "s1"]

    time.sleep(0.5)  # The controller ignores a new port for 0.4 s, until LLDP shows where it leads.
    before = received()
    until(lambda: all(map(operator.gt, received(), before)), 60)


def test_the_tutorial_gives_the_output_that_it_shows(installed, processes):
    terminals, typed = [], 0
    for prompt, command, expected in steps():
        if prompt == "$":
            terminals.append(Terminal(processes, command))
            marker = {1: b"\n", 2: b"mininet> ", 3: b""}[len(terminals)]
            output = terminals[-1].read_until(marker)
            if len(terminals) == 2:
                wait_for_a_packet_from_every_host()
        elif prompt == "#":
            output = terminals[2].type(f"{command}; echo -n '<done>'", b"<done>")
        else:
            output = terminals[1].type(command, b"mininet> ")
        assert shows(expected, output), f"{command}\nshown:\n{expected}\nprinted:\n{output}"
        typed += 1
    terminals[2].process.stdin.close()
    assert typed > 15 and terminals[1].process.wait(10) == 0

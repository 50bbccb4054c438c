"""Running programs, and waiting for what they do."""

import contextlib
import os
import resource
import signal
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
TARGET = Path(os.environ.get("FLOWSWITCH_TARGET", ROOT / "target"))
BUILD = TARGET / os.environ.get("FLOWSWITCH_PROFILE", "debug")


def sh(command, stdin=None):
    """The output of a shell command that must succeed."""
    done = attempt(command, stdin)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


def attempt(command, stdin=None):
    return subprocess.run(
        command, shell=True, input=stdin or "", text=True, capture_output=True, timeout=120
    )


def stderr_of_failure(command, stdin=None):
    """The error output of a shell command that must fail."""
    done = attempt(command, stdin)
    assert done.returncode != 0, f"{command} succeeded\n{done.stdout}"
    return done.stderr


def until(condition, seconds=10):
    """Waits for a true result, and returns it."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"not so after {seconds} s"
        time.sleep(0.02)
    return result


def is_listening(port):
    return bool(sh(f"ss -Hltn sport = :{port}"))


def resident_megabytes(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") >> 20


def cap_memory(process):
    resource.prlimit(process.pid, resource.RLIMIT_DATA, (1 << 30, 1 << 30))


def descriptors(pid):
    return len(os.listdir(f"/proc/{pid}/fd"))


@contextlib.contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


class Processes:
    """A test's background processes. Their output is shown if it fails."""

    def __init__(self):
        self.started = []

    def start(self, *command, host=None, **options):
        words = [str(word) for word in command]
        options = {"stdin": subprocess.DEVNULL, "stdout": None, "stderr": None} | options
        process = (host.popen if host else subprocess.Popen)(words, **options)
        self.started.append(process)
        return process

    def close(self):
        for process in reversed(self.started):
            stop(process)


def stop(process):
    process.terminate()
    try:
        return process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()

"""The standard streams that the script gets, and its `os.write` and `os._exit`.

Descriptors 1 and 2 are a pipe that flowswitch reads apart from the protocol. What is written from
Python goes there line by line, each marked with the place that wrote it.
"""

from __future__ import annotations

import io
import os
import sys
from typing import Any, NoReturn

from flowswitch_policy.channel import EXIT, WRITE, Channel
from flowswitch_policy.place import current_place

# A line that starts with this byte names its own place. `output.rs` looks for it.
MARK = b"\x1f"
# A longer line is passed on before it has ended.
MAX_LINE = 4000


class Output(io.RawIOBase):
    def __init__(self) -> None:
        self.unfinished = b""
        self.place = ""

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return 1

    def write(self, data: Any) -> int:
        data = bytes(data)
        if not self.unfinished:
            self.place = current_place()
        *lines, self.unfinished = (self.unfinished + data).split(b"\n")
        for line in lines:
            self.pass_on(line)
        if len(self.unfinished) > MAX_LINE:
            self.end_line()
        return len(data)

    def end_line(self) -> None:
        if self.unfinished:
            self.pass_on(self.unfinished)
            self.unfinished = b""

    def pass_on(self, line: bytes) -> None:
        WRITE(1, MARK + os.fsencode(self.place) + b": " + line[:MAX_LINE] + b"\n")


class NoInput(io.TextIOBase):
    def read(self, size: int | None = -1) -> NoReturn:
        raise OSError("a policy cannot read standard input (read a file instead)")

    def readline(self, size: int = -1) -> NoReturn:  # type: ignore[override]
        self.read()

    @property
    def buffer(self) -> NoInput:
        return self


def replace(channel: Channel) -> Output:
    output, process = Output(), os.getpid()
    for name in ("stdout", "stderr"):
        text = io.TextIOWrapper(output, "utf-8", "backslashreplace", write_through=True)  # type: ignore[type-var]
        vars(sys)[name] = vars(sys)[f"__{name}__"] = text
    vars(sys)["stdin"] = NoInput()

    def write(descriptor: int, data: Any) -> int:
        return output.write(data) if descriptor in (1, 2) else WRITE(descriptor, data)

    def exit_at_once(status: int) -> NoReturn:
        if os.getpid() != process:
            EXIT(status)
        output.end_line()
        channel.fail(f"{current_place()}: the script called os._exit, but a policy must return")

    vars(os).update(write=write, _exit=exit_at_once)
    return output

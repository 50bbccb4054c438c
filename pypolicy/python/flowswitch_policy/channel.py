"""The connection to flowswitch. `process.rs` is the other end, and describes the messages."""

from __future__ import annotations

import faulthandler
import fcntl
import os
import select
import signal
import struct
from typing import NoReturn

HEADER = struct.Struct("<IB")
DONE, FAILED, TIME_LIMIT, PROGRESS = range(4)

# How often the channel looks for a request before it sleeps, which takes about 150 microseconds.
SPINS = range(300)
# The most requests that it waits for asleep, after looking has been in vain.
MAX_BACKOFF = 256


class Channel:
    """Takes over descriptors 0 and 2, so that nothing that the script does can reach them."""

    def __init__(self) -> None:
        self.socket = os.dup(0)
        self.lifeline = os.dup(2)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(1, 2)
        # When flowswitch ends, even by SIGKILL, its end of this socket closes. The kernel then
        # kills this process and its children, whatever they are doing.
        fcntl.fcntl(self.lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(self.lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(self.lifeline, fcntl.F_SETFL, os.O_ASYNC)
        # These write the stack from C, so they work while the script is stuck in a built-in.
        faulthandler.enable(self.lifeline, all_threads=False)
        faulthandler.register(signal.SIGUSR1, self.lifeline, all_threads=False)
        faulthandler.register(signal.SIGTERM, self.lifeline, all_threads=False, chain=True)
        self.input = b""
        self.readable = select.poll()
        self.readable.register(self.socket, select.POLLIN)
        self.may_spin = False
        self.backoff = 1
        self.sleeps_left = 0

    def spin(self) -> None:
        """Waits briefly without sleeping, because waking takes longer than most evictions."""
        if self.sleeps_left:
            self.sleeps_left -= 1
            return
        poll = self.readable.poll
        for _ in SPINS:
            if poll(0):
                self.backoff = 1
                return
        self.sleeps_left = self.backoff = min(2 * self.backoff, MAX_BACKOFF)

    def receive(self) -> tuple[int, bytes]:
        """Returns the kind and body of the next request. Raises EOFError after the last."""
        data = self.input
        if not data:
            if self.may_spin:
                self.spin()
            data = os.read(self.socket, 1 << 16)
        if len(data) < HEADER.size:
            data = self.complete(data, HEADER.size)
        length, kind = HEADER.unpack_from(data)
        end = HEADER.size + length
        if len(data) < end:
            data = self.complete(data, end)
        self.input = data[end:]
        return kind, data[HEADER.size : end]

    def complete(self, start: bytes, length: int) -> bytes:
        data = bytearray(start)
        while len(data) < length:
            more = os.read(self.socket, length - len(data))
            if not more:
                raise EOFError
            data += more
        return bytes(data)

    def send(self, kind: int, body: bytes) -> None:
        data = HEADER.pack(len(body), kind) + body
        while data:
            data = data[WRITE(self.socket, data) :]

    def set_time_limit(self, seconds: float) -> None:
        """Tells flowswitch how long to wait, from now, before it takes the script to hang."""
        self.send(TIME_LIMIT, struct.pack("<d", seconds))

    def extend_time_limit(self) -> None:
        """Starts the time limit again. Another thread may call this while a batch is applied."""
        self.send(PROGRESS, b"")

    def fail(self, message: str) -> NoReturn:
        try:
            self.send(FAILED, message[:2000].encode(errors="backslashreplace"))
        finally:
            EXIT(1)


# The script gets other functions under these two names.
WRITE = os.write
EXIT = os._exit

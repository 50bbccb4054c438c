"""The connection to flowswitch. `process.rs` is the other end, and describes the messages."""

from __future__ import annotations

import faulthandler
import fcntl
import math
import os
import select
import signal
import socket
import struct
from time import perf_counter
from typing import NoReturn

HEADER = struct.Struct("<IB")
HEADER_SIZE = HEADER.size
DONE, FAILED, TIME_LIMIT, PROGRESS = range(4)

# These three are explained in `pipes.rs`.
SPIN_SECONDS = 150e-6
MIN_BACKOFF = 16
MAX_BACKOFF = 2048


class Channel:
    """Takes over descriptors 0 and 2, so that nothing that the script does can reach them."""

    def __init__(self) -> None:
        self.lifeline = socket.socket(fileno=os.dup(0))
        [(_, _, pipes)] = self.lifeline.recvmsg(1, socket.CMSG_LEN(8), socket.MSG_CMSG_CLOEXEC)[1]
        self.requests, self.replies = struct.unpack("ii", pipes)
        stacks = os.dup(2)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(1, 2)
        # When flowswitch ends, even by SIGKILL, its end of this socket closes. The kernel then
        # kills this process and its children, whatever they are doing.
        fcntl.fcntl(self.lifeline, fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(self.lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(self.lifeline, fcntl.F_SETFL, os.O_ASYNC)
        # These write the stack from C, so they work while the script is stuck in a built-in.
        faulthandler.enable(stacks, all_threads=False)
        faulthandler.register(signal.SIGUSR1, stacks, all_threads=False)
        faulthandler.register(signal.SIGTERM, stacks, all_threads=False, chain=True)
        self.input = b""
        self.readable = select.poll()
        self.readable.register(self.requests, select.POLLIN)
        self.backoff: float = MIN_BACKOFF
        # How many more requests are awaited asleep. It is infinite if spinning is of no use.
        self.sleeps_left = math.inf

    def spin(self) -> None:
        """Waits briefly without sleeping, because waking takes longer than most evictions."""
        poll, end = self.readable.poll, perf_counter() + SPIN_SECONDS
        while perf_counter() < end:
            if poll(0):
                self.backoff = max(self.backoff * 31 / 32, MIN_BACKOFF)
                return
        self.sleeps_left = self.backoff = min(2 * self.backoff, MAX_BACKOFF)

    def receive(self) -> tuple[int, bytes]:
        """Returns the kind and body of the next request. Raises EOFError after the last."""
        data = self.input
        if not data:
            if self.sleeps_left > 0:
                self.sleeps_left -= 1
            else:
                self.spin()
            data = os.read(self.requests, 1 << 16)
        if len(data) < HEADER_SIZE:
            data = self.complete(data, HEADER_SIZE)
        length, kind = HEADER.unpack_from(data)
        end = HEADER_SIZE + length
        if len(data) < end:
            data = self.complete(data, end)
        self.input = data[end:]
        return kind, data[HEADER_SIZE:end]

    def complete(self, start: bytes, length: int) -> bytes:
        data = bytearray(start)
        while len(data) < length:
            more = os.read(self.requests, length - len(data))
            if not more:
                raise EOFError
            data += more
        return bytes(data)

    def send(self, kind: int, body: bytes) -> None:
        data = HEADER.pack(len(body), kind) + body
        while data:
            data = data[WRITE(self.replies, data) :]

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

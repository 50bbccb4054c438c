"""Serves flowswitch's requests until it has no more, or the script fails."""

from __future__ import annotations

import atexit
import json
import operator
import sys
import threading
import time
from contextlib import suppress

from flowswitch_policy import streams
from flowswitch_policy.channel import DONE, Channel
from flowswitch_policy.delegation import Decisions
from flowswitch_policy.eviction import Tables
from flowswitch_policy.match import FieldInfo, define_fields
from flowswitch_policy.place import describe
from flowswitch_policy.script import Script

SETTINGS, SOURCE, CHECK, EVENTS, EVENTS_AND_REPLY, DECIDE = range(6)


class Server:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        settings = json.loads(channel.receive()[1])
        define_fields([FieldInfo(**field) for field in settings["fields"]])
        file = sys.argv.pop()
        del sys.argv[0]
        self.script = Script(channel, channel.receive()[1], file, settings["time_limit"])
        self.tables = Tables(self.script)
        self.decisions: Decisions | None = None
        if settings["may_spin"]:
            channel.sleeps_left = 0
        if settings["is_simulated"]:
            threading.Thread(target=self.report_progress, daemon=True).start()

    def report_progress(self) -> None:
        """Makes the time limit apply to each call of a hook, and not to a whole batch of them."""
        earlier, earlier_left = self.tables.records, 0
        while True:
            time.sleep(self.script.time_limit / 10)
            records = self.tables.records
            left = operator.length_hint(records)
            if left and (records is not earlier or left != earlier_left):
                with suppress(OSError):
                    self.channel.extend_time_limit()
            earlier, earlier_left = records, left

    def serve(self) -> None:
        channel = self.channel
        while True:
            try:
                kind, body = channel.receive()
            except EOFError:
                return
            if kind == EVENTS_AND_REPLY:
                channel.send(DONE, self.tables.apply(body))
            elif kind == EVENTS:
                self.tables.apply(body)
            elif kind == CHECK:
                found = {"functions": self.script.check(), "python": sys.executable}
                channel.send(DONE, json.dumps(found).encode())
            elif kind == DECIDE:
                question = json.loads(body)
                self.decisions = self.decisions or Decisions(self.script, question["seed"])
                channel.send(DONE, self.decisions.answer(question["switch"], question["refusals"]))

    def flush_files(self) -> None:
        self.script.current.flush_files()
        for table in self.tables.by_number.values():
            table.instance.flush_files()


def main() -> None:
    channel = Channel()
    output = streams.replace(channel)
    # This runs after the exit functions that the script registers.
    atexit.register(output.end_line)
    # If memory runs out, the kernel should end the script and not the switch.
    with suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write("1000")
    server = None
    try:
        server = Server(channel)
        atexit.register(server.flush_files)
        server.serve()
    except BaseException as error:
        message = describe(error)
        with suppress(Exception):
            output.end_line()
            if server:
                server.flush_files()
        channel.fail(message)

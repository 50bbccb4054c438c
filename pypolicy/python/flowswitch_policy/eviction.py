"""Applies a batch of events to the copies of the tables, and calls the script's functions.

`encoding.rs` describes the records. The loop runs once for each packet of a replay, so it keeps
what it needs in local variables and calls nothing but the script.
"""

from __future__ import annotations

import reprlib
import struct
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

from flowswitch_policy.place import PATH, ScriptError
from flowswitch_policy.rules import Rule, Rules
from flowswitch_policy.script import Script

DETAILS_START = struct.Struct("<I")
RECORDS_START = DETAILS_START.size
RECORD = struct.Struct("<BQQQd")
DETAILS = struct.Struct("<IHQdH")
ANSWER = struct.Struct("<QQI")
USED, INSTALLED, EVICTED, DELETED, VICTIM, COUNTERS, MODIFIED, OFFERED = range(8)
OPEN, SELECT, CLOSE = range(8, 11)


class Table:
    def __init__(self, script: Script, number: int, capacity: int, seed: int) -> None:
        self.number = number
        self.instance = instance = script.instantiate(seed)
        self.by_id: dict[int, Rule] = {}
        self.rules = Rules(self.by_id)
        self.newest_id = -1
        self.is_in_order = True
        self.offered: list[int] = []
        victim = instance.function("victim")
        if victim is None:
            raise ScriptError(f"{PATH}: the file did not define victim when it ran for this table")
        self.victim = victim
        self.hooks = (instance.hook("installed"), instance.hook("used"), instance.hook("removed"))
        if setup := instance.function("setup"):
            setup(capacity)

    def restore_order(self) -> None:
        """Sorts the rules again, after a failed bundle has put old ones back."""
        rules = sorted(self.by_id.items())
        self.by_id.clear()
        self.by_id.update(rules)
        self.is_in_order = True

    def choose(self, script: Script, now: float) -> bytes:
        if not self.is_in_order:
            self.restore_order()
        rules = self.rules
        if self.offered:
            rules = Rules({key: self.by_id[key] for key in sorted(self.offered)})
            self.offered.clear()
        rule = self.victim(rules, now)
        rules._sorted = None
        if type(rule) is not Rule or rules._by_id.get(rule.id) is not rule:
            place = script.place_of_return(self.victim)
            raise ScriptError(f"{place}: victim returned {self.describe_wrong_choice(rule)}")
        return ANSWER.pack(self.number, rule.id, rule._index)

    def describe_wrong_choice(self, choice: object) -> str:
        if isinstance(choice, Rule) and choice in self.rules:
            return (
                f"rule {choice.id}, which it was not offered: the table has eviction groups, and"
                " that rule is not in one of the largest (test with `rule in rules`)"
            )
        if isinstance(choice, Rule):
            return (
                f"rule {choice.id}, which it was not offered: that rule is no longer in the table,"
                " or this is a copy of it (forget each rule in `def removed(rule, now)`)"
            )
        advice = "the rule itself, not its id" if type(choice) is int else "one of `rules`"
        return f"{reprlib.repr(choice)}, which is not a rule that it was offered (return {advice})"


class Tables:
    def __init__(self, script: Script) -> None:
        self.script = script
        self.by_number: dict[int, Table] = {}
        # The table that the records are about. The first batch selects one before it needs it.
        self.selected: Table = None  # type: ignore[assignment]
        # The records of the batch that is being applied, which show whether the script advances.
        self.records: Iterator[tuple[Any, ...]] = iter(())

    def apply(self, batch: bytes) -> bytes:
        """Returns the answers to the batch's questions."""
        [position] = DETAILS_START.unpack_from(batch)
        self.records = records = RECORD.iter_unpack(batch[RECORDS_START:position])
        answers = b""
        if table := self.selected:
            by_id = table.by_id
            installed, used, removed = table.hooks
        for kind, key, packets, size, time in records:
            if kind == USED:
                rule = by_id[key]
                rule.packets = packets
                rule.bytes = size
                rule.last_used = time
                if used:
                    used(rule, time)
            elif kind == INSTALLED:
                rule = by_id[key] = Rule()
                rule._index, rule.priority, rule.cookie, rule.installed, length = (
                    DETAILS.unpack_from(batch, position)
                )
                position += DETAILS.size + length
                rule._match = batch[position - length : position]
                rule.id = key
                rule.packets = packets
                rule.bytes = size
                rule.last_used = time
                rule.evicted = False
                if key > table.newest_id:
                    table.newest_id = key
                    if table.rules._ids is not None:
                        table.rules._ids.append(key)
                else:
                    table.is_in_order, table.rules._ids = False, None
                if installed:
                    installed(rule, time)
            elif kind <= DELETED:
                rule = by_id.pop(key)
                rule.evicted = kind == EVICTED
                if (ids := table.rules._ids) is not None:
                    del ids[bisect_left(ids, key)]
                if removed:
                    removed(rule, time)
            elif kind == VICTIM:
                answers += table.choose(self.script, time)
            elif kind <= MODIFIED:
                rule = by_id[key]
                rule.packets = packets
                rule.bytes = size
                rule.last_used = time
                if kind == MODIFIED:
                    _, _, rule.cookie, rule.installed, _ = DETAILS.unpack_from(batch, position)
                    position += DETAILS.size
            elif kind == OFFERED:
                table.offered.append(key)
            elif kind == SELECT:
                table = self.selected = self.by_number[key]
                by_id = table.by_id
                installed, used, removed = table.hooks
                self.script.switch_to(table.instance)
            elif kind == OPEN:
                self.by_number[key] = Table(self.script, key, capacity=packets, seed=size)
            elif kind == CLOSE:
                self.by_number.pop(key).instance.flush_files()
        return answers

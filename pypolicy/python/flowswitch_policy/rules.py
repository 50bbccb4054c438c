"""What an eviction policy is given: a rule, and the sequence of the rules that may be evicted."""

from __future__ import annotations

import builtins
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from flowswitch_policy.match import Match, unpack_match


class Rule:
    """One rule. It is the same object in every call, and a script may add attributes to it."""

    __slots__ = (
        "__dict__",
        "__weakref__",
        "_index",
        "_match",
        "bytes",
        "cookie",
        "evicted",
        "id",
        "installed",
        "last_used",
        "packets",
        "priority",
    )

    id: int
    priority: int
    cookie: int
    packets: int
    bytes: int
    installed: float
    last_used: float
    evicted: bool
    # The rule's RuleId in flowswitch, which a later rule may get too.
    _index: int
    _match: builtins.bytes | Match

    @property
    def match(self) -> Match:
        if not isinstance(self._match, Match):
            self._match = unpack_match(self._match)
        return self._match

    def __hash__(self) -> int:
        # The default is the object's address, which would order a set differently in each run.
        return self.id

    def __lt__(self, other: Rule) -> bool:
        return self.id < other.id

    def __repr__(self) -> str:
        names = ("id", "match", "priority", "cookie", "packets", "bytes", "installed", "last_used")
        return f"Rule({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


# Python 3.8 cannot subscript this class.
if TYPE_CHECKING:
    RuleSequence = Sequence[Rule]
else:
    RuleSequence = Sequence


class Rules(RuleSequence):
    """The rules that may be evicted, oldest first. It is a view, so it costs nothing if unused."""

    __slots__ = ("_by_id", "_ids", "_sorted")

    def __init__(self, by_id: dict[int, Rule]) -> None:
        self._by_id = by_id
        # The keys of `_by_id`. The table keeps this up to date once a script has used an index.
        self._ids: list[int] | None = None
        # The order that `sort` has made, which lasts for one call of `victim`.
        self._sorted: list[Rule] | None = None

    def __len__(self) -> int:
        return len(self._by_id)

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._sorted or self._by_id.values())

    def __reversed__(self) -> Iterator[Rule]:
        return reversed(self._sorted or self._by_id.values())

    def __contains__(self, rule: object) -> bool:
        return isinstance(rule, Rule) and self._by_id.get(rule.id) is rule

    def __getitem__(self, index: Any) -> Any:
        if self._sorted:
            return self._sorted[index]
        if self._ids is None:
            self._ids = list(self._by_id)
        if isinstance(index, slice):
            return [self._by_id[key] for key in self._ids[index]]
        return self._by_id[self._ids[index]]

    def __repr__(self) -> str:
        return repr(list(self))

    def sort(self, *, key: Callable[[Rule], Any] | None = None, reverse: bool = False) -> None:
        self._sorted = sorted(self, key=key, reverse=reverse)

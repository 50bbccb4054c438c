"""What a policy for PBCE is given: a snapshot of one switch, which also collects its requests.

The attributes are those of `Snapshot` in the crate pbce, and arrive as JSON.
"""

from __future__ import annotations

import json
import reprlib
from types import SimpleNamespace
from typing import Any

from flowswitch_policy.place import PATH, ScriptError
from flowswitch_policy.script import Script

MAX_REQUESTS = 10_000


class Record(SimpleNamespace):
    """It can be a key of a dictionary, which a plain namespace cannot."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(value for value in vars(self).values() if isinstance(value, int)))


class Table(Record):
    capacity: int | None
    rules: int
    utilization: int
    proxy_rules: int
    held_entries: int
    free: int


class Port(Record):
    number: int
    rules: int
    local_rules: int
    arrivals: int
    delegation_potential: float
    growth: int


class Link(Record):
    port: int
    neighbour: int
    utilization: float
    room: int
    neighbour_rules: int
    neighbour_capacity: int | None


class Delegation(Record):
    port: int
    through: int
    neighbour: int
    rules: int


class Refusal(Record):
    request: str
    port: int | None
    reason: str


class Switch(Record):
    dpid: int
    occasion: str
    threshold: int
    revocation: int
    table: Table
    ports: list[Port]
    links: list[Link]
    delegations: list[Delegation]
    refusals: list[Refusal]

    __slots__ = ("_requests",)
    # None once `decide` has returned.
    _requests: list[dict[str, Any]] | None

    def evict(self, port: Port | int, through: Link | int | None = None) -> None:
        """Asks to move a port's rules to the neighbour behind a link."""
        number = choose(port, Port, "number", self.ports, "ports")
        link = None if through is None else choose(through, Link, "port", self.links, "links")
        self._ask({"evict": {"port": number, "through": link}})

    def revoke(self, delegation: Delegation | Port | int) -> None:
        """Asks to move an evicted port's rules back."""
        port = delegation.number if isinstance(delegation, Port) else delegation
        number = choose(port, Delegation, "port", self.delegations, "delegations")
        self._ask({"revoke": {"port": number}})

    def _ask(self, request: dict[str, Any]) -> None:
        if self._requests is None:
            raise ValueError(
                "this switch is from an earlier call (use the one that decide is given)"
            )
        if len(self._requests) >= MAX_REQUESTS:
            raise ValueError(f"one decision may have at most {MAX_REQUESTS} requests")
        self._requests.append(request)


def choose(choice: object, kind: type, key: str, offered: list[Any], name: str) -> int:
    """Returns the port number of `choice`, which is one of `offered` or its number."""
    number = getattr(choice, key) if isinstance(choice, kind) else choice
    numbers = [getattr(each, key) for each in offered]
    if type(number) is not int or number not in numbers:
        raise ValueError(f"{reprlib.repr(number)} was not offered: switch.{name} has {numbers}")
    return number


class Decisions:
    """One copy of the script, which decides for all switches."""

    def __init__(self, script: Script, seed: int) -> None:
        self.script = script
        self.instance = script.instantiate(seed)
        decide = self.instance.function("decide")
        if decide is None:
            raise ScriptError(f"{PATH}: the file did not define decide when it ran for this proxy")
        self.decide = decide

    def answer(self, snapshot: dict[str, Any], refusals: list[dict[str, Any]]) -> bytes:
        self.script.switch_to(self.instance)
        now = snapshot.pop("now")
        switch = Switch(**snapshot, refusals=[Refusal(**refusal) for refusal in refusals])
        switch.table = Table(**snapshot["table"])
        switch.ports = [Port(**port) for port in snapshot["ports"]]
        switch.links = [Link(**link) for link in snapshot["links"]]
        switch.delegations = [Delegation(**delegation) for delegation in snapshot["delegations"]]
        requests: list[dict[str, Any]] = []
        switch._requests = requests
        result = self.decide(switch, now)
        switch._requests = None
        if result is not None:
            raise ScriptError(
                f"{self.script.place_of_return(self.decide)}: decide returned"
                f" {reprlib.repr(result)}, which has no effect (call switch.evict(port) or"
                " switch.revoke(delegation), and return nothing)"
            )
        return json.dumps(requests).encode()

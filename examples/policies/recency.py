"""LRU with hooks. It keeps the rules in order of use, so it never scans the table."""

from collections import OrderedDict

from flowswitch_policy import Rule, Rules

# The least recently used rule is first.
order: "OrderedDict[int, Rule]" = OrderedDict()


def installed(rule: Rule, now: float) -> None:
    order[rule.id] = rule


def used(rule: Rule, now: float) -> None:
    order.move_to_end(rule.id)


def removed(rule: Rule, now: float) -> None:
    del order[rule.id]


def victim(rules: Rules, now: float) -> Rule:
    # With eviction groups, not every rule of the table is offered.
    for rule in order.values():
        if rule in rules:
            return rule
    raise AssertionError("at least one rule is always offered")

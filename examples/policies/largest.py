"""A decision for PBCE: evict the port with the most rules, to the neighbour with the most room."""

from flowswitch_policy import Switch


def decide(switch: Switch, now: float) -> None:
    if switch.table.utilization > switch.threshold and switch.links:
        evicted = {delegation.port for delegation in switch.delegations}
        ports = [port for port in switch.ports if port.local_rules and port.number not in evicted]
        if ports:
            port = max(ports, key=lambda port: port.local_rules)
            switch.evict(port, through=max(switch.links, key=lambda link: link.room))
    elif switch.table.rules < switch.revocation:
        for delegation in switch.delegations:
            switch.revoke(delegation)

"""The types that a policy is given, for a script that wants to annotate its functions.

The other modules are the Python side of the protocol of the crate pypolicy. They are embedded in
the program, use only the standard library, and run on Python 3.8 and later.
"""

from flowswitch_policy.delegation import Delegation, Link, Port, Switch
from flowswitch_policy.match import Match
from flowswitch_policy.rules import Rule, Rules

__all__ = ["Delegation", "Link", "Match", "Port", "Rule", "Rules", "Switch"]

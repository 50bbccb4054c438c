"""Loads the package flowswitch_policy from the environment, where the program has put it."""

import os
import sys


def load() -> None:
    # A file in the current directory must not take the place of a standard module.
    sys.path[:] = [folder for folder in sys.path if folder]
    parts = os.environ.pop("FLOWSWITCH_POLICY_MODULES").split("\f")
    names = parts[::2]
    sys.modules.update({name: type(sys)(name) for name in names})
    for index, name in enumerate(names):
        code = compile(parts[2 * index + 1], f"<flowswitch>/{name}", "exec")
        exec(code, vars(sys.modules[name]))


load()
sys.modules["flowswitch_policy.main"].main()

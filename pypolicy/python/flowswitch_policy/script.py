"""Compiles the user's file, checks its functions, and runs it once for each table.

One process serves many tables, because a process for each would take seconds and gigabytes in a
large network. Each table has its own copy of the script's globals, of the modules in the script's
folder, and of the module `random`. So what a table does never depends on the other tables.
"""

from __future__ import annotations

import ast
import difflib
import inspect
import io
import os
import random
import sys
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import TYPE_CHECKING, Any

from flowswitch_policy.channel import Channel
from flowswitch_policy.place import PATH, ScriptError

# Python 3.8 cannot subscript this class.
if TYPE_CHECKING:
    Function = Callable[..., Any]

# The functions that flowswitch calls, and their parameters.
PARAMETERS = {
    "victim": ("rules", "now"),
    "installed": ("rule", "now"),
    "used": ("rule", "now"),
    "removed": ("rule", "now"),
    "setup": ("capacity",),
    "decide": ("switch", "now"),
}
# These may leave out `now`.
HOOKS = ("installed", "used", "removed")
# Names that a hook might be given, and that are not like its own.
SYNONYMS = {
    "installed": ("add", "added", "insert", "inserted", "admit"),
    "used": ("hit", "access", "accessed", "touch", "touched", "matched"),
    "removed": ("evicted", "delete", "deleted", "expired"),
    "victim": ("evict", "choose"),
}
# The seconds that loading the file may take, unless the script sets TIME_LIMIT.
LOADING_TIME_LIMIT = 10.0
MAX_TIME_LIMIT = 1e6


class Instance:
    """One table's copy of the script."""

    def __init__(self) -> None:
        self.module = ModuleType("__policy__")
        self.modules = {"__policy__": self.module}

    def function(self, name: str) -> Function | None:
        """A global of another kind, such as `used = set()`, is the script's own affair."""
        function = vars(self.module).get(name)
        return function if callable(function) and not inspect.isclass(function) else None

    def hook(self, name: str) -> Function | None:
        function = self.function(name)
        if function is None or accepts(function, 2):
            return function
        return lambda rule, now: function(rule)

    def flush_files(self) -> None:
        """Python may lose the buffer of a file that it frees together with the script's globals."""
        for module in self.modules.values():
            for value in list(vars(module).values()):
                if isinstance(value, io.IOBase):
                    with suppress(OSError, ValueError):
                        value.flush()


def accepts(function: Function, count: int) -> bool:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        # Some built-in functions do not state their parameters. As hooks, they get only the rule.
        return count == 1
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True


class Script:
    def __init__(self, channel: Channel, source: bytes, file: str, time_limit: float) -> None:
        self.channel, self.file = channel, file
        if b"\0" in source:
            raise ScriptError(f"{PATH}: this is not Python source in UTF-8: it has a zero byte")
        self.code = compile(source, PATH, "exec", dont_inherit=True)
        self.tree = ast.parse(source, PATH)
        own_limit = self.own_time_limit()
        self.time_limit = own_limit or time_limit
        self.loading_time_limit = own_limit or LOADING_TIME_LIMIT
        self.random_code = vars(random)["__loader__"].get_code("random")
        self.folder = os.path.dirname(os.path.realpath(file))
        sys.path.insert(0, self.folder)
        self.current = Instance()
        self.shared_modules = set(sys.modules)

    def own_time_limit(self) -> float | None:
        """Reads TIME_LIMIT from the source, so that it also applies to loading the file."""
        for node in self.tree.body:
            if not isinstance(node, (ast.Assign, ast.AnnAssign)):
                continue
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if isinstance(target, ast.Name) and target.id == "TIME_LIMIT":
                value = node.value.value if isinstance(node.value, ast.Constant) else None
                if not isinstance(value, (int, float)) or not 0 < value <= MAX_TIME_LIMIT:
                    raise ScriptError(
                        f"{PATH}:{node.lineno}: TIME_LIMIT must be a plain number of seconds, above"
                        f" 0 and up to {MAX_TIME_LIMIT:.0f}, as in TIME_LIMIT = 60"
                    )
                return float(value)
        return None

    def instantiate(self, seed: int) -> Instance:
        """Runs the file in new globals, and makes that copy the current one."""
        instance = Instance()
        own_random = instance.modules["random"] = ModuleType("random")
        self.switch_to(instance)
        exec(self.random_code, vars(own_random))
        own_random.seed(seed)
        instance.module.__file__ = self.file
        self.channel.set_time_limit(self.loading_time_limit)
        exec(self.code, vars(instance.module))
        self.channel.set_time_limit(self.time_limit)
        return instance

    def switch_to(self, instance: Instance) -> None:
        """Makes `import` find the modules of `instance`."""
        if instance is self.current:
            return
        own = self.current.modules
        # `random` is in both collections.
        if len(sys.modules) != len(self.shared_modules) + len(own) - 1:
            for name in sys.modules.keys() - self.shared_modules - own.keys():
                if self.is_sibling(name):
                    own[name] = sys.modules[name]
                else:
                    self.shared_modules.add(name)
        for name in own:
            sys.modules.pop(name, None)
        sys.modules.update(instance.modules)
        self.current = instance

    def is_sibling(self, name: str) -> bool:
        """Whether a module is Python source that was found in the script's folder."""
        module = sys.modules[name]
        file = getattr(module, "__file__", None) or next(iter(vars(module).get("__path__", ())), "")
        top = os.path.join(self.folder, name.partition(".")[0])
        is_inside = file in (top, top + ".py") or file.startswith(top + os.sep)
        return is_inside and not file.endswith(".so")

    def place_of(self, function: Function) -> str:
        """Where a function is defined."""
        code = getattr(inspect.unwrap(function), "__code__", None)
        return f"{code.co_filename}:{code.co_firstlineno}" if code else PATH

    def place_of_return(self, function: Function) -> str:
        """The line of a function's `return` if it has just one, and else that of its `def`."""
        place = self.place_of(function)
        for node in ast.walk(self.tree):
            if isinstance(node, ast.FunctionDef) and place == f"{PATH}:{node.lineno}":
                returns = [inner for inner in ast.walk(node) if isinstance(inner, ast.Return)]
                if len(returns) == 1:
                    return f"{PATH}:{returns[0].lineno}"
        return place

    def check(self) -> list[str]:
        """Runs the file once, and returns the names of the functions that flowswitch can call."""
        instance = self.instantiate(0)
        found = {name: instance.function(name) for name in PARAMETERS}
        functions = {name: function for name, function in found.items() if function}
        for name, function in functions.items():
            self.check_function(name, function)
        if "victim" in functions:
            self.check_spelling([name for name in (*HOOKS, "setup") if name not in functions])
        elif "decide" not in functions:
            self.check_spelling(["victim", "decide"])
        return list(functions)

    def check_function(self, name: str, function: Function) -> None:
        parameters = PARAMETERS[name]
        form = f"def {name}({', '.join(parameters)})"
        if not (accepts(function, len(parameters)) or name in HOOKS and accepts(function, 1)):
            raise ScriptError(
                f"{self.place_of(function)}: {name} has the wrong parameters: it must be {form}"
            )
        is_generator = inspect.isgeneratorfunction(function)
        is_async = inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function)
        if is_generator or is_async:
            raise ScriptError(
                f"{self.place_of(function)}: {name} would never run, because it has async or yield:"
                f" it must be a plain {form}"
            )

    def check_spelling(self, missing: list[str]) -> None:
        """Refuses a function that nothing calls, and whose name is nearly that of a missing one."""
        mentioned = {node.id for node in ast.walk(self.tree) if isinstance(node, ast.Name)}
        meanings = {word: name for name in missing for word in (name, *SYNONYMS.get(name, ()))}
        for node in self.tree.body:
            if not isinstance(node, ast.FunctionDef) or node.decorator_list:
                continue
            if node.name in mentioned or node.name in PARAMETERS:
                continue
            if node.name.startswith(("_", "test")):
                continue
            for word in (node.name.lower(), *node.name.lower().split("_")):
                for close in difflib.get_close_matches(word, meanings, 1, 0.75):
                    raise ScriptError(
                        f"{PATH}:{node.lineno}: nothing calls {node.name}: did you mean"
                        f" {meanings[close]}? (if not, start its name with an underscore)"
                    )

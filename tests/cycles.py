"""Fails if modules of a crate use each other in a circle. Usage: cycles.py [CRATE_FOLDER]...

A module is a file. It uses the module that defines each item that it names by a path, with
re-exports followed to their source. So a parent that only declares and re-exports its children
uses nothing. Where the `impl` blocks of one type are in several files, a call through `self` or
`Self` uses the file that defines the method. Test modules and `compat.rs` are left out.
"""

import graphlib
import re
import sys
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

ModulePath = tuple[str, ...]

COMMENT_OR_LITERAL = re.compile(
    r"""//[^\n]*|/\*.*?\*/|\br(\#*)".*?"\1|"(?:\\.|[^"\\])*"|'(?:\\.[^']*|[^'\\])'""", re.DOTALL
)
USE = re.compile(r"(pub(?:\([^)]*\))?\s+)?\buse\s+([^;<]+);")
DEFINITION = re.compile(r"\b(?:struct|enum|trait|type|fn|const|static|macro_rules!)\s+(\w+)")
IMPL = re.compile(r"^impl(?:<[^{]*?>)?\s+(\w+)(?:<[^{]*>)?\s*\{(.*?)^\}", re.MULTILINE | re.DOTALL)


@dataclass
class Module:
    file: Path
    # The source without comments, literals, tests and `use` declarations.
    code: str
    # The paths that `use` brings in, by the name that each gets.
    imports: dict[str, ModulePath] = field(default_factory=dict)
    globs: list[ModulePath] = field(default_factory=list)
    # The paths of the `use` declarations that are no re-exports.
    private_imports: list[ModulePath] = field(default_factory=list)


def expand(tree: str) -> Iterator[str]:
    """Turns `a::{b, c::{d, e}}` into `a::b`, `a::c::d` and `a::c::e`."""
    if group := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        members = (group[1] + member.strip() for member in group[2].split(",") if member.strip())
        yield from expand(tree[: group.start()] + ",".join(members) + tree[group.end() :])
    else:
        yield from (path.strip() for path in tree.split(","))


def read_module(file: Path) -> Module:
    code = COMMENT_OR_LITERAL.sub(" ", file.read_text())
    code = re.sub(r"^#\[cfg\(test\)\]\s*mod \w+ \{.*?^\}", "", code, flags=re.MULTILINE | re.DOTALL)
    module = Module(file, USE.sub("", code))
    for visibility, tree in USE.findall(code):
        for declaration in expand(tree):
            text, _, alias = declaration.partition(" as ")
            path = tuple(text.removesuffix("::self").split("::"))
            if path[-1] == "*":
                module.globs.append(path[:-1])
            else:
                module.imports[alias or path[-1]] = path
            if not visibility:
                module.private_imports.append(path)
    return module


class Crate:
    def __init__(self, source: Path) -> None:
        self.modules: dict[ModulePath, Module] = {}
        for file in sorted(source.rglob("*.rs")):
            path = file.relative_to(source).with_suffix("").parts
            if not {"tests", "compat", "main"} & set(path):
                self.modules[path[:-1] if path[-1] in ("mod", "lib") else path] = read_module(file)

    def definer(self, start: ModulePath, path: ModulePath, depth: int = 0) -> ModulePath | None:
        """The module that defines what `path` names in `start`. None for other crates' items."""
        here = start
        for index, name in enumerate(path):
            module, rest = self.modules[here], path[index + 1 :]
            if name in ("crate", "self", "super"):
                here = {"crate": (), "self": here, "super": here[:-1]}[name]
            elif (*here, name) in self.modules:
                here = (*here, name)
            elif depth > 10:
                return None
            elif module.imports.get(name, (name,)) != (name,):
                return self.definer(here, module.imports[name] + rest, depth + 1)
            elif name == "*" or name in DEFINITION.findall(module.code):
                return here
            else:
                found = (self.definer(here, (*glob, name), depth + 4) for glob in module.globs)
                definers = [definer for definer in found if definer is not None]
                # What has no visible definition comes from a macro of this module.
                return definers[0] if definers else here if index and depth < 4 else None
        # Naming a module uses nothing yet.
        return None

    def uses(self) -> dict[ModulePath, dict[ModulePath, str]]:
        """For each module, the modules that it uses, each with an example of the use."""
        methods = {
            (name[:-1], owner, method): name
            for name, module in self.modules.items()
            for owner, body in IMPL.findall(module.code)
            for method in re.findall(r"\bfn (\w+)", body)
        }
        result: dict[ModulePath, dict[ModulePath, str]] = {}
        for name, module in self.modules.items():
            words = set(re.findall(r"\w+", module.code))
            paths = module.private_imports + [
                path for alias, path in module.imports.items() if alias in words
            ]
            paths += [tuple(path.split("::")) for path in re.findall(r"\w+(?:::\w+)+", module.code)]
            used = {self.definer(name, path): "::".join(path) for path in paths}
            for owner, body in IMPL.findall(module.code):
                for method in re.findall(r"(?:\bself\s*\.|\bSelf::)(\w+)\b(?=\(|::<)", body):
                    for folder in (name, name[:-1], name[:-2]):
                        if definer := methods.get((folder, owner, method)):
                            used[definer] = f"{owner}::{method}"
            result[name] = {
                key: use for key, use in used.items() if key is not None and key != name
            }
        return result

    def circles(self) -> Iterator[str]:
        uses = self.uses()
        while True:
            try:
                graphlib.TopologicalSorter(uses).prepare()
                return
            except graphlib.CycleError as error:
                circle = error.args[1][::-1]
            steps = list(zip(circle, circle[1:], strict=False))
            yield "\n".join(
                f"  {self.modules[user].file} uses {uses[user][used]}" for user, used in steps
            )
            user, used = steps[-1]
            del uses[user][used]


def main() -> int:
    members = tomllib.loads(Path("Cargo.toml").read_text())["workspace"]["members"]
    crates = (Crate(Path(folder, "src")) for folder in sys.argv[1:] or [".", *members])
    circles = [circle for crate in crates for circle in crate.circles()]
    for circle in circles:
        print(f"These modules use each other in a circle:\n{circle}")
    return 1 if circles else 0


if __name__ == "__main__":
    sys.exit(main())

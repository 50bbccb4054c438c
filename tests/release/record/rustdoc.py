"""Reads rustdoc's JSON, and writes its types and generics as Rust source."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

Json = Any

# Rustdoc names an item by the module that defines it. In other people's crates that module is
# often private, so these patterns give the public path.
PUBLIC_PATHS = [
    (r"^(core|alloc)::", "std::"),
    (r"^std::(io|net|os::fd|ops|iter|panic|str|convert|num|hash|future|task)::.+::", r"std::\1::"),
    (r"^std::collections::.+::", "std::collections::"),
    (r"^serde(_core)?::.+::", "serde::"),
    (r"^(bytes|bitflags)::(bytes|bytes_mut|traits)::", r"\1::"),
    (r"^crossbeam_channel::.+::", "crossbeam::channel::"),
    (r"^tokio::(sync::\w+|io|net|task|runtime)::.+::", r"tokio::\1::"),
]
PRELUDE = {
    *("Box", "Clone", "Copy", "Default", "Eq", "Fn", "FnMut", "FnOnce", "From", "Into"),
    *("IntoIterator", "Iterator", "Option", "Ord", "PartialEq", "PartialOrd", "Send", "Sized"),
    *("String", "Sync", "Unpin", "Vec"),
}


class Unnameable(Exception):
    """A user cannot write this type, because it has no public path."""


def tagged(value: Json) -> tuple[str, Json]:
    """Splits an enum of rustdoc's into its variant and its contents."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


@dataclass(frozen=True)
class Export:
    """An item under one of its public paths."""

    module: str
    path: str
    crate: "Crate"
    item: Json


class Crate:
    def __init__(self, file: Path) -> None:
        self.document = json.loads(file.read_text())
        self.root = self.item(self.document["root"])

    def item(self, number: int) -> Json:
        return self.document["index"][str(number)]

    def defining_path(self, number: int) -> str:
        known = self.document["paths"].get(str(number))
        if known is None:
            raise Unnameable
        return "::".join(known["path"])


class Workspace:
    """The library crates of a release, and the public paths of their items."""

    def __init__(self, files: list[Path]) -> None:
        self.crates = {file.stem: Crate(file) for file in files}
        self.definitions = {
            "::".join(known["path"]): (crate, crate.item(number))
            for crate in self.crates.values()
            for number, known in crate.document["paths"].items()
            if number in crate.document["index"]
        }
        self.exports = [
            export
            for name, crate in self.crates.items()
            for export in self.walk(crate, crate.root, name)
        ]
        self.public_paths: dict[str, str] = {}
        for export in sorted(self.exports, key=lambda each: bool(each.item["deprecation"])):
            self.public_paths.setdefault(export.crate.defining_path(export.item["id"]), export.path)

    def walk(self, home: Crate, module: Json, path: str) -> Iterator[Export]:
        """Every item of a module and of its modules, following re-exports across crates."""
        for number in module["inner"]["module"]["items"]:
            crate, item = home, home.item(number)
            name = item["name"]
            if use := item["inner"].get("use"):
                name = use["name"]
                if str(use["id"]) in home.document["index"]:
                    item = home.item(use["id"])
                else:
                    # Of an item from someone else's crate, only the path is checked.
                    foreign = {"id": use["id"], "deprecation": None, "inner": "foreign"}
                    defined = home.defining_path(use["id"])
                    crate, item = self.definitions.get(defined, (home, foreign))
                if use["is_glob"]:
                    yield from self.walk(crate, item, path)
                    continue
            yield Export(path, f"{path}::{name}", crate, item)
            if "module" in item["inner"]:
                yield from self.walk(crate, item, f"{path}::{name}")

    def public_path(self, crate: Crate, number: int) -> str:
        path = crate.defining_path(number)
        if path in self.public_paths:
            return self.public_paths[path]
        if path.split("::")[0] in self.crates:
            raise Unnameable
        for pattern, public in PUBLIC_PATHS:
            path = re.sub(pattern, public, path)
        name = path.split("::")[-1]
        return name if path.startswith("std::") and name in PRELUDE else path


def angled(parts: list[str]) -> str:
    return f"<{', '.join(parts)}>" if parts else ""


@dataclass(frozen=True)
class Generics:
    """The parameters of an item, as they are declared and as they are passed on."""

    declared: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    predicates: tuple[str, ...] = ()

    def __add__(self, other: "Generics") -> "Generics":
        return Generics(
            self.declared + other.declared,
            self.names + other.names,
            self.predicates + other.predicates,
        )

    def parameters(self) -> str:
        return angled(sorted(self.declared, key=lambda each: not each.startswith("'")))

    def arguments(self) -> str:
        return angled(sorted(self.names, key=lambda each: not each.startswith("'")))

    def where(self, *more: str) -> str:
        predicates = [*self.predicates, *more]
        return f" where {', '.join(predicates)}" if predicates else ""


@dataclass(frozen=True)
class Printer:
    """Writes the types of one crate with their public paths."""

    workspace: Workspace
    crate: Crate
    self_type: str = "Self"
    # The name to give to lifetimes that the source left out.
    elided: str | None = None

    def lifetime(self, name: str | None) -> str | None:
        return self.elided or name if name in (None, "'_") else name

    def type(self, value: Json) -> str:
        kind, inner = tagged(value)
        match kind:
            case "resolved_path":
                return self.path(inner)
            case "generic":
                return self.self_type if inner == "Self" else str(inner)
            case "primitive":
                return "!" if inner == "never" else str(inner)
            case "tuple":
                return f"({', '.join(map(self.type, inner))}{',' if len(inner) == 1 else ''})"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "borrowed_ref":
                lifetime, target = self.lifetime(inner["lifetime"]), self.type(inner["type"])
                if tagged(inner["type"])[0] in ("dyn_trait", "impl_trait") and "+" in target:
                    target = f"({target})"
                mutable = "mut " if inner["is_mutable"] else ""
                return f"&{lifetime + ' ' if lifetime else ''}{mutable}{target}"
            case "impl_trait":
                return f"impl {self.bounds(inner)}"
            case "dyn_trait":
                parts = [self.binder(each) + self.path(each["trait"]) for each in inner["traits"]]
                if inner["lifetime"]:
                    parts.append(self.lifetime(inner["lifetime"]) or "'_")
                return f"dyn {' + '.join(parts)}"
            case "function_pointer":
                signature = inner["sig"]
                inputs = [each for _, each in signature["inputs"]]
                return f"{self.binder(inner)}fn{self.call(inputs, signature['output'])}"
            case "qualified_path":
                owner = self.type(inner["self_type"])
                if inner["trait"] and inner["trait"]["path"]:
                    return f"<{owner} as {self.path(inner['trait'])}>::{inner['name']}"
                return f"{owner}::{inner['name']}{self.arguments(inner['args'])}"
        raise NotImplementedError(f"rustdoc has a kind of type that is not handled: {kind}")

    def call(self, inputs: list[Json], output: Json) -> str:
        """The arguments and result of a closure or pointer, which elide their own lifetimes."""
        inside = replace(self, elided=None)
        result = f" -> {inside.type(output)}" if output else ""
        return f"({', '.join(map(inside.type, inputs))}){result}"

    def binder(self, value: Json) -> str:
        names = [each["name"] for each in value["generic_params"]]
        return f"for{angled(names)} " if names else ""

    def path(self, value: Json, *more: str) -> str:
        name = self.workspace.public_path(self.crate, value["id"])
        return name + self.arguments(value["args"], *more)

    def arguments(self, value: Json, *more: str) -> str:
        if not value:
            return angled([*more])
        kind, inner = tagged(value)
        if kind == "parenthesized":
            return self.call(inner["inputs"], inner["output"])
        parts = []
        for kind, argument in map(tagged, inner["args"]):
            if kind == "lifetime":
                parts.append(self.lifetime(argument) or "'_")
            else:
                parts.append(self.type(argument) if kind == "type" else argument["expr"])
        for constraint in inner["constraints"]:
            kind, binding = tagged(constraint["binding"])
            if kind == "equality":
                parts.append(f"{constraint['name']} = {self.type(binding['type'])}")
            else:
                parts.append(f"{constraint['name']}: {self.bounds(binding)}")
        return angled([*parts, *more])

    def bounds(self, values: list[Json]) -> str:
        parts = []
        for kind, bound in map(tagged, values):
            if kind == "trait_bound":
                maybe = "?" if bound["modifier"] == "maybe" else ""
                parts.append(self.binder(bound) + maybe + self.path(bound["trait"]))
            elif kind == "outlives":
                parts.append(self.lifetime(bound) or "'_")
            else:
                captured = [self.lifetime(tagged(each)[1]) or "'_" for each in bound]
                parts.append(f"use<{', '.join(captured)}>")
        return " + ".join(parts)

    def generics(self, value: Json) -> Generics:
        declared, names, predicates = [], [], []
        for parameter in value["params"]:
            name, (kind, inner) = parameter["name"], tagged(parameter["kind"])
            if kind == "const":
                declared.append(f"const {name}: {self.type(inner['type'])}")
            elif kind == "type" and inner["is_synthetic"]:
                continue
            else:
                is_type = kind == "type"
                bounds = self.bounds(inner["bounds"]) if is_type else " + ".join(inner["outlives"])
                declared.append(f"{name}: {bounds}" if bounds else name)
            names.append(name)
        for kind, predicate in map(tagged, value["where_predicates"]):
            if kind == "bound_predicate":
                subject = self.binder(predicate) + self.type(predicate["type"])
                predicates.append(f"{subject}: {self.bounds(predicate['bounds'])}")
            else:
                predicates.append(f"{predicate['lifetime']}: {' + '.join(predicate['outlives'])}")
        return Generics(tuple(declared), tuple(names), tuple(predicates))

"""Writes Rust code that uses every public item of a release in each way that a user can.

The code is only compiled. Each check is one line, so the compiler's error shows what broke.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from .rustdoc import Export, Generics, Json, Printer, Unnameable, Workspace, tagged

# Stable Rust cannot name these traits in a bound, or gains nothing by it.
UNCHECKED_TRAITS = {"Drop", "Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}


def scoped(items: str) -> str:
    """Puts items in a scope of their own, so that their names need not be unique."""
    return f"const _: () = {{ {items} }};"


def function(generics: Generics, inputs: str, body: str) -> str:
    return scoped(f"fn f{generics.parameters()}({inputs}){generics.where()} {{ {body} }}")


def holds(generics: Generics, predicate: str) -> str:
    """Checks that a predicate follows from the bounds of `generics`."""
    need = f"fn need{generics.parameters()}(){generics.where(predicate)} {{}}"
    if not generics.names:
        return scoped(need)
    types = ", ".join(name for name in generics.names if not name.startswith("'"))
    have = f"fn have{generics.parameters()}(){generics.where()} {{ need::<{types}>() }}"
    return scoped(f"{need} {have}")


def has_impl_trait(value: Json) -> bool:
    return '"impl_trait"' in json.dumps(value)


def is_exhaustive(item: Json) -> bool:
    return "non_exhaustive" not in item["attrs"]


def call(printer: Printer, outer: Generics, path: str, item: Json) -> str:
    """Checks the signature of a function or method."""
    inner = item["inner"]["function"]
    signature, header = inner["sig"], inner["header"]
    own = printer.generics(inner["generics"])
    generics = outer + own
    types = [printer.type(each) for _, each in signature["inputs"]]
    names = [f"a{number}" for number in range(len(types))]
    is_method = bool(types) and signature["inputs"][0][0] == "self"
    output = printer.type(signature["output"]) if signature["output"] else ""
    if is_method and signature["output"] and types[0].startswith("&"):
        # What a method returns borrows from `self`, which a plain function has to spell out.
        receiver = signature["inputs"][0][1]["borrowed_ref"]["lifetime"]
        borrowed = replace(printer, elided=receiver or "'this").type(signature["output"])
        if borrowed != output and not receiver:
            types[0] = "&'this " + types[0][1:]
            generics += Generics(("'this",), ("'this",))
        output = borrowed
    result = f" -> {output}" if output else ""
    keywords = "".join(f"{each} " for each in ("const", "async", "unsafe") if header[f"is_{each}"])
    if not (outer.names or own.names or keywords or has_impl_trait(signature)):
        binder = f"for{generics.parameters()} " if generics.names else ""
        return f"const _: {binder}fn({', '.join(types)}){result} = {path};"
    explicit = ", ".join(name for name in own.names if not name.startswith("'"))
    body = f"{path}{f'::<{explicit}>' if explicit else ''}({', '.join(names)})"
    body += ".await" if header["is_async"] else ""
    inputs = ", ".join(f"{name}: {each}" for name, each in zip(names, types, strict=True))
    head = f"{keywords}fn f{generics.parameters()}({inputs}){result}{generics.where()}"
    return scoped(f"{head} {{ {body} }}")


def member(printer: Printer, generics: Generics, owner: str, item: Json) -> str:
    """Checks a method, an associated constant or an associated type."""
    path, (kind, inner) = f"<{owner}>::{item['name']}", tagged(item["inner"])
    if kind == "function":
        return call(printer, generics, path, item)
    if kind == "assoc_type":
        return holds(generics, f"{path}: {printer.bounds(inner['bounds'])}")
    if generics.names:
        return function(generics, "", f"let _: {printer.type(inner['type'])} = {path};")
    return f"const _: {printer.type(inner['type'])} = {path};"


def impls(printer: Printer, numbers: list[int]) -> Iterator[str]:
    """Checks inherent methods and constants, and the implementations of traits."""
    traits: dict[tuple[Generics, str], list[str]] = defaultdict(list)
    for number in numbers:
        block = printer.crate.item(number)["inner"]["impl"]
        if block["blanket_impl"] or block["is_negative"]:
            continue
        items = [printer.crate.item(each) for each in block["items"]]
        if block["trait"] is None:
            own = replace(printer, self_type=replace(printer, elided="'own").type(block["for"]))
            generics = own.generics(block["generics"])
            if "'own" in own.self_type:
                generics += Generics(("'own",), ("'own",))
            for item in items:
                try:
                    yield member(own, generics, own.self_type, item)
                except Unnameable:
                    yield scoped(f"fn f() {{ let _ = <{own.self_type}>::{item['name']}; }}")
        elif block["trait"]["path"].split("::")[-1] not in UNCHECKED_TRAITS:
            try:
                own = replace(printer, self_type=printer.type(block["for"]), elided="'static")
                bindings = [
                    f"{item['name']} = {own.type(item['inner']['assoc_type']['type'])}"
                    for item in items
                    if "assoc_type" in item["inner"]
                ]
                subject = own.generics(block["generics"]), own.type(block["for"])
                traits[subject].append(own.path(block["trait"], *bindings))
            except Unnameable:
                continue
    for (generics, subject_type), names in traits.items():
        yield holds(generics, f"{subject_type}: {' + '.join(sorted(names))}")


def fields(printer: Printer, generics: Generics, path: str, item: Json, shape: Json) -> list[str]:
    """Checks the fields, the patterns and the constructor of a struct or variant."""
    kind, inner = tagged(shape)
    numbers = [] if inner is None else inner if kind == "tuple" else inner["fields"]
    is_whole = is_exhaustive(item) and None not in numbers
    if inner is not None and kind != "tuple":
        is_whole = is_whole and not inner["has_stripped_fields"]
    public = [printer.crate.item(number) for number in numbers if number is not None]
    types = [printer.type(field["inner"]["struct_field"]) for field in public]
    names = [f"a{number}" for number in range(len(public))]
    named = [f"{field['name']}: {name}" for field, name in zip(public, names, strict=True)]
    if not is_whole:
        form = f"{path} {{ {', '.join([*named, '..'])} }}"
    elif kind == "tuple":
        form = f"{path}({', '.join(names)})"
    else:
        form = path if inner is None else f"{path} {{ {', '.join(named)} }}"
    # A raw pointer does not coerce as a reference does, so the type must be the very same.
    reads = [
        f"let _: *const {each} = &raw const *{name}; "
        for name, each in zip(names, types, strict=True)
    ]
    checks = []
    if public:
        body = f"if let {form} = v {{ {''.join(reads)}}}"
        checks.append(function(generics, f"v: &{printer.self_type}", body))
    if is_whole:
        inputs = ", ".join(f"{name}: {each}" for name, each in zip(names, types, strict=True))
        checks.append(function(generics, inputs, f"let _: {printer.self_type} = {form};"))
    return checks


def enum(printer: Printer, generics: Generics, export: Export) -> Iterator[str]:
    inner = export.item["inner"]["enum"]
    variants = [printer.crate.item(number) for number in inner["variants"]]
    arms, is_closed = [], is_exhaustive(export.item) and not inner["has_stripped_variants"]
    shapes = [variant["inner"]["variant"]["kind"] for variant in variants]
    for variant, shape in zip(variants, shapes, strict=True):
        name = variant["name"]
        if shape == "plain" and is_exhaustive(variant):
            arms.append(f"{export.path}::{name}")
        else:
            arms.append(f"{export.path}::{name} {{ .. }}")
            yield from fields(printer, generics, f"{export.path}::{name}", variant, shape)
    # A type alias would keep `Enum::Variant` working, but not this import.
    yield scoped(f"use {export.path}::{{{', '.join(each['name'] for each in variants)}}};")
    arms += [] if is_closed else ["_"]
    yield function(generics, f"v: &{printer.self_type}", f"match v {{ {' | '.join(arms)} => () }}")
    if is_closed and all(shape == "plain" for shape in shapes):
        value, tests = -1, []
        for variant in variants:
            stated = variant["inner"]["variant"]["discriminant"]
            value = int(stated["value"]) if stated else value + 1
            tests.append(f"{export.path}::{variant['name']} as i128 == {value}")
        yield f"const _: () = assert!({' && '.join(tests)});"


def definition(printer: Printer, trait_path: str, item: Json) -> str:
    """An item of a trait, as a user's implementation has it. `Model` implements the trait too."""
    name, (kind, inner) = item["name"], tagged(item["inner"])
    model = f"<Model as {trait_path}>::{name}"
    if kind == "assoc_type":
        return f"type {name} = {model};"
    if kind == "assoc_const":
        return f"const {name}: {printer.type(inner['type'])} = {model};"
    generics, signature = printer.generics(inner["generics"]), inner["sig"]
    names = [
        "self" if given == "self" else f"a{number}"
        for number, (given, _) in enumerate(signature["inputs"])
    ]
    types = [printer.type(each) for _, each in signature["inputs"]]
    inputs = ", ".join(f"{name}: {each}" for name, each in zip(names, types, strict=True))
    result = f" -> {printer.type(signature['output'])}" if signature["output"] else ""
    body = "panic!()"
    if has_impl_trait(signature["output"]):
        body = f"{model}({', '.join(body if each == 'self' else each for each in names)})"
    keyword = "async " if inner["header"]["is_async"] else ""
    head = f"{keyword}fn {name}{generics.parameters()}({inputs}){result}{generics.where()}"
    return f"{head} {{ {body} }}"


def trait(printer: Printer, generics: Generics, export: Export) -> Iterator[str]:
    inner, path = export.item["inner"]["trait"], export.path + generics.arguments()
    items = [printer.crate.item(number) for number in inner["items"]]
    user = replace(printer, self_type="This")
    bounded = generics + Generics((f"This: {path}",), ("This",))
    for item in items:
        yield member(user, bounded, f"This as {path}", item)
    if inner["bounds"]:
        yield holds(bounded, f"This: {user.bounds(inner['bounds'])}")
    if inner["is_dyn_compatible"]:
        yield function(generics, f"_: &dyn {path}", "")
    targets = {
        number: tagged(printer.crate.item(number)["inner"]["impl"]["for"])[0]
        for number in inner["implementations"]
    }
    yield from impls(printer, [each for each, kind in targets.items() if kind != "resolved_path"])
    if "generic" in targets.values():
        # The trait has a blanket implementation, so users write none.
        return
    modelled = generics + Generics((f"Model: {path}",), ("Model",))
    supertraits = [f"Self: {printer.bounds(inner['bounds'])}"] if inner["bounds"] else []
    head = f"impl{modelled.parameters()} {path} for Own<Model>{modelled.where(*supertraits)}"
    # `Own` has no trait but those that the release demanded, not even Send.
    own = "struct Own<Model>(*const Model);"
    required = [each for each in items if not tagged(each["inner"])[1].get("has_body")]
    for chosen in [required] if required == items else [required, items]:
        body = " ".join(definition(printer, path, item) for item in chosen)
        yield scoped(f"{own} {head} {{ {body} }}")


def checks(workspace: Workspace, export: Export) -> Iterator[str]:
    printer, (kind, inner) = Printer(workspace, export.crate), tagged(export.item["inner"])
    yield f"use {export.path} as _;"
    if kind == "function":
        yield call(printer, Generics(), export.path, export.item)
    elif kind == "constant":
        yield f"const _: {printer.type(inner['type'])} = {export.path};"
    elif kind == "trait":
        yield from trait(printer, printer.generics(inner["generics"]), export)
    elif kind in ("struct", "enum", "type_alias"):
        generics = printer.generics(inner["generics"])
        name = export.path + generics.arguments()
        printer = replace(printer, self_type=name)
        if kind == "type_alias":
            body = f"let _: *const {printer.type(inner['type'])} = v;"
            yield function(generics, f"v: *const {name}", body)
            return
        if kind == "enum":
            yield from enum(printer, generics, export)
        else:
            yield from fields(printer, generics, export.path, export.item, inner["kind"])
        yield from impls(printer, inner["impls"])
    elif kind not in ("module", "foreign"):
        raise NotImplementedError(f"{export.path} is a {kind}, for which there is no check yet")


def write(documents: list[Path], version: str, folder: Path) -> None:
    """Writes a file of checks for each crate, and the module that declares those files."""
    workspace = Workspace(documents)
    notice = (
        f"as release {version} had it.\n//! Written by `scripts/record-release`. Do not edit.\n"
    )
    for name in workspace.crates:
        exports = [each for each in workspace.exports if each.path.startswith(f"{name}::")]
        exports.sort(key=lambda each: (each.module, each.path))
        blocks = ["\n".join(checks(workspace, export)) + "\n" for export in exports]
        (folder / f"{name}_api.rs").write_text("\n".join([f"//! `{name}`, {notice}", *blocks]))
    modules = "".join(f"mod {name}_api;\n" for name in sorted(workspace.crates))
    (folder / "mod.rs").write_text(f"//! The public Rust interface, {notice}\n{modules}")

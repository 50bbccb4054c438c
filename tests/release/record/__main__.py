"""Writes the checks of one release. `scripts/record-release` prepares the arguments."""

import argparse
from pathlib import Path

from . import interface, rust_api

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("version", help="the release's version, such as 0.1.0")
parser.add_argument("program", help="the release's flowswitch program")
parser.add_argument("documents", nargs="+", type=Path, help="rustdoc's JSON for each crate")
arguments = parser.parse_args()

name = "v" + arguments.version.replace(".", "_")
folder = Path(__file__).resolve().parent.parent / name
folder.mkdir(exist_ok=True)
rust_api.write(arguments.documents, arguments.version, folder)
interface.write(arguments.program, folder)

main = folder.parent / "main.rs"
if f"mod {name};" not in main.read_text():
    main.write_text(f"{main.read_text()}#[rustfmt::skip]\nmod {name};\n")

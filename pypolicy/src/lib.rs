//! Runs a user's Python file as an eviction policy, or as the decision of PBCE.
//!
//! This crate serves the `flowswitch` program. Its Rust items may change in any release, and are
//! therefore hidden. What is promised is the interface of the Python file, which `docs/python.md`
//! describes.
//!
//! The file runs in a child `python3`, so the program links no interpreter, and a crash of the
//! script is not a crash of the switch. The child keeps a copy of each table, and is sent only the
//! changes. Its side of the protocol is in `python/`, and is embedded in the program.
//!
//! | File | Job |
//! |---|---|
//! | `script.rs` | Checks a file, and registers it under its name. |
//! | `source.rs` | Reads the file, and chooses the interpreter. |
//! | `process.rs` | The child, its messages, and the time limit. |
//! | `diagnosis.rs` | Says where a child was when it hung or died. |
//! | `output.rs` | Passes on what the script prints. |
//! | `encoding.rs` | The events of tables, as bytes. |
//! | `eviction/simulated.rs` | A policy that waits for the child, in simulated time. |
//! | `eviction/live.rs` | A policy that never waits, for a switch that forwards real frames. |

mod diagnosis;
mod encoding;
mod error;
mod eviction;
mod link;
mod output;
mod process;
mod script;
mod session;
mod source;

#[doc(hidden)]
pub use {error::ScriptError, script::Script, session::Session};

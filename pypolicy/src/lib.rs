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
//! | `script.rs` | Checks a file. |
//! | `source.rs` | Reads the file, and chooses the interpreter. |
//! | `session.rs`, `simulated_link.rs` | One run in simulated time, and its child. |
//! | `process.rs`, `pipes.rs` | The child, its messages, and the time limit. |
//! | `diagnosis.rs` | Says where a child was when it hung or died. |
//! | `output.rs` | Passes on what the script prints. |
//! | `encoding.rs` | The events of tables, as bytes. |
//! | `eviction/simulated.rs` | A policy that waits for the child, in simulated time. |
//! | `eviction/live.rs` | A policy that never waits, for a switch that forwards real frames. |
//! | `delegation/` | The same two kinds for the decision of PBCE. |

mod delegation;
mod diagnosis;
mod encoding;
mod error;
mod eviction;
mod output;
mod pipes;
mod process;
mod script;
mod session;
mod simulated_link;
mod source;

#[doc(hidden)]
pub use {
    delegation::LiveDecision, error::ScriptError, eviction::LiveScript, script::Script,
    session::Session,
};

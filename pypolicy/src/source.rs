//! A script's text, and the interpreter that runs it.
//!
//! The file is read once. So every table and every run of one command gets the same code, even if
//! the user edits the file meanwhile.

use std::ffi::OsStr;
use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::ScriptError;
use crate::output::Printer;

const MAX_SOURCE_BYTES: u64 = 16 << 20;

pub(crate) struct Source {
    /// The path as the user wrote it, for messages.
    pub(crate) path: String,
    pub(crate) absolute_path: PathBuf,
    pub(crate) text: Vec<u8>,
    pub(crate) interpreter: PathBuf,
    /// All children of one script share its limit on printed lines.
    pub(crate) printer: Arc<Printer>,
}

impl Source {
    pub(crate) fn read(file: &Path) -> Result<Self, ScriptError> {
        let path = file.display().to_string();
        let unreadable = |error| ScriptError(format!("cannot read the policy {path}: {error}"));
        let mut text = Vec::new();
        let mut reader = File::open(file).map_err(unreadable)?.take(MAX_SOURCE_BYTES + 1);
        if reader.read_to_end(&mut text).map_err(unreadable)? as u64 > MAX_SOURCE_BYTES {
            return Err(ScriptError(format!("{path}: a policy's file may have at most 16 MiB")));
        }
        Ok(Self {
            absolute_path: std::path::absolute(file).map_err(unreadable)?,
            interpreter: named_interpreter(&text).unwrap_or(Path::new("python3")).to_owned(),
            printer: Arc::new(Printer::new(path.clone())),
            path,
            text,
        })
    }

    /// Returns an error that names the file, for a fault that has no line.
    pub(crate) fn error(&self, cause: impl Display) -> ScriptError {
        ScriptError(format!("{}: {cause}", self.path))
    }
}

/// The Python that a first line such as `#!/home/me/venv/bin/python3` names. Unlike `PATH`, that
/// line still selects a virtual environment under `sudo` and systemd.
fn named_interpreter(text: &[u8]) -> Option<&Path> {
    let line = text.strip_prefix(b"#!")?.split(|&byte| byte == b'\n').next()?;
    let word = line.trim_ascii().split(u8::is_ascii_whitespace).next()?;
    let path = Path::new(OsStr::from_bytes(word));
    let name = path.file_name()?.as_bytes();
    (name.starts_with(b"python") || name.starts_with(b"pypy")).then_some(path)
}

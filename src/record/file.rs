//! Creates the file of a recording, without replacing an earlier one.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{fchown, lchown};
use std::path::{Path, PathBuf};

use lab::recording::{EXTENSION, STEM};

/// The most characters of a switch's name that go into the name of its file.
const MAX_NAME_LENGTH: usize = 64;

/// The user who ran `sudo`. What we create belongs to that user, who can then move or delete it.
#[derive(Clone, Copy)]
struct Owner {
    user: u32,
    group: Option<u32>,
}

impl Owner {
    fn of_sudo() -> Option<Self> {
        let id = |name| std::env::var(name).ok()?.parse().ok();
        let user = id("SUDO_UID").filter(|_| nix::unistd::geteuid().is_root())?;
        Some(Self { user, group: id("SUDO_GID") })
    }
}

/// Creates a directory and its parents. Those that exist keep their owner.
fn create_directory(directory: &Path, owner: Option<Owner>) -> io::Result<()> {
    let is_missing = |path: &&Path| !path.as_os_str().is_empty() && !path.exists();
    for path in Vec::from_iter(directory.ancestors().take_while(is_missing)).into_iter().rev() {
        match (fs::create_dir(path), owner) {
            // Some file systems have no owners, and the recording can be read all the same.
            (Ok(()), Some(Owner { user, group })) => _ = lchown(path, Some(user), group),
            // Another switch of the same network may have created it just now.
            (Err(error), _) if error.kind() != ErrorKind::AlreadyExists => return Err(error),
            _ => {}
        }
    }
    Ok(())
}

pub(super) struct NewFile {
    pub(super) file: File,
    pub(super) path: PathBuf,
    /// The file has a number in its name, because the directory has an earlier recording.
    pub(super) is_numbered: bool,
}

/// Creates `recording.jsonl`, or `recording-SWITCH.jsonl` for a process with one switch. If that
/// exists, the file is `recording.2.jsonl` and so on. An error in its place would keep a daemon
/// from being restarted.
pub(super) fn create(directory: &Path, switch: Option<&str>) -> io::Result<NewFile> {
    let owner = Owner::of_sudo();
    create_directory(directory, owner)?;
    let safe = |character: char| match character {
        'a'..='z' | 'A'..='Z' | '0'..='9' | '-' => character,
        _ => '_',
    };
    let name = switch.map(|name| String::from_iter(name.chars().take(MAX_NAME_LENGTH).map(safe)));
    let stem = name.map_or(STEM.to_owned(), |name| format!("{STEM}-{name}"));
    let mut number = 1;
    loop {
        let suffix = if number == 1 { String::new() } else { format!(".{number}") };
        let path = directory.join(format!("{stem}{suffix}.{EXTENSION}"));
        match File::create_new(&path) {
            Ok(file) => {
                if let Some(Owner { user, group }) = owner {
                    let _ = fchown(&file, Some(user), group);
                }
                return Ok(NewFile { file, path, is_numbered: number > 1 });
            }
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            Err(error) => return Err(error),
        }
    }
}

//! A port without an interface, like Open vSwitch's `type=dummy`, which its tutorials use.
//!
//! What is sent to it is only counted, and written to a capture file if it has one.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use nix::libc;
use parking_lot::Mutex;

use super::Netdev;
use crate::Frame;

/// The header of a pcap file: version 2.4, microseconds, frames of up to 256 KiB, Ethernet.
const FILE_HEADER: [u32; 6] = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 256 << 10, 1];

/// The capture files of a dummy port. They may be the same.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Captures {
    pub received: Option<PathBuf>,
    pub sent: Option<PathBuf>,
}

#[doc(hidden)]
#[derive(Default)]
pub struct Dummy {
    received: Mutex<Option<File>>,
    sent: Mutex<Option<File>>,
}

fn little_endian(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn open(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    options.append(true).create(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK);
    let mut file = options.open(path)?;
    let metadata = file.metadata()?;
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    if metadata.len() == 0 {
        file.write_all(&little_endian(&FILE_HEADER))?;
    }
    Ok(file)
}

fn capture(file: &Mutex<Option<File>>, frame: &[u8]) {
    let mut file = file.lock();
    let Some(open) = &mut *file else { return };
    let time = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    let length = frame.len() as u32;
    let header = little_endian(&[time.as_secs() as u32, time.subsec_micros(), length, length]);
    if let Err(error) = open.write_all(&[&header, frame].concat()) {
        tracing::warn!("cannot write a dummy port's capture file, so it ends here: {error}");
        *file = None;
    }
}

impl Dummy {
    /// Appends later frames to these files. The error is a message for the user.
    pub fn set_captures(&self, captures: &Captures) -> Result<(), String> {
        let open = |path: &PathBuf| {
            open(path).map_err(|error| format!("cannot write {}: {error}", path.display()))
        };
        (*self.received.lock(), *self.sent.lock()) = (None, None);
        *self.received.lock() = captures.received.as_ref().map(open).transpose()?;
        *self.sent.lock() = captures.sent.as_ref().map(open).transpose()?;
        Ok(())
    }

    pub(super) fn capture_received(&self, frame: &[u8]) {
        capture(&self.received, frame);
    }

    pub(super) fn send(&self, frame: &Frame) {
        capture(&self.sent, frame.bytes());
    }
}

impl Netdev for Dummy {}

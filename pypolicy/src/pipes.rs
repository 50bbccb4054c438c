//! The two pipes that carry a child's messages, and how to wait for them.
//!
//! A replay takes one round trip for each eviction, so this is where its time goes. Pipes are
//! cheaper than a socket. Waking a process on another core costs more than most replies, so both
//! sides first spin for a moment. That wastes time if they share a core, so each spin that is in
//! vain doubles the number of waits without one, and only many that succeed lower it again.

use std::io::{self, ErrorKind, IoSlice, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{ControlMessage, MsgFlags, sendmsg};

/// The longest that one call here waits.
pub(crate) const TIME_SLICE: Duration = Duration::from_millis(50);
const SPIN_TIME: Duration = Duration::from_micros(150);
const MIN_BACKOFF: u32 = 16;
const MAX_BACKOFF: u32 = 2048;

pub(crate) struct Pipes {
    /// It is `None` once the child has been told that there are no more requests.
    requests: Option<PipeWriter>,
    replies: PipeReader,
    backoff: u32,
    sleeps_left: u32,
}

/// Returns false if a whole time slice has passed.
fn wait_until_ready(pipe: BorrowedFd<'_>, event: PollFlags) -> bool {
    let timeout = PollTimeout::from(TIME_SLICE.as_millis() as u16);
    poll(&mut [PollFd::new(pipe, event)], timeout) != Ok(0)
}

fn zero_if_blocked(error: io::Error) -> io::Result<usize> {
    let is_blocked = matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted);
    if is_blocked { Ok(0) } else { Err(error) }
}

impl Pipes {
    /// Makes the pipes, and sends the child's ends through `socket`.
    pub(crate) fn open(socket: &UnixStream) -> io::Result<Self> {
        let ((child_requests, requests), (replies, child_replies)) = (io::pipe()?, io::pipe()?);
        for own in [requests.as_fd(), replies.as_fd()] {
            fcntl(own, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        }
        let ends = [child_requests.as_raw_fd(), child_replies.as_raw_fd()];
        let (byte, rights) = ([IoSlice::new(&[0])], [ControlMessage::ScmRights(&ends)]);
        sendmsg::<()>(socket.as_raw_fd(), &byte, &rights, MsgFlags::empty(), None)?;
        Ok(Self { requests: Some(requests), replies, backoff: MIN_BACKOFF, sleeps_left: 0 })
    }

    /// Writes what fits, which may be nothing, and returns its length.
    pub(crate) fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.requests.as_mut().ok_or(ErrorKind::BrokenPipe)?.write(bytes).or_else(zero_if_blocked)
    }

    /// Appends some of what has come to `input`, and returns whether there was any. The end of the
    /// pipe is an error.
    pub(crate) fn read(&mut self, input: &mut Vec<u8>) -> io::Result<bool> {
        let mut buffer = [0; 1024];
        let length = match self.replies.read(&mut buffer) {
            Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
            result => result.or_else(zero_if_blocked),
        }?;
        input.extend_from_slice(&buffer[..length]);
        Ok(length > 0)
    }

    /// Reads without sleeping, for a moment or not at all.
    pub(crate) fn spin(&mut self, input: &mut Vec<u8>) -> io::Result<()> {
        if self.sleeps_left > 0 {
            self.sleeps_left -= 1;
            return Ok(());
        }
        let start = Instant::now();
        while start.elapsed() < SPIN_TIME {
            if self.read(input)? {
                self.backoff = (self.backoff * 31 / 32).max(MIN_BACKOFF);
                return Ok(());
            }
        }
        self.backoff = (2 * self.backoff).min(MAX_BACKOFF);
        self.sleeps_left = self.backoff;
        Ok(())
    }

    /// Returns false if nothing has come for a [`TIME_SLICE`].
    pub(crate) fn wait_for_input(&self) -> bool {
        wait_until_ready(self.replies.as_fd(), PollFlags::POLLIN)
    }

    /// Returns false if the child has made no room for a [`TIME_SLICE`].
    pub(crate) fn wait_for_room(&self) -> bool {
        self.requests.as_ref().is_none_or(|pipe| wait_until_ready(pipe.as_fd(), PollFlags::POLLOUT))
    }

    pub(crate) fn end_requests(&mut self) {
        self.requests = None;
    }
}

//! Appends to a recording from a thread of its own, so that a slow disk never delays a switch.
//!
//! What cannot be written is kept and tried again. The file therefore has no holes, and only its
//! last line can be cut off.

use std::io::{self, ErrorKind, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, Thread};
use std::time::Duration;

use nix::sys::signal::{SigSet, Signal};

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

struct Shared {
    /// The name of the file, for messages.
    name: String,
    /// The bytes that are not written yet.
    backlog: AtomicUsize,
    is_closing: AtomicBool,
}

impl Shared {
    /// Returns an error only once the process is ending. Until then, it tries again.
    fn write_all(&self, file: &mut impl Write, mut bytes: &[u8]) -> io::Result<()> {
        let mut has_failed = false;
        while !bytes.is_empty() {
            let is_last_attempt = self.is_closing.load(Relaxed);
            let error = match file.write(bytes) {
                Ok(0) => ErrorKind::WriteZero.into(),
                Ok(length) => {
                    bytes = &bytes[length..];
                    self.backlog.fetch_sub(length, Relaxed);
                    continue;
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) => error,
            };
            if is_last_attempt {
                return Err(error);
            }
            if !std::mem::replace(&mut has_failed, true) {
                tracing::warn!(
                    "--record: cannot write {}: {error}. The switches keep running, and the \
                     recording continues when the file can be written again",
                    self.name
                );
            }
            thread::park_timeout(RETRY_INTERVAL);
        }
        if has_failed {
            tracing::warn!("--record: {} can be written again", self.name);
        }
        Ok(())
    }
}

pub(super) struct Writer {
    shared: Arc<Shared>,
    /// It is `None` once the writer is closed.
    batches: Option<Sender<Vec<u8>>>,
    thread: Thread,
    result: Receiver<io::Result<()>>,
}

impl Writer {
    pub(super) fn start(mut file: impl Write + Send + 'static, name: String) -> io::Result<Self> {
        let shared = Arc::new(Shared { name, backlog: 0.into(), is_closing: false.into() });
        let ((batches, queue), (done, result)) = (mpsc::channel::<Vec<u8>>(), mpsc::channel());
        let state = shared.clone();
        let thread = thread::Builder::new().name("record".to_owned()).spawn(move || {
            // A write beyond `ulimit -f` then fails, where it would otherwise end the process.
            let _ = SigSet::from(Signal::SIGXFSZ).thread_block();
            let _ =
                done.send(queue.iter().try_for_each(|batch| state.write_all(&mut file, &batch)));
        })?;
        Ok(Self { shared, batches: Some(batches), thread: thread.thread().clone(), result })
    }

    pub(super) fn name(&self) -> &str {
        &self.shared.name
    }

    /// Returns the number of bytes that are waiting for the disk.
    pub(super) fn backlog(&self) -> usize {
        self.shared.backlog.load(Relaxed)
    }

    pub(super) fn append(&self, batch: Vec<u8>) {
        if let Some(batches) = &self.batches {
            self.shared.backlog.fetch_add(batch.len(), Relaxed);
            let _ = batches.send(batch);
        }
    }

    /// Waits until everything is written, but no longer than `patience`.
    pub(super) fn close(&mut self, patience: Duration) -> io::Result<()> {
        self.batches = None;
        self.shared.is_closing.store(true, Relaxed);
        self.thread.unpark();
        self.result.recv_timeout(patience).unwrap_or_else(|_| {
            Err(io::Error::other(format!("the disk did not take it within {patience:?}")))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A disk on which each write waits to be told its result, and then reports what it took.
    struct Disk {
        results: Receiver<io::Result<usize>>,
        taken: Sender<Vec<u8>>,
    }

    impl Write for Disk {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            let length = self.results.recv().map_err(io::Error::other)??;
            self.taken.send(bytes[..length].to_vec()).unwrap();
            Ok(length)
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    #[test]
    fn what_a_full_disk_refused_is_written_later_without_a_hole() {
        let ((script, results), (taken, file)) = (mpsc::channel(), mpsc::channel());
        let mut writer = Writer::start(Disk { results, taken }, String::new()).unwrap();
        writer.append(b"first\n".to_vec());
        writer.append(b"second\n".to_vec());
        assert_eq!(writer.backlog(), 13);
        for result in [Ok(2), Err(ErrorKind::StorageFull.into()), Ok(4), Ok(7)] {
            script.send(result).unwrap();
        }
        writer.thread.unpark();
        assert_eq!(Vec::from_iter(file.iter().take(3)).concat(), b"first\nsecond\n");
        writer.close(Duration::from_secs(60)).unwrap();
        assert_eq!(writer.backlog(), 0);
    }

    #[test]
    fn a_disk_that_never_answers_does_not_keep_the_process_from_ending() {
        let ((_script, results), (taken, _file)) = (mpsc::channel(), mpsc::channel());
        let mut writer = Writer::start(Disk { results, taken }, String::new()).unwrap();
        writer.append(b"line\n".to_vec());
        let error = writer.close(Duration::from_millis(10)).unwrap_err();
        assert_eq!(error.to_string(), "the disk did not take it within 10ms");
    }
}

//! The child `python3`: starting it, exchanging messages with it, and ending it.
//!
//! The messages go through two [`Pipes`]. Each has a length of 32 bits, a kind of 8 bits and a body,
//! with numbers in little-endian order. The child's standard input is a socket that hands it the
//! pipes, and whose closing kills it. Its standard output carries what the script prints, and its
//! standard error carries a stack if the script hangs or crashes.
//!
//! Time limits are counted in slices, and not read from the clock, so that a run that was
//! suspended with Ctrl-Z does not blame the script when it continues.

use std::io::{self, ErrorKind, Read};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use flowtable::Field;
use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::Pid;
use serde_json::json;

use crate::pipes::{Pipes, TIME_SLICE};
use crate::source::Source;
use crate::{ScriptError, diagnosis};

macro_rules! modules {
    ($($name:literal),+) => {
        concat!(
            $(
                "flowswitch_policy.", $name, "\x0c",
                include_str!(concat!("../python/flowswitch_policy/", $name, ".py")), "\x0c",
            )+
            "flowswitch_policy\x0c",
            include_str!("../python/flowswitch_policy/__init__.py"),
        )
    };
}

/// The names and texts of the Python modules. Each comes after those that it imports.
const MODULES: &str = modules!(
    "channel",
    "place",
    "streams",
    "match",
    "rules",
    "script",
    "eviction",
    "delegation",
    "main"
);
const BOOTSTRAP: &str = include_str!("../python/bootstrap.py");

const HEADER_LEN: usize = 5;
const MAX_REPLY_BYTES: usize = 64 << 20;
/// How long Python may take to start. After that, the child states each limit.
const STARTING_TIME_LIMIT: Duration = Duration::from_secs(30);
/// How long a child that has failed may take to write its stack, or to end.
const GRACE_TIME: Duration = Duration::from_secs(1);

/// How often the owner of an idle child should [`check`](Process::check) it.
pub(crate) const IDLE_CHECK_INTERVAL: Duration = Duration::from_millis(500);

/// The kinds of message to the child, as in `main.py`.
#[derive(Clone, Copy)]
pub(crate) enum Request {
    Settings,
    Source,
    Check,
    Events,
    EventsAndReply,
    Decide,
}

// The kinds of message from the child, as in `channel.py`.
const DONE: u8 = 0;
const FAILED: u8 = 1;
const TIME_LIMIT: u8 = 2;
const PROGRESS: u8 = 3;

/// Whether anything real waits for the script.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Clock {
    /// Time stands still while the script runs. The limit is for each call.
    Simulated,
    /// A controller waits. The limit is for each request, however many calls that makes.
    Real,
}

impl Clock {
    /// The time limit of a script that does not set its own.
    fn time_limit(self) -> Duration {
        Duration::from_secs(if self == Self::Simulated { 10 } else { 2 })
    }
}

pub(crate) struct Process {
    source: Arc<Source>,
    may_spin: bool,
    child: Child,
    pipes: Pipes,
    _lifeline: UnixStream,
    stderr: UnixStream,
    /// Disconnects when all that the child printed has been passed on.
    output_ended: mpsc::Receiver<()>,
    input: Vec<u8>,
    output: Vec<u8>,
    time_limit: Duration,
    /// The time that the script has taken since it last answered or advanced.
    waited: Duration,
}

impl Process {
    /// Starts the child, and sends it the script. This does not wait for Python.
    pub(crate) fn start(source: &Arc<Source>, clock: Clock) -> Result<Self, ScriptError> {
        let mut process = Self::spawn(source, clock).map_err(|error| {
            let python = source.interpreter.display();
            let advice = match error.kind() {
                ErrorKind::NotFound if source.interpreter.is_absolute() => {
                    " (correct or remove the script's first line, which names it)"
                }
                ErrorKind::NotFound => " (install Python 3.8 or later, or add it to PATH)",
                _ => "",
            };
            source.error(format_args!("cannot start {python}: {error}{advice}"))
        })?;
        let describe = |field: &Field| {
            let notation = format!("{:?}", field.notation());
            json!({ "names": field.names(), "bits": field.bits(), "notation": notation })
        };
        let settings = json!({
            "fields": Vec::from_iter(Field::ALL.iter().map(describe)),
            "time_limit": clock.time_limit().as_secs_f64(),
            "may_spin": process.may_spin,
            "is_simulated": clock == Clock::Simulated,
        });
        process.send(Request::Settings, &[settings.to_string().as_bytes()])?;
        process.send(Request::Source, &[&source.text])?;
        Ok(process)
    }

    fn spawn(source: &Arc<Source>, clock: Clock) -> io::Result<Self> {
        let (socket, child_socket) = UnixStream::pair()?;
        let (stderr, child_stderr) = UnixStream::pair()?;
        let (output, child_output) = io::pipe()?;
        let pipes = Pipes::open(&socket)?;
        stderr.set_read_timeout(Some(TIME_SLICE))?;
        let (printer, (sender, output_ended)) = (source.printer.clone(), mpsc::channel());
        std::thread::Builder::new().name("policy-output".to_owned()).spawn(move || {
            printer.pass_on(output);
            drop(sender);
        })?;
        let child = Command::new(&source.interpreter)
            // -B keeps `__pycache__` out of the user's folder.
            .args(["-B", "-c", "import os; exec(os.environ.pop('FLOWSWITCH_POLICY'))"])
            .arg(&source.path)
            .arg(&source.absolute_path)
            .env("FLOWSWITCH_POLICY", BOOTSTRAP)
            .env("FLOWSWITCH_POLICY_MODULES", MODULES)
            // The order of a set of strings would otherwise differ from run to run.
            .env("PYTHONHASHSEED", "0")
            .stdin(OwnedFd::from(child_socket))
            .stdout(child_output)
            .stderr(OwnedFd::from(child_stderr))
            // Ctrl-C in Mininet's terminal must not reach the script.
            .process_group(0)
            .spawn()?;
        Ok(Self {
            source: source.clone(),
            may_spin: clock == Clock::Simulated
                && std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1),
            child,
            pipes,
            _lifeline: socket,
            stderr,
            output_ended,
            input: Vec::new(),
            output: Vec::new(),
            time_limit: STARTING_TIME_LIMIT,
            waited: Duration::ZERO,
        })
    }

    /// Sends a request whose body is all of `parts`. It waits only if the child is far behind.
    pub(crate) fn send(&mut self, request: Request, parts: &[&[u8]]) -> Result<(), ScriptError> {
        let length: usize = parts.iter().map(|part| part.len()).sum();
        self.output.clear();
        self.output.extend((length as u32).to_le_bytes());
        self.output.push(request as u8);
        for part in parts {
            self.output.extend_from_slice(part);
        }
        let mut sent = 0;
        while sent < self.output.len() {
            match self.pipes.write(&self.output[sent..]) {
                Ok(0) if self.pipes.wait_for_room() => {}
                Ok(0) => {
                    self.check()?;
                    self.count_time_slice()?;
                }
                Ok(length) => (sent, self.waited) = (sent + length, Duration::ZERO),
                Err(_) => return Err(self.check().err().unwrap_or_else(|| self.ended())),
            }
        }
        Ok(())
    }

    /// Waits for the reply to the last request.
    pub(crate) fn receive(&mut self) -> Result<Vec<u8>, ScriptError> {
        if self.may_spin {
            self.pipes.spin(&mut self.input).map_err(|_| self.ended())?;
        }
        loop {
            if let Some(reply) = self.take_reply()? {
                return Ok(reply);
            }
            if self.pipes.wait_for_input() {
                self.read()?;
            } else {
                self.count_time_slice()?;
            }
        }
    }

    /// Fails if the script has failed, or the child has died. This does not wait.
    pub(crate) fn check(&mut self) -> Result<(), ScriptError> {
        while self.read()? {
            if self.take_reply()?.is_some() {
                return Err(self.corrupted());
            }
        }
        Ok(())
    }

    /// Lets the child end by itself, so that the script's files are closed and its `atexit`
    /// functions run. Every request must have had its reply.
    pub(crate) fn finish(mut self) -> Result<(), ScriptError> {
        self.pipes.end_requests();
        match self.wait_for_exit(self.time_limit) {
            Some(status) if status.success() => Ok(()),
            Some(_) => self.check(),
            None => Err(self.hung()),
        }
    }

    /// Reads once, and returns whether anything came.
    fn read(&mut self) -> Result<bool, ScriptError> {
        self.pipes.read(&mut self.input).map_err(|_| self.ended())
    }

    /// Handles the whole messages that have been read, up to the first reply.
    fn take_reply(&mut self) -> Result<Option<Vec<u8>>, ScriptError> {
        while let Some(&[a, b, c, d, kind]) = self.input.first_chunk::<HEADER_LEN>() {
            let end = HEADER_LEN + u32::from_le_bytes([a, b, c, d]) as usize;
            if end > MAX_REPLY_BYTES {
                return Err(self.corrupted());
            }
            if self.input.len() < end {
                break;
            }
            let body: Vec<u8> = self.input.drain(..end).skip(HEADER_LEN).collect();
            self.waited = Duration::ZERO;
            match kind {
                DONE => return Ok(Some(body)),
                FAILED => return Err(ScriptError(String::from_utf8_lossy(&body).into_owned())),
                TIME_LIMIT => {
                    let seconds = body.try_into().map_or(f64::NAN, f64::from_le_bytes);
                    let limit = Duration::try_from_secs_f64(seconds);
                    self.time_limit = limit.map_err(|_| self.corrupted())?;
                }
                PROGRESS => {}
                _ => return Err(self.corrupted()),
            }
        }
        Ok(None)
    }

    fn count_time_slice(&mut self) -> Result<(), ScriptError> {
        self.waited += TIME_SLICE;
        if self.waited > self.time_limit { Err(self.hung()) } else { Ok(()) }
    }

    /// The error for a reply that the Python side of the protocol cannot have written.
    pub(crate) fn corrupted(&self) -> ScriptError {
        self.source.error("the script wrote to a file descriptor that it had not opened")
    }

    fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id() as i32)
    }

    fn hung(&mut self) -> ScriptError {
        let _ = kill(self.pid(), Signal::SIGUSR1);
        let stack = self.read_stderr();
        diagnosis::hung(&self.source, &stack, self.time_limit)
    }

    fn ended(&mut self) -> ScriptError {
        let (stderr, status) = (self.read_stderr(), self.wait_for_exit(GRACE_TIME));
        diagnosis::ended(&self.source, &stderr, status)
    }

    /// Reads until the socket closes, or a stack has reached the outermost frame.
    fn read_stderr(&mut self) -> String {
        let (mut text, start) = (Vec::new(), Instant::now());
        while start.elapsed() < GRACE_TIME
            && (&self.stderr).take(1 << 16).read_to_end(&mut text).is_err()
            && !text.ends_with(b"\"<string>\", line 1 in <module>\n")
        {}
        String::from_utf8_lossy(&text).into_owned()
    }

    fn wait_for_exit(&mut self, limit: Duration) -> Option<ExitStatus> {
        let start = Instant::now();
        loop {
            match self.child.try_wait() {
                Ok(None) if start.elapsed() < limit => std::thread::sleep(Duration::from_millis(2)),
                status => return status.ok().flatten(),
            }
        }
    }
}

impl Drop for Process {
    /// Ends the child and its own children. What they printed comes before any later message.
    fn drop(&mut self) {
        let _ = killpg(self.pid(), Signal::SIGKILL);
        self.wait_for_exit(GRACE_TIME);
        let _ = self.output_ended.recv_timeout(GRACE_TIME);
    }
}

//! Says where a child was when it hung or died, from what it wrote to its standard error.
//!
//! That is either the complaint of a Python that could not start, or a stack in the form of the
//! module `faulthandler`, whose innermost frame is first.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use nix::sys::signal::Signal;

use crate::ScriptError;
use crate::source::Source;

struct Frame<'a> {
    file: &'a str,
    line: &'a str,
    function: &'a str,
}

/// The frames that are neither the protocol's nor those of Python's import system.
fn frames(stack: &str) -> Vec<Frame<'_>> {
    let frames = stack.lines().filter_map(|text| {
        let (file, rest) = text.strip_prefix("  File \"")?.rsplit_once("\", line ")?;
        let (line, function) = rest.split_once(" in ")?;
        Some(Frame { file, line, function })
    });
    frames.filter(|frame| !frame.file.starts_with('<')).collect()
}

/// Returns an error that starts with the script's innermost line, and the function that was called.
fn at_place(source: &Source, stack: &str, cause: &str) -> ScriptError {
    let frames = frames(stack);
    let Some(outermost) = frames.last() else { return source.error(cause) };
    let Frame { file, line, .. } =
        frames.iter().find(|frame| frame.file == outermost.file).unwrap_or(outermost);
    // faulthandler escapes the characters that are not ASCII.
    let file = if file.contains('\\') { source.path.as_str() } else { file };
    ScriptError(match outermost.function {
        "<module>" => format!("{file}:{line}: while the file was loaded: {cause}"),
        function => format!("{file}:{line}: in {function}: {cause}"),
    })
}

pub(crate) fn hung(source: &Source, stack: &str, limit: Duration) -> ScriptError {
    let cause = format!(
        "the script did not answer within {} s (if it needs longer, give it a line such as \
         TIME_LIMIT = {})",
        limit.as_secs_f64(),
        limit.as_secs().max(6) * 10
    );
    at_place(source, stack, &cause)
}

pub(crate) fn ended(source: &Source, stderr: &str, status: Option<ExitStatus>) -> ScriptError {
    let python = source.interpreter.display();
    let signal = status.and_then(|status| Signal::try_from(status.signal()?).ok());
    let cause = match (signal, status.and_then(|status| status.code())) {
        (Some(Signal::SIGKILL), _) => {
            format!("{python} was killed by SIGKILL, perhaps because memory ran out")
        }
        (Some(signal), _) => format!("{python} was killed by {signal}"),
        (None, Some(code)) => match stderr.lines().rfind(|line| !line.trim().is_empty()) {
            Some(complaint) => format!(
                "{python} ended with status {code}: {complaint} (a policy needs Python 3.8 or later)"
            ),
            None => format!("{python} ended with status {code}"),
        },
        (None, None) => "the script closed its connection to flowswitch".to_owned(),
    };
    at_place(source, stderr, &cause)
}

//! The error of reading a topology or building a shape.

/// Why a topology could not be read or built.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{cause}", line.map_or(String::new(), |line| format!("line {line}: ")))]
pub struct TopologyError {
    pub(super) line: Option<usize>,
    pub(super) cause: String,
}

impl TopologyError {
    /// The error for a mistake at byte `offset` of `text`.
    pub(super) fn at(text: &str, offset: usize, cause: impl ToString) -> Self {
        let line = text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
        Self { line: Some(line), cause: cause.to_string() }
    }
}

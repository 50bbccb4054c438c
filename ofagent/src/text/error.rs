//! The error of every parser of flow text.

/// The reason why some flow text could not be parsed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ParseError {
    pub(super) message: String,
    /// Whether the text is valid for Open vSwitch, and names a feature that this switch does not have.
    pub(super) is_unsupported: bool,
}

/// Makes the error for a mistake in the text.
macro_rules! fail {
    ($($message:tt)+) => {
        $crate::text::error::ParseError { message: format!($($message)+), is_unsupported: false }
    };
}

/// Makes the error for a feature of Open vSwitch that this switch does not have.
macro_rules! unsupported {
    ($($message:tt)+) => {
        $crate::text::error::ParseError { message: format!($($message)+), is_unsupported: true }
    };
}

pub(super) use {fail, unsupported};

//! One value in a table of results.

use std::fmt::{self, Display};

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Cell {
    Missing,
    Bool(bool),
    Integer(i64),
    Float(f64),
    Text(String),
}

/// Makes a row of cells from values of any types.
macro_rules! row {
    ($($value:expr),* $(,)?) => { vec![$($crate::results::Cell::from($value)),*] };
}
pub(crate) use row;

macro_rules! cells_from {
    ($($source:ty: $convert:expr;)+) => {$(
        impl From<$source> for Cell {
            fn from(value: $source) -> Self {
                $convert(value)
            }
        }
    )+};
}

cells_from! {
    bool: Cell::Bool;
    i64: Cell::Integer;
    u64: |count| Cell::Integer(count as i64);
    usize: |count| Cell::Integer(count as i64);
    String: Cell::Text;
    &str: |text| Cell::Text(String::from(text));
}

impl From<f64> for Cell {
    /// Rounds to four significant digits, but keeps all digits before the decimal point. Adding
    /// zero turns -0 into 0.
    fn from(number: f64) -> Self {
        let scale = 10f64.powi((3.0 - number.abs().log10().floor()).clamp(0.0, 6.0) as i32);
        if number.is_finite() {
            Self::Float((number * scale).round() / scale + 0.0)
        } else {
            Self::Missing
        }
    }
}

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Missing, Into::into)
    }
}

impl Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing => Ok(()),
            Self::Bool(flag) => f.write_str(if *flag { "yes" } else { "no" }),
            Self::Integer(number) => number.fmt(f),
            Self::Float(number) => number.fmt(f),
            Self::Text(text) => f.write_str(text),
        }
    }
}

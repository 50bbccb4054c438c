//! The results of an experiment, and their output as text, JSON, CSV and HTML.

mod cell;
mod claim;
mod directory;
mod document;
mod html;
mod plot;
mod table;

pub(super) use cell::{Cell, row};
pub(super) use claim::Claim;
pub use directory::OutputDirectory;
pub use document::Results;
pub(super) use plot::{MAX_SERIES, Plot, Series, Style};
pub(super) use table::Table;

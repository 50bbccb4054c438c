//! The results of a study or a replay, and their output as text, JSON, CSV, SVG and HTML.
//!
//! Whatever makes results fills a [`Results`] with tables, plots and notes. It does not know how
//! they are shown, and nothing here knows how they were measured.

mod cell;
mod claim;
mod directory;
mod document;
mod html;
mod plot;
mod section;
mod shard;
mod svg;
mod table;

pub(crate) use cell::{Cell, row};
pub(crate) use claim::{Basis, Claim};
pub use directory::OutputDirectory;
pub use document::Results;
pub(crate) use document::{ByName, StudyRun, VERSION};
pub(crate) use plot::{Bar, BoxStatistics, Data, MAX_SERIES, Plot, Point, Series, Style};
pub(crate) use section::{Listing, Section, Stems};
pub use shard::Shard;
pub(crate) use table::{Heading, Row, Table};

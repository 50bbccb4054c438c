//! A part of a report: tables, plots and notes that belong together, ready to be shown.
//!
//! The results of one run make one section. `flowswitch report` makes one for each kind of input.

use std::collections::HashSet;

use super::plot::Plot;
use super::table::Table;
use crate::terminal;

/// The most characters of a plot's or a table's name that go into the name of its file.
const MAX_STEM_LENGTH: usize = 80;

/// Text that is shown as it is, such as a command or a scenario.
pub(crate) struct Listing {
    pub(crate) title: String,
    pub(crate) text: String,
}

#[derive(Default)]
pub(crate) struct Section {
    pub(crate) title: String,
    /// Each of these is a paragraph.
    pub(crate) introduction: Vec<String>,
    /// These say what is missing from the report, and stand out before its tables.
    pub(crate) warnings: Vec<String>,
    /// The claims of a paper. Their column `why` holds whole sentences.
    pub(crate) claims: Option<Table>,
    pub(crate) tables: Vec<Table>,
    pub(crate) plots: Vec<Plot>,
    pub(crate) notes: Vec<String>,
    pub(crate) listings: Vec<Listing>,
}

impl Section {
    /// Returns the short tables, the claims and the notes, as text for a terminal.
    pub(crate) fn summary(&self) -> String {
        let tables = self.tables.iter().filter(|table| table.is_in_summary()).map(Table::text);
        let claims = self
            .claims
            .iter()
            .map(|claims| claims.without_empty_columns().without_column("why").text());
        let reasons =
            self.claims.iter().flat_map(|claims| claims.rows()).map(|row| row.text("why"));
        let mut seen = HashSet::new();
        let remarks = reasons.chain(self.notes.iter().cloned());
        let remarks = remarks.filter(|remark| !remark.is_empty() && seen.insert(remark.clone()));
        let remarks = Vec::from_iter(remarks.map(|it| terminal::wrap(&it, "- "))).join("\n");
        Vec::from_iter(tables.chain(claims).chain([remarks])).join("\n\n").trim_end().to_owned()
    }
}

/// Makes names safe and distinct as the stems of files, whatever text of a user's they hold.
#[derive(Default)]
pub(crate) struct Stems {
    /// These are in lower case, because some file systems ignore case.
    taken: HashSet<String>,
}

impl Stems {
    pub(crate) fn clean(name: &str) -> String {
        let is_safe = |character: char| character.is_ascii_alphanumeric() || character == '-';
        let words = name.split(|character| !is_safe(character)).filter(|word| !word.is_empty());
        let stem = Vec::from_iter(words).join("_");
        let stem = String::from_iter(stem.trim_start_matches('-').chars().take(MAX_STEM_LENGTH));
        if stem.is_empty() { "unnamed".to_owned() } else { stem }
    }

    pub(crate) fn unique(&mut self, name: &str) -> String {
        let clean = Self::clean(name);
        let (mut stem, mut number) = (clean.clone(), 1);
        while !self.taken.insert(stem.to_lowercase()) {
            number += 1;
            stem = format!("{clean}_{number}");
        }
        stem
    }
}

//! Writes `report.html`, a single page that needs no other file and runs no script.

use std::fmt::Write;

use anyhow::Result;

use super::cell::Cell;
use super::section::{Listing, Section};
use super::svg::{self, Looks};
use super::table::Table;
use crate::terminal;

/// The page shows at most this many rows of a table. The table's CSV file has all of them.
const MAX_ROWS: usize = 1000;
/// A cell with more characters than this is broken into lines, and such a listing is folded away.
const LONG_CELL: usize = 32;
const LONG_LISTING: usize = 300;

fn escape(text: &str) -> String {
    html_escape::encode_text(&terminal::plain_lines(text)).into_owned()
}

struct Page<'p> {
    text: String,
    looks: &'p Looks,
    /// This follows the stem of every file's name.
    suffix: &'p str,
}

impl Page<'_> {
    fn table(&mut self, table: &Table) -> Result<()> {
        let columns = table.shown_columns();
        self.text += "<div class=scroll tabindex=0><table>\n<tr>";
        for column in &columns {
            let class = if column.has_words { " class=words" } else { "" };
            write!(self.text, "<th{class}>{}", escape(&column.name.replace('_', " ")))?;
        }
        for row in table.rows.iter().take(MAX_ROWS) {
            self.text += "\n<tr>";
            for column in &columns {
                let class = match &row[column.index] {
                    Cell::Bool(false) => " class=no",
                    Cell::Text(text) if text.len() > LONG_CELL => " class='words long'",
                    _ if column.has_words => " class=words",
                    _ => "",
                };
                // A long spec has no spaces, and is broken after a comma.
                let text = escape(&column.text(row));
                let is_one_word = text.len() > LONG_CELL && !text.contains(' ');
                let text = if is_one_word { text.replace(',', ",<wbr>") } else { text };
                write!(self.text, "<td{class}>{text}")?;
            }
        }
        self.text += "\n</table></div>\n";
        if table.rows.len() > MAX_ROWS {
            writeln!(self.text, "<p>These are the first {MAX_ROWS} of {} rows.", table.rows.len())?;
        }
        Ok(())
    }

    fn file(&self, stem: &str, extension: &str) -> String {
        format!("<span class=file>{}{}.{extension}</span>", escape(stem), self.suffix)
    }

    /// `level` is that of the section's own heading.
    fn section(&mut self, section: &Section, level: usize) -> Result<()> {
        let heading = |text: &str| format!("<h{0}>{text}</h{0}>\n", level + 1);
        let class = if level == 1 { "" } else { " class=part" };
        writeln!(self.text, "<h{level}{class}>{}</h{level}>", escape(&section.title))?;
        for paragraph in &section.introduction {
            writeln!(self.text, "<p>{}", escape(paragraph))?;
        }
        for warning in &section.warnings {
            writeln!(self.text, "<p class=warning>{}", escape(warning))?;
        }
        let (brief, long): (Vec<_>, Vec<_>) =
            section.tables.iter().partition(|table| table.is_in_summary());
        let claims = section.claims.as_ref().map(Table::without_empty_columns);
        for table in claims.iter().chain(brief) {
            let file = self.file(&table.name, "csv");
            self.text += &heading(&format!("{} {file}", escape(&table.title)));
            self.table(table)?;
        }
        if !section.plots.is_empty() {
            self.text += &(heading("Plots") + "<div class=plots>\n");
            for plot in &section.plots {
                let figure = plot.figure.iter().map(|figure| format!(" (as {figure})"));
                writeln!(
                    self.text,
                    "<figure{}><figcaption>{} {}</figcaption>\n<div>{}</div></figure>",
                    if plot.is_wide { " class=wide" } else { "" },
                    escape(&(plot.title.clone() + &String::from_iter(figure))),
                    self.file(&plot.stem, "svg"),
                    svg::draw(plot, self.looks)
                )?;
            }
            self.text += "</div>\n";
        }
        if !(section.notes.is_empty() && long.is_empty() && section.listings.is_empty()) {
            self.text += &heading("Details");
        }
        if !section.notes.is_empty() {
            let items = section.notes.iter().map(|note| format!("<li>{}\n", escape(note)));
            writeln!(self.text, "<ul>\n{}</ul>", String::from_iter(items))?;
        }
        for table in long {
            let file = self.file(&table.name, "csv");
            writeln!(self.text, "<details><summary>{} {file}</summary>", escape(&table.title))?;
            self.table(table)?;
            self.text += "</details>\n";
        }
        for Listing { title, text } in &section.listings {
            let open = if text.len() > LONG_LISTING { "" } else { " open" };
            let (title, text) = (escape(title), escape(text));
            writeln!(
                self.text,
                "<details{open}><summary>{title}</summary><pre>{text}</pre></details>"
            )?;
        }
        Ok(())
    }
}

/// Returns the page. The first section's title is that of the page.
pub(super) fn page(sections: &[Section], looks: &Looks, suffix: &str) -> Result<String> {
    let text = format!(
        "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n\
         <meta name=viewport content='width=device-width'>\n\
         <title>{}</title>\n<style>\n{}</style>\n",
        escape(sections.first().map_or("", |section| &section.title)),
        include_str!("report.css"),
    );
    let mut page = Page { text, looks, suffix };
    for (index, section) in sections.iter().enumerate() {
        page.section(section, if index == 0 { 1 } else { 2 })?;
    }
    Ok(page.text + "</html>\n")
}

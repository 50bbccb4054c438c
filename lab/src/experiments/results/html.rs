//! Writes `report.html`, a single page that needs no other file and runs no script.

use std::fmt::Write;

use anyhow::Result;
use html_escape::encode_text as escape;

use super::cell::Cell;
use super::claim::Claim;
use super::document::Results;
use super::plot::LegendEntry;
use super::table::Table;

/// The page shows at most this many rows of a table. The table's CSV file has all of them.
const MAX_ROWS: usize = 1000;

fn write_table(page: &mut String, table: &Table) -> Result<()> {
    let text_columns = table.text_columns();
    let class = |column: usize| {
        if column < text_columns || table.columns[column] == "why" { " class=words" } else { "" }
    };
    *page += "<div class=scroll><table>\n<tr>";
    for (column, name) in table.columns.iter().enumerate() {
        write!(page, "<th{}>{}", class(column), name.replace('_', " "))?;
    }
    for row in table.rows.iter().take(MAX_ROWS) {
        *page += "\n<tr>";
        for (column, cell) in row.iter().enumerate() {
            let class = if *cell == Cell::Bool(false) { " class=no" } else { class(column) };
            write!(page, "<td{class}>{}", escape(&cell.to_string()))?;
        }
    }
    *page += "\n</table></div>\n";
    if table.rows.len() > MAX_ROWS {
        writeln!(page, "<p>These are the first {MAX_ROWS} of {} rows.", table.rows.len())?;
    }
    Ok(())
}

pub(super) fn page(results: &Results) -> Result<String> {
    let Results { experiment, citation, seed, live, .. } = results;
    let mut page = format!(
        "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n\
         <meta name=viewport content='width=device-width'>\n\
         <title>flowswitch lab {experiment}</title>\n<style>\n{}</style>\n\
         <h1>flowswitch lab {experiment}</h1>\n<p>This reproduces {citation}. {}, with seed {seed}.\n",
        include_str!("report.css"),
        if *live { "Run live" } else { "Simulated" }
    );
    let claims = Claim::table(&results.claims);
    let (brief, long): (Vec<_>, Vec<_>) =
        results.tables.iter().partition(|table| table.is_in_summary());
    for table in [&claims].into_iter().filter(|claims| !claims.rows.is_empty()).chain(brief) {
        writeln!(page, "<h2>{}</h2>", escape(&table.title))?;
        write_table(&mut page, table)?;
    }
    page += "<h2>Plots</h2>\n<div class=plots>\n";
    for plot in &results.plots {
        let class = if plot.is_wide { " class=wide" } else { "" };
        writeln!(
            page,
            "<figure{class}><figcaption>{}</figcaption>\n{}<div class=key>",
            escape(&plot.title),
            plot.svg()?
        )?;
        for LegendEntry { name, colour, line } in plot.legend() {
            writeln!(
                page,
                "<span><i style='color: {colour}; border-top-style: {line}'></i>{}</span>",
                escape(&name)
            )?;
        }
        page += "</div></figure>\n";
    }
    page += "</div>\n<h2>Details</h2>\n<ul>\n";
    for note in &results.notes {
        writeln!(page, "<li>{}", escape(note))?;
    }
    page += "</ul>\n";
    for table in long {
        writeln!(
            page,
            "<details><summary>{} ({}.csv)</summary>",
            escape(&table.title),
            table.name
        )?;
        write_table(&mut page, table)?;
        page += "</details>\n";
    }
    writeln!(
        page,
        "<details><summary>The scenario</summary><pre>{}</pre></details>\n</html>",
        escape(&results.scenario)
    )?;
    Ok(page)
}

//! The report: one page, which needs no other file and runs no script.

use std::fmt::Write;

use anyhow::Result;
use html_escape::encode_text as text;

use super::{Cell, Claim, Findings, Table};

/// The CSV file has the rest.
const MOST_ROWS: usize = 1000;

fn table(page: &mut String, table: &Table) -> Result<()> {
    let words = table.words();
    let class = |column: usize| {
        if column < words || table.columns[column] == "why" { " class=words" } else { "" }
    };
    *page += "<div class=scroll><table>\n<tr>";
    for (column, name) in table.columns.iter().enumerate() {
        write!(page, "<th{}>{}", class(column), name.replace('_', " "))?;
    }
    for row in table.rows.iter().take(MOST_ROWS) {
        *page += "\n<tr>";
        for (column, cell) in row.iter().enumerate() {
            let class = if *cell == Cell::Flag(false) { " class=no" } else { class(column) };
            write!(page, "<td{class}>{}", text(&cell.to_string()))?;
        }
    }
    *page += "\n</table></div>\n";
    if table.rows.len() > MOST_ROWS {
        writeln!(page, "<p>These are the first {MOST_ROWS} of {} rows.", table.rows.len())?;
    }
    Ok(())
}

pub(super) fn page(findings: &Findings) -> Result<String> {
    let Findings { experiment, study, seed, live, .. } = findings;
    let mut page = format!(
        "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n\
         <meta name=viewport content='width=device-width'>\n\
         <title>flowswitch lab {experiment}</title>\n<style>\n{}</style>\n\
         <h1>flowswitch lab {experiment}</h1>\n<p>After {study}. {}, with seed {seed}.\n",
        include_str!("report.css"),
        if *live { "Run live" } else { "Simulated" }
    );
    let (claims, (brief, long)) = (
        Claim::table(&findings.claims, true),
        findings.tables.iter().partition::<Vec<_>, _>(|table| table.is_brief()),
    );
    for one in [&claims].into_iter().filter(|claims| !claims.rows.is_empty()).chain(brief) {
        writeln!(page, "<h2>{}</h2>", text(&one.title))?;
        table(&mut page, one)?;
    }
    page += "<h2>Plots</h2>\n<div class=plots>\n";
    for plot in &findings.plots {
        let class = if plot.is_wide { " class=wide" } else { "" };
        writeln!(
            page,
            "<figure{class}><figcaption>{}</figcaption>\n{}<div class=key>",
            text(&plot.title),
            plot.svg()?
        )?;
        for (name, colour, line) in plot.key() {
            writeln!(
                page,
                "<span><i style='color: {colour}; border-top-style: {line}'></i>{}</span>",
                text(&name)
            )?;
        }
        page += "</div></figure>\n";
    }
    page += "</div>\n<h2>Details</h2>\n<ul>\n";
    findings.notes.iter().try_for_each(|note| writeln!(page, "<li>{}", text(note)))?;
    page += "</ul>\n";
    for one in long {
        writeln!(page, "<details><summary>{} ({}.csv)</summary>", text(&one.title), one.name)?;
        table(&mut page, one)?;
        page += "</details>\n";
    }
    writeln!(
        page,
        "<details><summary>The scenario</summary><pre>{}</pre></details>\n</html>",
        text(&findings.scenario)
    )?;
    Ok(page)
}

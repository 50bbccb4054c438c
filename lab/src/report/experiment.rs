//! The section for all replays, or for all runs of one experiment of `lab`.

use std::collections::BTreeSet;

use super::inputs::Run;
use super::merge::{self, Labelled, group_by};
use super::rows;
use crate::results::{Cell, Listing, Section, Table, row};

fn labelled<'r, T: 'r, P: IntoIterator<Item = &'r T>>(
    runs: &[&'r Run],
    parts: impl Fn(&'r Run) -> P,
) -> Vec<Labelled<'r, T>> {
    let of_run =
        |&run: &&'r Run| parts(run).into_iter().map(|part| Labelled { label: &run.name, part });
    runs.iter().flat_map(of_run).collect()
}

/// Returns the settings in which the runs differ, which are what their figures are compared for.
fn differences(runs: &[&Run]) -> Table {
    let mut rows = Vec::new();
    for key in BTreeSet::from_iter(runs.iter().flat_map(|run| run.stored.settings.keys())) {
        let values = Vec::from_iter(runs.iter().map(|run| run.stored.settings.get(key)));
        if values.iter().any(|value| *value != values[0]) {
            for (run, value) in runs.iter().zip(values) {
                let value = value.cloned().map_or(Cell::Missing, rows::cell).to_string();
                rows.push(row![key.trim_start_matches("settings."), &*run.name, value]);
            }
        }
    }
    Table::new("differences", "The settings that differ", "setting input value", rows)
}

/// Merges the claims, so that each claim's rows are next to each other.
fn claims(runs: &[&Run]) -> Option<Table> {
    let all = labelled(runs, |run| &run.stored.claims);
    let mut table = (!all.is_empty()).then(|| merge::tables("input", &all))?;
    let claim = table.columns.iter().position(|column| column == "claim")?;
    table.rows = group_by(table.rows, |row| row[claim].to_string()).concat();
    Some(table)
}

/// Returns each text once. It gets the names of its runs, unless all runs have it.
fn attributed<'r>(runs: &[&'r Run], texts: fn(&'r Run) -> &'r Vec<String>) -> Vec<String> {
    let groups = group_by(labelled(runs, texts), |it| it.part).into_iter();
    let attribute = |same: Vec<Labelled<'_, String>>| match same.len() {
        count if count >= runs.len() => same[0].part.clone(),
        _ => format!(
            "{}: {}",
            Vec::from_iter(same.iter().map(|it| it.label)).join(", "),
            same[0].part
        ),
    };
    groups.map(attribute).collect()
}

fn listings(run: &Run) -> impl Iterator<Item = Listing> {
    let texts = [("The command", &run.stored.command), ("The scenario", &run.stored.scenario)];
    texts.into_iter().filter_map(|(what, text)| {
        Some(Listing { title: format!("{what} of {}", run.name), text: text.clone()? })
    })
}

/// `runs` are of one experiment, and there must be one at least.
pub(super) fn section(runs: &[&Run]) -> Section {
    let first = &runs[0].stored;
    let citation = runs.iter().find_map(|run| run.stored.citation.as_ref());
    let mut section = Section {
        title: if first.is_replay() {
            "Replays".into()
        } else {
            format!("lab {}", first.experiment)
        },
        introduction: Vec::from_iter(citation.map(|it| format!("This is compared with {it}."))),
        notes: attributed(runs, |run| &run.stored.notes),
        listings: runs.iter().flat_map(|run| listings(run)).collect(),
        ..Section::default()
    };
    if runs.len() == 1 {
        section.claims.clone_from(&first.claims);
        section.tables.clone_from(&first.tables);
        section.plots.clone_from(&first.plots);
    } else {
        let tables = group_by(labelled(runs, |run| &run.stored.tables), |it| &it.part.name);
        let plots = group_by(labelled(runs, |run| &run.stored.plots), |it| {
            (&it.part.stem, &it.part.x.label, &it.part.y.label)
        });
        section.claims = claims(runs);
        section.tables.extend(Some(differences(runs)).filter(|table| !table.rows.is_empty()));
        section.tables.extend(tables.iter().map(|same| merge::tables("input", same)));
        section.plots = plots.iter().flat_map(|same| merge::plots(same)).collect();
    }
    let names = section.tables.iter_mut().chain(&mut section.claims).map(|table| &mut table.name);
    for name in names.chain(section.plots.iter_mut().map(|plot| &mut plot.stem)) {
        *name = format!("{}_{name}", first.experiment);
    }
    section
}

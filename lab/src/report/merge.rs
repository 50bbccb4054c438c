//! Merges the tables and the plots of several inputs, where they have the same name.

use std::collections::HashMap;
use std::hash::Hash;

use crate::results::{Cell, Data, MAX_SERIES, Plot, Series, Style, Table};

/// Titles that differ are all given, if there are no more than this.
const MAX_TITLES: usize = 3;

/// A part of one of several inputs.
pub(super) struct Labelled<'a, T> {
    pub(super) label: &'a str,
    pub(super) part: &'a T,
}

/// Groups items by a key. The groups are in the order of their first items.
pub(super) fn group_by<T, K: Hash + Eq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let (mut groups, mut indices) = (Vec::<Vec<T>>::new(), HashMap::new());
    for item in items {
        let index = *indices.entry(key(&item)).or_insert(groups.len());
        groups.resize_with(groups.len().max(index + 1), Vec::new);
        groups[index].push(item);
    }
    groups
}

/// Returns one title for parts whose titles may differ, for example in a count that they state.
fn shared_title<T>(parts: &[Labelled<'_, T>], title: fn(&T) -> &String, name: &str) -> String {
    match &group_by(parts, |it| title(it.part))[..] {
        [same] => title(same[0].part).clone(),
        groups if groups.len() <= MAX_TITLES && parts.len() <= 2 * MAX_TITLES => {
            let titles = groups.iter().map(|group| {
                let labels = Vec::from_iter(group.iter().map(|it| it.label)).join(", ");
                format!("{} ({labels})", title(group[0].part))
            });
            Vec::from_iter(titles).join(". ")
        }
        _ => format!("The {} of each input", name.replace('_', " ")),
    }
}

/// Returns a table with the rows of all `tables`, of which there must be one at least. Its first
/// column, `column`, has their labels. The others are those that any of them has.
pub(super) fn tables(column: &str, tables: &[Labelled<'_, Table>]) -> Table {
    let all_columns = tables.iter().flat_map(|it| &it.part.columns).filter(|name| *name != column);
    let columns = group_by(all_columns, |name| *name).into_iter().map(|same| same[0].clone());
    let mut columns = Vec::from_iter([column.to_owned()].into_iter().chain(columns));
    // Like the label, the shard says where a row is from.
    columns[1..].sort_by_key(|name| name != "shard");
    let mut rows = Vec::new();
    for Labelled { label, part } in tables {
        let position = |name| part.columns.iter().position(|column| column == name);
        let positions = Vec::from_iter(columns[1..].iter().map(position));
        for row in &part.rows {
            let cells = positions.iter().map(|at| at.map_or(Cell::Missing, |at| row[at].clone()));
            rows.push([Cell::from(*label)].into_iter().chain(cells).collect());
        }
    }
    let name = tables[0].part.name.clone();
    let title = shared_title(tables, |table| &table.title, &name);
    Table { name, title, columns, rows, is_detail: tables.iter().any(|it| it.part.is_detail) }
}

/// Returns the series of all plots under names that tell their input. A reference that is the same
/// in all inputs, such as a threshold, is there once.
pub(super) fn series(plots: &[Labelled<'_, Plot>]) -> Vec<Series> {
    let series_of = |plot: &'_ Plot| match &plot.data {
        Data::Lines(all) => all.clone(),
        _ => Vec::new(),
    };
    let all = Vec::from_iter(plots.iter().map(|it| series_of(it.part)));
    let (mut curves, mut references) = (Vec::new(), Vec::new());
    for (index, (own, Labelled { label, .. })) in all.iter().zip(plots).enumerate() {
        for series in own {
            let list = if series.style == Style::Reference { &mut references } else { &mut curves };
            let is_shared = || all.iter().all(|other| other.contains(series));
            if plots.len() == 1 || (series.style == Style::Reference && is_shared()) {
                list.extend((index == 0).then(|| series.clone()));
            } else {
                list.push(Series { name: format!("{label}: {}", series.name), ..series.clone() });
            }
        }
    }
    curves.into_iter().chain(references).collect()
}

/// Lays line plots over each other, if their series can still be told apart.
fn overlay(plots: &[Labelled<'_, Plot>]) -> Option<Plot> {
    if plots.len() > MAX_SERIES || !plots.iter().all(|it| matches!(it.part.data, Data::Lines(_))) {
        return None;
    }
    let all = series(plots);
    let references = all.iter().filter(|series| series.style == Style::Reference).count();
    (all.len() - references <= MAX_SERIES && references <= MAX_SERIES / 2).then(|| {
        let mut plot = Plot { data: Data::Lines(all), ..plots[0].part.clone() };
        plot.title = shared_title(plots, |plot| &plot.title, &plot.stem);
        plot.x.is_logarithmic = plots.iter().any(|it| it.part.x.is_logarithmic);
        plot
    })
}

/// Returns one plot for `plots`, which have the same stem and axes, or else all of them with the
/// same vertical scale.
pub(super) fn plots(plots: &[Labelled<'_, Plot>]) -> Vec<Plot> {
    if let Some(plot) = overlay(plots).filter(|_| plots.len() > 1) {
        return vec![plot];
    }
    let highest = plots.iter().map(|it| it.part.highest()).fold(f64::NAN, f64::max);
    let apart = plots.iter().map(|Labelled { label, part }| Plot {
        stem: format!("{}_{label}", part.stem),
        title: format!("{label}: {}", part.title),
        ..(*part).clone().with_y_max(highest)
    });
    apart.collect()
}

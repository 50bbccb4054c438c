//! Completes the results of release 0.1.0, which stored neither plots nor the titles of tables.
//!
//! Everything here describes files that users already have. It must not follow later changes to
//! the studies, apart from the stems and axis labels by which plots are laid over newer ones.

mod plots;
mod summaries;

use super::stored::Stored;

/// The experiment, name and title of each table. A title that ends in `*` is that of a table which
/// the summary leaves out.
const TITLES: [(&str, &str, &str); 19] = [
    ("pbce", "responses", "Each response to a full table; the rules are those of the first switch"),
    ("pbce", "table_use", "Table use in each cycle*"),
    ("pbce", "peaks", "Peaks over the threshold, and how soon they end"),
    ("pbce", "sweep", "Each trial of PBCE*"),
    ("pbce", "twins", "Mean table use, live and simulated"),
    (
        "pard",
        "setup",
        "The highest delay and loss in each trial; a blank means that no ping was answered",
    ),
    ("pard", "pings", "Each ping*"),
    ("pard", "udp", "Each UDP stream*"),
    ("pard", "table_use", "Table use: table 0 is a TCAM, and the others are hash tables"),
    ("aggregation", "aggregation", "Rules in all switches, without aggregation and with it"),
    ("control-traffic", "pops", "One new flow in a POP: messages, and kB by the paper's sizes"),
    ("control-traffic", "rules", "Rules in each switch, and whether they fit the TCAM"),
    ("control-traffic", "backends", "The rules of an intermediate switch in each backend"),
    ("control-traffic", "survey", "The messages of each flow in each network*"),
    ("control-traffic", "networks", "Messages for one new flow"),
    ("placement", "ranking", "The best by mean round trip, and the worst by median"),
    ("placement", "roots", "A controller for each switch: round trips by the tree's root*"),
    ("placement", "places", "One controller: round trips by its place*"),
    ("placement", "hosts", "Each host's mean round trip*"),
];

/// Gives the tables their titles, and draws the plots whose data they hold.
pub(super) fn complete(stored: &mut Stored) {
    for table in &mut stored.tables {
        let known = TITLES.iter().find(|it| (it.0, it.1) == (&*stored.experiment, &*table.name));
        if let Some((_, _, title)) = known {
            table.title = title.trim_end_matches('*').to_owned();
            table.is_detail = title.ends_with('*');
        }
    }
    summaries::add_for_all_shards(stored);
    stored.plots = plots::redraw(stored);
    stored.plots.retain(|plot| !plot.is_empty());
    if stored.experiment == "pbce" && stored.table("responses").is_some() {
        let note = "The file has no data for the plots of the paper's figure 7 and of the peaks' \
                    lengths. Its own report.html has them.";
        stored.notes.push(note.to_owned());
    }
}

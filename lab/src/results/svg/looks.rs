//! The colour, dashes and marker of each series.
//!
//! Every look has a marker of its own, so that a plot can be read in greyscale. A name has one look
//! in all plots of a report.

use std::collections::HashMap;

use super::canvas::{BLACK, Canvas, Pen, Place, WHITE, at, polyline};
use crate::results::plot::{Data, MAX_LOOKS, Plot, Series, Style};

/// The first six are from Okabe and Ito's palette, and the last is from Paul Tol's. Colour-blind
/// readers can tell them apart.
const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288"];
const DASHES: [&str; 4] = ["", "9 2.5", "2.5 1.5", "9 2 2 2"];
const REFERENCE_DASHES: [&str; 4] = ["6 4", "1.5 3", "11 3 2 3", "16 4"];
/// The corners of each marker, in units of its radius. The first, which has none, is a circle.
const MARKERS: [&[[f64; 2]]; 7] = [
    &[],
    &[[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]],
    &[[0.0, -1.25], [1.15, 0.8], [-1.15, 0.8]],
    &[[0.0, -1.3], [1.1, 0.0], [0.0, 1.3], [-1.1, 0.0]],
    &[[0.0, 1.25], [1.15, -0.8], [-1.15, -0.8]],
    &[[-1.0, -1.1], [1.0, -1.1], [-1.0, 1.1], [1.0, 1.1]],
    &[[1.25, 0.0], [-0.8, 1.15], [-0.8, -1.15]],
];
const MARKER_RADIUS: f64 = 3.2;

#[derive(Clone, Copy)]
pub(super) struct Look {
    pub(super) pen: Pen<'static>,
    corners: &'static [[f64; 2]],
    fill: &'static str,
}

impl Look {
    pub(super) fn numbered(number: usize) -> Self {
        let (colour, round) = (COLOURS[number % COLOURS.len()], number / COLOURS.len());
        Self {
            pen: Pen { colour, width: 1.7, dashes: DASHES[number % DASHES.len()] },
            // When a colour is used again, its marker has another shape and another fill.
            corners: MARKERS[(number + 3 * round) % MARKERS.len()],
            fill: [colour, WHITE, BLACK][round % 3],
        }
    }

    fn reference(number: usize) -> Self {
        let dashes = REFERENCE_DASHES[number % REFERENCE_DASHES.len()];
        let colour = [BLACK, "#808080"][number / REFERENCE_DASHES.len() % 2];
        Self { pen: Pen { colour, width: 1.4, dashes }, corners: MARKERS[0], fill: WHITE }
    }

    pub(super) fn draw_markers(&self, canvas: &mut Canvas, places: &[Place]) {
        const R: f64 = MARKER_RADIUS;
        let marker = |&Place { x, y }: &Place| match self.corners {
            [] => {
                format!("M{}a{R} {R} 0 1 0 {d} 0a{R} {R} 0 1 0 -{d} 0Z", at(x - R, y), d = 2.0 * R)
            }
            corners => polyline(corners.iter().map(|[dx, dy]| at(x + dx * R, y + dy * R))) + "Z",
        };
        let path = String::from_iter(places.iter().map(marker));
        canvas.shape(&path, self.fill, Pen::solid(self.pen.colour, 1.1));
    }
}

/// The number of each name's look in one report.
pub(in crate::results) struct Looks {
    series: HashMap<String, usize>,
    references: HashMap<String, usize>,
}

/// Gives each name the lowest number that no other name has in any of the `groups` that it is in.
fn number_names(groups: &[Vec<&str>], looks: usize) -> HashMap<String, usize> {
    let mut numbers = HashMap::<String, usize>::new();
    for &name in groups.iter().flatten() {
        if !numbers.contains_key(name) {
            let others = groups.iter().filter(|group| group.contains(&name)).flatten();
            let taken = Vec::from_iter(others.filter_map(|other| numbers.get(*other).copied()));
            let free = (0..looks).find(|number| !taken.contains(number));
            numbers.insert(name.to_owned(), free.unwrap_or(0));
        }
    }
    numbers
}

impl Looks {
    pub(in crate::results) fn of<'p>(plots: impl IntoIterator<Item = &'p Plot>) -> Self {
        let (mut series, mut references) = (Vec::new(), Vec::new());
        for plot in plots {
            if let Data::Lines(all) = &plot.data {
                let (bounds, curves): (Vec<_>, Vec<_>) =
                    all.iter().partition(|series| series.style == Style::Reference);
                for (groups, group) in [(&mut series, curves), (&mut references, bounds)] {
                    let names = group.into_iter().take(MAX_LOOKS).map(|series| &*series.name);
                    groups.push(Vec::from_iter(names));
                }
            }
        }
        Self {
            series: number_names(&series, MAX_LOOKS),
            references: number_names(&references, 2 * REFERENCE_DASHES.len()),
        }
    }

    /// Returns the looks of one plot's series. If a report has so many names that two in this plot
    /// have the same look, the later one gets another.
    pub(super) fn in_plot(&self, all: &[Series]) -> Vec<Look> {
        let mut taken = Vec::new();
        let look = |series: &Series| {
            let is_reference = series.style == Style::Reference;
            let numbers = if is_reference { &self.references } else { &self.series };
            let mut candidates = numbers.get(&series.name).copied().into_iter().chain(0..MAX_LOOKS);
            let number = candidates.find(|&number| !taken.contains(&(is_reference, number)));
            taken.extend(number.map(|number| (is_reference, number)));
            let number = number.unwrap_or(0);
            if is_reference { Look::reference(number) } else { Look::numbered(number) }
        };
        all.iter().map(look).collect()
    }

    /// Returns the colour that a series of this name has, or else the first colour.
    pub(super) fn colour(&self, name: &str) -> &'static str {
        Look::numbered(self.series.get(name).copied().unwrap_or(0)).pen.colour
    }
}

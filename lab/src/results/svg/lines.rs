//! Draws series as lines and markers, with their intervals and their legend.

use super::canvas::{Anchor, Canvas, Pen, Place, at, polyline};
use super::frame::{Along, Frame, GAP, error_bar};
use super::looks::{Look, Looks};
use super::scale::Scale;
use super::text::{self, LINE_HEIGHT};
use crate::results::plot::{Plot, Point, Series, Style};

/// The length of the piece of line that the legend shows for a series.
const SAMPLE_WIDTH: f64 = 30.0;
/// A line with more points than this has only a few markers, as a plain line has.
const MAX_MARKED_POINTS: usize = 40;
/// The markers that tell a plain line from the others.
const SPARSE_MARKERS: usize = 5;

/// A series with all that decides how it is drawn.
struct Curve<'s> {
    series: &'s Series,
    look: Look,
    markers: Markers,
}

#[derive(Clone, Copy, PartialEq)]
enum Markers {
    None,
    Everywhere,
    /// A few markers are spread along the line. The offset, from 0 to 1, keeps those of different
    /// lines apart.
    Sparse {
        offset: f64,
    },
}

fn curves<'s>(all: &'s [Series], looks: &Looks) -> Vec<Curve<'s>> {
    let count = all.iter().filter(|series| series.style != Style::Reference).count();
    let curve = |(index, (series, look)): (usize, (&'s Series, Look))| {
        let points = series.points.len();
        let markers = match series.style {
            Style::Reference if points > 1 || series.is_level => Markers::None,
            Style::Dots => Markers::Everywhere,
            Style::LineAndDots if points <= MAX_MARKED_POINTS => Markers::Everywhere,
            _ if points == 1 => Markers::Everywhere,
            _ if count == 1 => Markers::None,
            _ => Markers::Sparse { offset: (index as f64 + 0.5) / all.len() as f64 },
        };
        Curve { series, look, markers }
    };
    all.iter().zip(looks.in_plot(all)).enumerate().map(curve).collect()
}

/// Draws the legend in as many columns as fit.
fn draw_legend(canvas: &mut Canvas, curves: &[Curve<'_>]) {
    const AROUND_NAME: f64 = SAMPLE_WIDTH + 3.5 * GAP;
    let room = canvas.width - 2.0 * GAP;
    let names = Vec::from_iter(
        curves.iter().map(|curve| text::wrap(&curve.series.name, room - AROUND_NAME)),
    );
    let widths_of = |columns: usize| {
        let width = |first| text::widest(names.iter().skip(first).step_by(columns).flatten());
        Vec::from_iter((0..columns).map(|first| width(first) + AROUND_NAME))
    };
    let fitting = (2..=curves.len().min(8)).rev().map(widths_of);
    let mut fitting = fitting.filter(|widths| widths.iter().sum::<f64>() <= room);
    let widths = fitting.next().unwrap_or_else(|| widths_of(1));
    // The fewest columns that need no more rows leave the last row as full as it can be.
    let even = widths_of(curves.len().div_ceil(curves.len().div_ceil(widths.len()).max(1)).max(1));
    let widths = if even.iter().sum::<f64>() <= room { even } else { widths };
    let left = (canvas.width - widths.iter().sum::<f64>()) / 2.0 + GAP;
    canvas.height += GAP;
    for (curves, names) in curves.chunks(widths.len()).zip(names.chunks(widths.len())) {
        let (mut x, y) = (left, canvas.height + LINE_HEIGHT / 2.0);
        for ((curve, lines), width) in curves.iter().zip(names).zip(&widths) {
            if curve.series.style != Style::Dots {
                canvas.line(&polyline([at(x, y), at(x + SAMPLE_WIDTH, y)]), curve.look.pen);
            }
            if curve.markers != Markers::None {
                curve.look.draw_markers(canvas, &[at(x + SAMPLE_WIDTH / 2.0, y)]);
            }
            for (index, line) in lines.iter().enumerate() {
                let place = at(x + SAMPLE_WIDTH + GAP, y + index as f64 * LINE_HEIGHT);
                canvas.text(line, place, Anchor::Start);
            }
            x += width;
        }
        canvas.height += LINE_HEIGHT * names.iter().map(Vec::len).fold(1, usize::max) as f64;
    }
}

/// Adds the corners that make a line a step function.
fn steps(places: &[Place]) -> Vec<Place> {
    let corners = places.windows(2).flat_map(|pair| [at(pair[1].x, pair[0].y), pair[1]]);
    places.first().copied().into_iter().chain(corners).collect()
}

/// Keeps, of the places in each narrow column, the first, the last, the highest and the lowest. The
/// line then looks the same, and a file's size does not grow with the length of a run.
fn thin(places: &[Place]) -> Vec<Place> {
    let mut kept = Vec::new();
    for column in places.chunk_by(|a, b| a.x.floor() == b.x.floor()) {
        let by_height = |a: &usize, b: &usize| column[*a].y.total_cmp(&column[*b].y);
        let extremes = [(0..column.len()).min_by(by_height), (0..column.len()).max_by(by_height)];
        let mut indices =
            Vec::from_iter(extremes.into_iter().flatten().chain([0, column.len() - 1]));
        indices.sort_unstable();
        kept.extend(indices.into_iter().map(|index| column[index]));
    }
    kept.dedup();
    kept
}

/// Returns the places that are nearest to even horizontal distances along a line.
fn spread(places: &[Place], offset: f64) -> Vec<Place> {
    let [first, .., last] = places else { return places.to_vec() };
    let nearest = |index: usize| {
        let x = first.x + (last.x - first.x) * (index as f64 + offset) / SPARSE_MARKERS as f64;
        places.iter().copied().min_by(|a, b| (a.x - x).abs().total_cmp(&(b.x - x).abs()))
    };
    (0..SPARSE_MARKERS).filter_map(nearest).collect()
}

struct Axes {
    frame: Frame,
    x: Scale,
    y: Scale,
}

impl Axes {
    fn place(&self, x: f64, y: f64) -> Place {
        at(self.frame.x(self.x.fraction(x)), self.frame.y(self.y.fraction(y)))
    }

    /// Returns the corners of the line through one value of each point.
    fn outline(&self, series: &Series, value: impl Fn(&Point) -> f64) -> Vec<Place> {
        let places =
            Vec::from_iter(series.points.iter().map(|point| self.place(point.x, value(point))));
        match (series.style, &places[..]) {
            (_, &[Place { y, .. }]) if series.is_level => {
                vec![at(self.frame.left, y), at(self.frame.right, y)]
            }
            (Style::Steps, _) => thin(&steps(&places)),
            _ => thin(&places),
        }
    }

    fn draw_intervals(&self, canvas: &mut Canvas, Curve { series, look, markers }: &Curve<'_>) {
        if series.points.iter().all(|point| point.interval.is_none()) {
            return;
        }
        if *markers == Markers::Everywhere {
            let bar = |point: &Point| {
                let [low, high] = point.interval?.map(|end| self.place(point.x, end));
                Some(error_bar(low.x, [low.y, high.y]))
            };
            let bars = String::from_iter(series.points.iter().filter_map(bar));
            canvas.line(&bars, Pen::solid(look.pen.colour, 1.0));
        } else {
            let [low, high] = [0, 1].map(|end| {
                self.outline(series, |point| point.interval.map_or(point.y, |ends| ends[end]))
            });
            let band = polyline(low.into_iter().chain(high.into_iter().rev())) + "Z";
            canvas.shade(&band, look.pen.colour);
        }
    }

    fn draw_markers(&self, canvas: &mut Canvas, Curve { series, look, markers }: &Curve<'_>) {
        let mut places = Vec::from_iter(series.points.iter().map(|it| self.place(it.x, it.y)));
        match *markers {
            Markers::None => return,
            Markers::Everywhere => {}
            Markers::Sparse { offset } => places = spread(&places, offset),
        }
        let mut seen = std::collections::HashSet::new();
        places.retain(|place| seen.insert([place.x as i32, place.y as i32]));
        look.draw_markers(canvas, &places);
    }
}

pub(super) fn draw(canvas: &mut Canvas, plot: &Plot, all: &[Series], looks: &Looks) {
    let curves = curves(all, looks);
    draw_legend(canvas, &curves);
    let placed = all.iter().filter(|series| !series.is_level).flat_map(|series| &series.points);
    let x = Scale::covering(&plot.x, placed.map(|point| point.x));
    let points = all.iter().flat_map(|series| &series.points);
    let never_negative = points.clone().all(|point| point.y >= 0.0);
    // The interval of a count can reach below 0, but the count cannot, so the axis ends there.
    let ends = points.clone().flat_map(|point| point.interval.into_iter().flatten());
    let ends = ends.filter(move |&end| end > 0.0 || !never_negative);
    let y = Scale::vertical(&plot.y, points.map(|point| point.y).chain(ends));
    let frame = Frame::draw(canvas, plot, &Along::Numbers(x), &Along::Numbers(y));
    let axes = Axes { frame, x, y };
    for curve in &curves {
        axes.draw_intervals(canvas, curve);
    }
    for curve in curves.iter().filter(|curve| curve.series.style != Style::Dots) {
        canvas.line(&polyline(axes.outline(curve.series, |point| point.y)), curve.look.pen);
    }
    for curve in &curves {
        axes.draw_markers(canvas, curve);
    }
}

//! Line plots, box plots and heat maps, as SVG.

use anyhow::Result;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Cell;
use crate::experiments::statistics::{Spread, least, most};

/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
];
const GREY: RGBColor = RGBColor(110, 110, 110);
const FONT: (&str, u32) = ("sans-serif", 16);
/// The room for the names of boxes, rows and columns, and the letters that fit in it.
const NAMES: u32 = 125;
const LETTERS: usize = 18;

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stroke {
    Line,
    /// A line with a dot on each point.
    Marked,
    Dots,
    /// Each value holds until the next.
    Steps,
    /// A limit or a reference: grey and dashed.
    Guide,
}

pub(crate) struct Series {
    name: String,
    stroke: Stroke,
    points: Vec<(f64, f64)>,
}

impl Series {
    pub(crate) fn new(
        name: impl ToString,
        stroke: Stroke,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self {
            name: name.to_string(),
            stroke,
            points: points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect(),
        }
    }

    fn draw(&self, chart: &mut Chart<'_, '_>, colour: RGBColor) -> Result<()> {
        let points = self.points.iter().copied();
        let line: Vec<_> = match self.stroke {
            Stroke::Steps => points
                .clone()
                .take(1)
                .chain(self.points.windows(2).flat_map(|pair| [(pair[1].0, pair[0].1), pair[1]]))
                .collect(),
            _ => points.clone().collect(),
        };
        match self.stroke {
            Stroke::Guide => {
                _ = chart.draw_series(DashedLineSeries::new(line, 6, 4, colour.into()))?
            }
            Stroke::Dots => {}
            _ => _ = chart.draw_series(LineSeries::new(line, colour.stroke_width(2)))?,
        }
        if matches!(self.stroke, Stroke::Marked | Stroke::Dots) {
            chart.draw_series(points.map(|point| Circle::new(point, 3, colour.filled())))?;
        }
        Ok(())
    }
}

enum Marks {
    Lines(Vec<Series>),
    Boxes(Vec<(String, Spread)>),
    /// Named columns, and the names of their rows.
    Heat(Vec<(String, Vec<f64>)>, Vec<String>),
}

pub(crate) struct Plot {
    pub(super) title: String,
    pub(super) is_wide: bool,
    axes: [&'static str; 2],
    /// The least that the vertical axis reaches.
    top: f64,
    marks: Marks,
}

/// From pale yellow at 0 to dark blue at 1, so that it also reads in grey.
fn heat(share: f64) -> RGBColor {
    const STOPS: [[f64; 3]; 3] = [[255.0, 250.0, 200.0], [60.0, 175.0, 190.0], [10.0, 30.0, 95.0]];
    let place = if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) * 2.0 };
    let (first, part) = if place < 1.0 { (0, place) } else { (1, place - 1.0) };
    let [red, green, blue] = [0, 1, 2].map(|channel| {
        (STOPS[first][channel] * (1.0 - part) + STOPS[first + 1][channel] * part) as u8
    });
    RGBColor(red, green, blue)
}

fn extent(columns: &[(String, Vec<f64>)]) -> [f64; 2] {
    let values = || columns.iter().flat_map(|column| column.1.iter().copied());
    [least(values()), most(values())]
}

fn draw_box(chart: &mut Chart<'_, '_>, x: f64, spread: &Spread) -> Result<()> {
    let Spread { median, quartiles: [low, high], whiskers, outliers } = spread;
    chart.draw_series(
        [[whiskers[0], *low], [*high, whiskers[1]]]
            .map(|ends| PathElement::new(ends.map(|y| (x, y)), GREY)),
    )?;
    chart
        .draw_series([Rectangle::new([(x - 0.3, *low), (x + 0.3, *high)], COLOURS[5].filled())])?;
    chart.draw_series([PathElement::new(
        [(x - 0.3, *median), (x + 0.3, *median)],
        BLACK.stroke_width(2),
    )])?;
    chart.draw_series(outliers.iter().map(|&y| Cross::new((x, y), 3, COLOURS[1])))?;
    Ok(())
}

impl Plot {
    pub(crate) fn lines(
        title: impl Into<String>,
        axes: [&'static str; 2],
        series: impl IntoIterator<Item = Series>,
    ) -> Self {
        let series = series.into_iter().filter(|series| !series.points.is_empty()).collect();
        Self { title: title.into(), is_wide: false, axes, top: 0.0, marks: Marks::Lines(series) }
    }

    pub(in crate::experiments) fn boxes(
        title: &str,
        unit: &'static str,
        boxes: Vec<(String, Spread)>,
    ) -> Self {
        Self { marks: Marks::Boxes(boxes), ..Self::lines(title, ["", unit], []).wide() }
    }

    pub(crate) fn heat_map(
        title: &str,
        columns: Vec<(String, Vec<f64>)>,
        rows: Vec<String>,
    ) -> Self {
        Self { marks: Marks::Heat(columns, rows), ..Self::lines(title, ["", ""], []).wide() }
    }

    pub(crate) fn wide(self) -> Self {
        Self { is_wide: true, ..self }
    }

    /// Gives plots that are to be compared one scale.
    pub(crate) fn reaching(self, top: f64) -> Self {
        Self { top, ..self }
    }

    pub(super) fn is_empty(&self) -> bool {
        match &self.marks {
            Marks::Lines(series) => series.iter().all(|series| series.stroke == Stroke::Guide),
            Marks::Boxes(boxes) => boxes.is_empty(),
            Marks::Heat(columns, _) => columns.is_empty(),
        }
    }

    fn coloured(series: &[Series]) -> impl Iterator<Item = (&Series, RGBColor)> {
        let mut colours = COLOURS.into_iter().cycle();
        series.iter().map(move |series| {
            (
                series,
                (series.stroke != Stroke::Guide).then(|| colours.next()).flatten().unwrap_or(GREY),
            )
        })
    }

    /// The entries of its legend: a name, and a colour and a line style of CSS.
    pub(super) fn key(&self) -> Vec<(String, String, &'static str)> {
        let entry = |name, RGBColor(red, green, blue), line| {
            (name, format!("#{red:02x}{green:02x}{blue:02x}"), line)
        };
        match &self.marks {
            Marks::Lines(series) => Self::coloured(series)
                .map(|(series, colour)| {
                    entry(
                        series.name.clone(),
                        colour,
                        if series.stroke == Stroke::Guide { "dashed" } else { "solid" },
                    )
                })
                .collect(),
            Marks::Boxes(_) => Vec::new(),
            Marks::Heat(columns, _) => {
                let [low, high] = extent(columns);
                [0.0, 0.25, 0.5, 0.75, 1.0]
                    .map(|share| {
                        entry(
                            Cell::from(low + share * (high - low)).to_string(),
                            heat(share),
                            "solid",
                        )
                    })
                    .to_vec()
            }
        }
    }

    /// The ranges of the axes, and the names along them.
    fn frame(&self) -> ([[f64; 2]; 2], [Vec<&str>; 2]) {
        let places = |count: usize| [-0.5, count as f64 - 0.5];
        let from_zero = |top: f64| [0.0, most([top * 1.05, self.top, 1e-6])];
        match &self.marks {
            Marks::Lines(series) => {
                let points = || series.iter().flat_map(|series| &series.points);
                let (left, right) =
                    (least(points().map(|point| point.0)), most(points().map(|point| point.0)));
                let margin = if left == right { 1.0 } else { (right - left) / 100.0 };
                (
                    [
                        [left - margin, right + margin],
                        from_zero(most(points().map(|point| point.1))),
                    ],
                    Default::default(),
                )
            }
            Marks::Boxes(boxes) => {
                let top = most(boxes.iter().flat_map(|(_, spread)| {
                    spread.outliers.iter().chain(&spread.whiskers).copied()
                }));
                (
                    [places(boxes.len()), from_zero(top)],
                    [boxes.iter().map(|one| &*one.0).collect(), Vec::new()],
                )
            }
            Marks::Heat(columns, rows) => (
                [places(columns.len()), places(rows.len())],
                [
                    columns.iter().map(|one| &*one.0).collect(),
                    rows.iter().map(|name| &**name).collect(),
                ],
            ),
        }
    }

    pub(super) fn svg(&self) -> Result<String> {
        let (mut svg, ([x, y], [below, beside])) = (String::new(), self.frame());
        let size = (
            if self.is_wide { 1120 } else { 545 },
            if !beside.is_empty() {
                760
            } else if !below.is_empty() {
                440
            } else {
                300
            },
        );
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(12)
            .x_label_area_size(if below.is_empty() { 42 } else { NAMES })
            .y_label_area_size(if beside.is_empty() { 62 } else { NAMES })
            .build_cartesian_2d(x[0]..x[1], y[0]..y[1])?;
        let ticks = |names: &[&str]| if names.is_empty() { 8 } else { 0 };
        let number = |value: &f64| Cell::from(*value).to_string();
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style(FONT)
            .x_desc(self.axes[0])
            .y_desc(self.axes[1])
            .x_labels(ticks(&below))
            .y_labels(ticks(&beside))
            .x_label_formatter(&number)
            .y_label_formatter(&number)
            .draw()?;
        self.draw_marks(&mut chart)?;
        let short = |name: &str| {
            name.chars().filter(|letter| !letter.is_control()).take(LETTERS).collect::<String>()
        };
        let right = TextStyle::from(FONT).pos(Pos::new(HPos::Right, VPos::Center));
        for (column, name) in below.iter().enumerate().step_by(below.len() / 70 + 1) {
            let (x, y) = chart.backend_coord(&(column as f64, y[0]));
            area.draw_text(&short(name), &right.transform(FontTransform::Rotate270), (x, y + 6))?;
        }
        for (row, name) in beside.iter().enumerate().step_by(beside.len() / 45 + 1) {
            let (x, y) = chart.backend_coord(&(x[0], row as f64));
            area.draw_text(&short(name), &right, (x - 6, y))?;
        }
        drop((chart, area));
        Ok(svg)
    }

    fn draw_marks(&self, chart: &mut Chart<'_, '_>) -> Result<()> {
        match &self.marks {
            Marks::Lines(series) => {
                Self::coloured(series).try_for_each(|(series, colour)| series.draw(chart, colour))
            }
            Marks::Boxes(boxes) => (0..)
                .zip(boxes)
                .filter(|(_, one)| !one.1.median.is_nan())
                .try_for_each(|(x, one)| draw_box(chart, x.into(), &one.1)),
            Marks::Heat(columns, _) => {
                let [low, high] = extent(columns);
                let cells = (0..).zip(columns).flat_map(|(x, column)| {
                    (0..).zip(&column.1).map(move |(y, value)| (f64::from(x), f64::from(y), value))
                });
                let square = |(x, y, value): (f64, f64, &f64)| {
                    Rectangle::new(
                        [(x - 0.5, y - 0.5), (x + 0.5, y + 0.5)],
                        heat((value - low) / (high - low)).filled(),
                    )
                };
                Ok(chart
                    .draw_series(cells.filter(|cell| cell.2.is_finite()).map(square))
                    .map(drop)?)
            }
        }
    }
}

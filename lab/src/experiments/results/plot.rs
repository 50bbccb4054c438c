//! Line plots, box plots and heat maps, as SVG.

use anyhow::Result;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::cell::Cell;
use crate::experiments::statistics::{BoxStatistics, max, min};

/// The most series that a plot can show in different colours.
pub(crate) const MAX_SERIES: usize = 6;
/// These are from Okabe and Ito's palette, whose colours colour-blind readers can tell apart.
const COLOURS: [RGBColor; MAX_SERIES] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
];
const GREY: RGBColor = RGBColor(110, 110, 110);
const FONT: (&str, u32) = ("sans-serif", 16);
// The pixels for the name of a box, a row or a column, and the characters that fit into them.
const LABEL_AREA: u32 = 125;
const LABEL_LENGTH: usize = 18;

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Style {
    Line,
    /// A line with a dot on each point.
    LineAndDots,
    Dots,
    /// A step function, in which each value holds until the next point.
    Steps,
    /// A grey dashed line, for a limit or another value to compare with.
    Reference,
}

pub(crate) struct Series {
    name: String,
    style: Style,
    points: Vec<(f64, f64)>,
}

impl Series {
    pub(crate) fn new(
        name: impl ToString,
        style: Style,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self {
            name: name.to_string(),
            style,
            points: points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect(),
        }
    }

    fn draw(&self, chart: &mut Chart<'_, '_>, colour: RGBColor) -> Result<()> {
        let points = self.points.iter().copied();
        let line: Vec<_> = match self.style {
            Style::Steps => points
                .clone()
                .take(1)
                .chain(
                    points
                        .clone()
                        .zip(points.clone().skip(1))
                        .flat_map(|((_, old), (x, new))| [(x, old), (x, new)]),
                )
                .collect(),
            _ => points.clone().collect(),
        };
        match self.style {
            Style::Reference => {
                _ = chart.draw_series(DashedLineSeries::new(line, 6, 4, colour.into()))?
            }
            Style::Dots => {}
            _ => _ = chart.draw_series(LineSeries::new(line, colour.stroke_width(2)))?,
        }
        if matches!(self.style, Style::LineAndDots | Style::Dots) {
            chart.draw_series(points.map(|point| Circle::new(point, 3, colour.filled())))?;
        }
        Ok(())
    }
}

enum Data {
    Lines(Vec<Series>),
    Boxes(Vec<(String, BoxStatistics)>),
    /// Each column has a name, and one value for each of the named rows.
    HeatMap {
        columns: Vec<(String, Vec<f64>)>,
        rows: Vec<String>,
    },
}

#[derive(Clone)]
pub(super) struct LegendEntry {
    pub(super) name: String,
    /// A CSS colour.
    pub(super) colour: String,
    /// A CSS border style.
    pub(super) line: &'static str,
}

struct Axis<'p> {
    range: [f64; 2],
    /// The names of the categories along the axis. An axis of numbers has none.
    names: Vec<&'p str>,
}

impl<'p> Axis<'p> {
    fn numbers(range: [f64; 2]) -> Self {
        Self { range, names: Vec::new() }
    }

    fn categories(names: impl Iterator<Item = &'p String>) -> Self {
        let names = Vec::from_iter(names.map(String::as_str));
        Self { range: [-0.5, names.len() as f64 - 0.5], names }
    }
}

pub(crate) struct Plot {
    pub(super) title: String,
    pub(super) is_wide: bool,
    axis_titles: [&'static str; 2],
    /// The vertical axis reaches at least this value.
    y_max: f64,
    data: Data,
}

/// Returns a colour between pale yellow for 0 and dark blue for 1. The scale also works in
/// greyscale.
fn heat_colour(fraction: f64) -> RGBColor {
    const STOPS: [[f64; 3]; 3] = [[255.0, 250.0, 200.0], [60.0, 175.0, 190.0], [10.0, 30.0, 95.0]];
    let position = if fraction.is_nan() { 0.0 } else { fraction.clamp(0.0, 1.0) * 2.0 };
    let (first, part) = if position < 1.0 { (0, position) } else { (1, position - 1.0) };
    let [red, green, blue] = [0, 1, 2].map(|channel| {
        (STOPS[first][channel] * (1.0 - part) + STOPS[first + 1][channel] * part) as u8
    });
    RGBColor(red, green, blue)
}

fn value_range(columns: &[(String, Vec<f64>)]) -> [f64; 2] {
    let values = || columns.iter().flat_map(|(_, values)| values.iter().copied());
    [min(values()), max(values())]
}

fn draw_box(chart: &mut Chart<'_, '_>, x: f64, statistics: &BoxStatistics) -> Result<()> {
    let BoxStatistics { median, quartiles: [low, high], whiskers, outliers } = statistics;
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
        axis_titles: [&'static str; 2],
        series: impl IntoIterator<Item = Series>,
    ) -> Self {
        let series = series.into_iter().filter(|series| !series.points.is_empty()).collect();
        Self {
            title: title.into(),
            is_wide: false,
            axis_titles,
            y_max: 0.0,
            data: Data::Lines(series),
        }
    }

    pub(in crate::experiments) fn boxes(
        title: &str,
        unit: &'static str,
        boxes: Vec<(String, BoxStatistics)>,
    ) -> Self {
        Self { data: Data::Boxes(boxes), ..Self::lines(title, ["", unit], []).wide() }
    }

    pub(crate) fn heat_map(
        title: &str,
        columns: Vec<(String, Vec<f64>)>,
        rows: Vec<String>,
    ) -> Self {
        Self { data: Data::HeatMap { columns, rows }, ..Self::lines(title, ["", ""], []).wide() }
    }

    pub(crate) fn wide(self) -> Self {
        Self { is_wide: true, ..self }
    }

    /// Extends the vertical axis to `y_max`, so that several plots can have the same scale.
    pub(crate) fn with_y_max(self, y_max: f64) -> Self {
        Self { y_max, ..self }
    }

    /// Says in the title that the plot shows only the first `shown` of `total` things, if it does.
    pub(crate) fn showing(mut self, shown: usize, total: usize, things: &str) -> Self {
        if shown < total {
            self.title += &format!("; only the first {shown} of {total} {things} are plotted");
        }
        self
    }

    pub(super) fn is_empty(&self) -> bool {
        match &self.data {
            Data::Lines(series) => series.iter().all(|series| series.style == Style::Reference),
            Data::Boxes(boxes) => boxes.is_empty(),
            Data::HeatMap { columns, .. } => columns.is_empty(),
        }
    }

    fn coloured(series: &[Series]) -> impl Iterator<Item = (&Series, RGBColor)> {
        let mut colours = COLOURS.into_iter().cycle();
        series.iter().map(move |series| {
            (
                series,
                (series.style != Style::Reference)
                    .then(|| colours.next())
                    .flatten()
                    .unwrap_or(GREY),
            )
        })
    }

    pub(super) fn legend(&self) -> Vec<LegendEntry> {
        let entry = |name, RGBColor(red, green, blue), line| LegendEntry {
            name,
            colour: format!("#{red:02x}{green:02x}{blue:02x}"),
            line,
        };
        match &self.data {
            Data::Lines(series) => Self::coloured(series)
                .map(|(series, colour)| {
                    entry(
                        series.name.clone(),
                        colour,
                        if series.style == Style::Reference { "dashed" } else { "solid" },
                    )
                })
                .collect(),
            Data::Boxes(_) => Vec::new(),
            Data::HeatMap { columns, .. } => {
                let [low, high] = value_range(columns);
                [0.0, 0.25, 0.5, 0.75, 1.0]
                    .map(|fraction| {
                        entry(
                            Cell::from(low + fraction * (high - low)).to_string(),
                            heat_colour(fraction),
                            "solid",
                        )
                    })
                    .to_vec()
            }
        }
    }

    /// Returns the horizontal axis and the vertical axis.
    fn axes(&self) -> [Axis<'_>; 2] {
        let from_zero = |top: f64| Axis::numbers([0.0, max([top * 1.05, self.y_max, 1e-6])]);
        match &self.data {
            Data::Lines(series) => {
                let points = || series.iter().flat_map(|series| &series.points);
                let (left, right) =
                    (min(points().map(|&(x, _)| x)), max(points().map(|&(x, _)| x)));
                let margin = if left == right { 1.0 } else { (right - left) / 100.0 };
                let top = max(points().map(|&(_, y)| y));
                [Axis::numbers([left - margin, right + margin]), from_zero(top)]
            }
            Data::Boxes(boxes) => {
                let top = max(boxes.iter().flat_map(|(_, statistics)| {
                    statistics.outliers.iter().chain(&statistics.whiskers).copied()
                }));
                [Axis::categories(boxes.iter().map(|(name, _)| name)), from_zero(top)]
            }
            Data::HeatMap { columns, rows } => [
                Axis::categories(columns.iter().map(|(name, _)| name)),
                Axis::categories(rows.iter()),
            ],
        }
    }

    pub(super) fn svg(&self) -> Result<String> {
        let [Axis { range: x, names: x_names }, Axis { range: y, names: y_names }] = self.axes();
        let mut svg = String::new();
        let size = (
            if self.is_wide { 1120 } else { 545 },
            if !y_names.is_empty() {
                760
            } else if !x_names.is_empty() {
                440
            } else {
                300
            },
        );
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(12)
            .x_label_area_size(if x_names.is_empty() { 42 } else { LABEL_AREA })
            .y_label_area_size(if y_names.is_empty() { 62 } else { LABEL_AREA })
            .build_cartesian_2d(x[0]..x[1], y[0]..y[1])?;
        let ticks = |names: &[&str]| if names.is_empty() { 8 } else { 0 };
        let number = |value: &f64| Cell::from(*value).to_string();
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style(FONT)
            .x_desc(self.axis_titles[0])
            .y_desc(self.axis_titles[1])
            .x_labels(ticks(&x_names))
            .y_labels(ticks(&y_names))
            .x_label_formatter(&number)
            .y_label_formatter(&number)
            .draw()?;
        self.draw_data(&mut chart)?;
        let short = |name: &str| {
            name.chars()
                .filter(|character| !character.is_control())
                .take(LABEL_LENGTH)
                .collect::<String>()
        };
        let right = TextStyle::from(FONT).pos(Pos::new(HPos::Right, VPos::Center));
        for (column, name) in x_names.iter().enumerate().step_by(x_names.len() / 70 + 1) {
            let (x, y) = chart.backend_coord(&(column as f64, y[0]));
            area.draw_text(&short(name), &right.transform(FontTransform::Rotate270), (x, y + 6))?;
        }
        for (row, name) in y_names.iter().enumerate().step_by(y_names.len() / 45 + 1) {
            let (x, y) = chart.backend_coord(&(x[0], row as f64));
            area.draw_text(&short(name), &right, (x - 6, y))?;
        }
        drop((chart, area));
        Ok(svg)
    }

    fn draw_data(&self, chart: &mut Chart<'_, '_>) -> Result<()> {
        match &self.data {
            Data::Lines(series) => {
                for (series, colour) in Self::coloured(series) {
                    series.draw(chart, colour)?;
                }
            }
            Data::Boxes(boxes) => {
                for (x, (_, statistics)) in (0..).zip(boxes) {
                    if !statistics.median.is_nan() {
                        draw_box(chart, x.into(), statistics)?;
                    }
                }
            }
            Data::HeatMap { columns, .. } => {
                let ([low, high], mut squares) = (value_range(columns), Vec::new());
                for (x, (_, values)) in (0..).map(f64::from).zip(columns) {
                    for (y, value) in (0..).map(f64::from).zip(values) {
                        if value.is_finite() {
                            let corners = [(x - 0.5, y - 0.5), (x + 0.5, y + 0.5)];
                            let colour = heat_colour((value - low) / (high - low));
                            squares.push(Rectangle::new(corners, colour.filled()));
                        }
                    }
                }
                chart.draw_series(squares)?;
            }
        }
        Ok(())
    }
}

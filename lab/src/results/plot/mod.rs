//! What a plot shows, apart from how it is drawn.
//!
//! A plot is stored in `results.json` with its data, so that `flowswitch report` can draw it again
//! and lay several runs over each other without knowing the experiment.

mod box_statistics;
mod series;

use serde::{Deserialize, Serialize};

pub(crate) use self::box_statistics::BoxStatistics;
pub(crate) use self::series::{Point, Series, Style};
use super::cell::Cell;
use super::table::Table;

/// The most series that are easy to tell apart in a plot. References are not counted.
pub(crate) const MAX_SERIES: usize = 14;
/// The most series that a plot draws at all. Each still has a look of its own.
pub(super) const MAX_LOOKS: usize = 21;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Axis {
    /// The quantity, followed by its unit in brackets.
    pub(crate) label: String,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_logarithmic: bool,
    /// The axis reaches at least this value.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) reaches: Option<f64>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Bar {
    pub(crate) name: String,
    pub(crate) value: f64,
    /// The ends of the 95% confidence interval of `value`.
    pub(crate) interval: Option<[f64; 2]>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct NamedBox {
    pub(crate) name: String,
    /// A box without samples has none.
    pub(crate) statistics: Option<BoxStatistics>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct HeatMap {
    /// The quantity that the colours show, and its unit.
    pub(crate) label: String,
    pub(crate) columns: Vec<String>,
    pub(crate) rows: Vec<String>,
    /// For each column, this holds one value for each row.
    pub(crate) values: Vec<Vec<Option<f64>>>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Data {
    Lines(Vec<Series>),
    Boxes(Vec<NamedBox>),
    Bars(Vec<Bar>),
    HeatMap(HeatMap),
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plot {
    /// The stem of the plot's SVG file.
    pub(crate) stem: String,
    pub(crate) title: String,
    /// The figure of the study's paper that is of the same kind.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) figure: Option<String>,
    /// The plot is as wide as a page of two columns, and not as one column.
    #[serde(default)]
    pub(crate) is_wide: bool,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) data: Data,
}

impl Plot {
    fn new(stem: String, title: String, labels: [&str; 2], data: Data) -> Self {
        let [x, y] = labels.map(|label| Axis {
            label: label.to_owned(),
            is_logarithmic: false,
            reaches: None,
        });
        Self { stem, title, figure: None, is_wide: false, x, y, data }
    }

    /// `labels` are those of the horizontal and the vertical axis. The plot shows the first
    /// [`MAX_LOOKS`] series and all references, and its title says if there were more.
    pub(crate) fn lines(
        stem: impl Into<String>,
        title: impl Into<String>,
        labels: [&str; 2],
        series: impl IntoIterator<Item = Series>,
    ) -> Self {
        let mut count = 0;
        let series = series.into_iter().filter(|series| !series.points.is_empty());
        let series = Vec::from_iter(series.filter(|series| {
            count += usize::from(series.style != Style::Reference);
            series.style == Style::Reference || count <= MAX_LOOKS
        }));
        Self::new(stem.into(), title.into(), labels, Data::Lines(series))
            .showing(MAX_LOOKS, count, "series")
    }

    /// Plots the cumulative distribution function of each named list of samples.
    pub(crate) fn cdf(
        stem: impl Into<String>,
        title: impl Into<String>,
        label: &str,
        samples: impl IntoIterator<Item = (impl ToString, Vec<f64>)>,
    ) -> Self {
        let series = samples.into_iter().map(|(name, samples)| Series::cumulative(name, samples));
        Self::lines(stem, title, [label, "cumulative share (%)"], series)
    }

    /// Plots a box for each named list of samples.
    pub(crate) fn boxes(
        stem: impl Into<String>,
        title: impl Into<String>,
        labels: [&str; 2],
        samples: impl IntoIterator<Item = (impl ToString, Vec<f64>)>,
    ) -> Self {
        let boxes = Vec::from_iter(samples.into_iter().map(|(name, samples)| NamedBox {
            name: name.to_string(),
            statistics: Some(BoxStatistics::of(samples)).filter(|it| it.median.is_finite()),
        }));
        let is_wide = boxes.len() > MAX_SERIES;
        Self { is_wide, ..Self::new(stem.into(), title.into(), labels, Data::Boxes(boxes)) }
    }

    pub(crate) fn bars(
        stem: impl Into<String>,
        title: impl Into<String>,
        labels: [&str; 2],
        bars: impl IntoIterator<Item = Bar>,
    ) -> Self {
        let bars = bars.into_iter().filter(|bar| bar.value.is_finite());
        let bars =
            Vec::from_iter(bars.map(|bar| Bar { interval: series::finite(bar.interval), ..bar }));
        let is_wide = bars.len() > MAX_SERIES;
        Self { is_wide, ..Self::new(stem.into(), title.into(), labels, Data::Bars(bars)) }
    }

    /// The labels are those of the columns, the rows and the values. Each column has a name, and
    /// one value for each of the named rows.
    pub(crate) fn heat_map(
        stem: impl Into<String>,
        title: impl Into<String>,
        [x_label, y_label, label]: [&str; 3],
        columns: Vec<(String, Vec<f64>)>,
        rows: Vec<String>,
    ) -> Self {
        let known = |values: Vec<f64>| {
            values.into_iter().map(|value| value.is_finite().then_some(value)).collect()
        };
        let (columns, values) =
            columns.into_iter().map(|(name, values)| (name, known(values))).unzip();
        let map = HeatMap { label: label.to_owned(), columns, rows, values };
        Self::new(stem.into(), title.into(), [x_label, y_label], Data::HeatMap(map)).wide()
    }

    /// Makes the plot as wide as a page of two columns.
    pub(crate) fn wide(self) -> Self {
        Self { is_wide: true, ..self }
    }

    pub(crate) fn log_x(mut self) -> Self {
        self.x.is_logarithmic = true;
        self
    }

    pub(crate) fn log_y(mut self) -> Self {
        self.y.is_logarithmic = true;
        self
    }

    /// Extends the vertical axis to `y_max`, so that several plots can have the same scale.
    pub(crate) fn with_y_max(mut self, y_max: f64) -> Self {
        self.y.reaches = y_max.is_finite().then_some(y_max);
        self
    }

    /// Names the paper's figure of the same kind. Only a report that has claims mentions it.
    #[allow(clippy::wrong_self_convention)]
    pub(crate) fn as_in_paper(self, figure: &str) -> Self {
        Self { figure: Some(figure.to_owned()), ..self }
    }

    /// Says in the title that the plot shows only the first `shown` of `total` things, if it does.
    pub(crate) fn showing(mut self, shown: usize, total: usize, things: &str) -> Self {
        if shown < total {
            self.title += &format!("; only the first {shown} of {total} {things} are plotted");
        }
        self
    }

    /// Adds a series to a line plot.
    pub(crate) fn with_series(mut self, series: Series) -> Self {
        if let Data::Lines(all) = &mut self.data {
            all.push(series);
        }
        self
    }

    /// Returns the highest value along the vertical axis. It is NaN if there is none.
    pub(crate) fn highest(&self) -> f64 {
        let top = |value: f64, interval: Option<[f64; 2]>| interval.map_or(value, |ends| ends[1]);
        let values: Vec<_> = match &self.data {
            Data::Lines(all) => {
                all.iter().flat_map(|it| &it.points).map(|it| top(it.y, it.interval)).collect()
            }
            Data::Boxes(boxes) => {
                boxes.iter().flat_map(|it| &it.statistics).flat_map(BoxStatistics::values).collect()
            }
            Data::Bars(bars) => bars.iter().map(|bar| top(bar.value, bar.interval)).collect(),
            Data::HeatMap(_) => Vec::new(),
        };
        values.into_iter().chain(self.y.reaches).fold(f64::NAN, f64::max)
    }

    pub(crate) fn is_empty(&self) -> bool {
        match &self.data {
            Data::Lines(series) => series
                .iter()
                .all(|series| series.style == Style::Reference || series.points.is_empty()),
            Data::Boxes(boxes) => boxes.is_empty(),
            Data::Bars(bars) => bars.is_empty(),
            Data::HeatMap(map) => map.columns.is_empty() || map.rows.is_empty(),
        }
    }

    /// Returns the plotted values, for the plot's CSV file. They are not rounded.
    pub(crate) fn table(&self) -> Table {
        let number = |value: Option<f64>| value.map_or(Cell::Missing, Cell::Float);
        let row = |name: &str, values: &[Option<f64>]| {
            Vec::from_iter([name.into()].into_iter().chain(values.iter().copied().map(number)))
        };
        let ends = |interval: Option<[f64; 2]>| [0, 1].map(|end| Some(interval?[end]));
        let mut rows = Vec::new();
        let columns = match &self.data {
            Data::Lines(all) => {
                for series in all {
                    for &Point { x, y, interval } in &series.points {
                        let ([low, high], x) = (ends(interval), (!series.is_level).then_some(x));
                        rows.push(row(&series.name, &[x, Some(y), low, high]));
                    }
                }
                "series x y y_low y_high"
            }
            Data::Boxes(boxes) => {
                for NamedBox { name, statistics } in boxes {
                    let values = statistics.as_ref().map_or([None; 5], |it| {
                        [
                            it.whiskers[0],
                            it.quartiles[0],
                            it.median,
                            it.quartiles[1],
                            it.whiskers[1],
                        ]
                        .map(Some)
                    });
                    rows.push(row(name, &values));
                }
                "name low_whisker low_quartile median high_quartile high_whisker"
            }
            Data::Bars(bars) => {
                for bar in bars {
                    let [low, high] = ends(bar.interval);
                    rows.push(row(&bar.name, &[Some(bar.value), low, high]));
                }
                "name value low high"
            }
            Data::HeatMap(map) => {
                for (column, values) in map.columns.iter().zip(&map.values) {
                    for (name, &value) in map.rows.iter().zip(values) {
                        rows.push(vec![
                            column.as_str().into(),
                            name.as_str().into(),
                            number(value),
                        ]);
                    }
                }
                "column row value"
            }
        };
        Table::new(&self.stem, &self.title, columns, rows)
    }
}

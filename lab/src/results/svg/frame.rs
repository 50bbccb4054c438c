//! The axes of a plot, with their ticks and labels. The margins are as wide as those texts need.

use super::canvas::{Anchor, BLACK, Canvas, Pen, Place, WHITE, at, polyline, rectangle};
use super::scale::{Scale, Tick};
use super::text::{self, FONT_SIZE, LINE_HEIGHT};
use crate::results::plot::Plot;

/// The space between a text and its neighbour, or the edge of the canvas.
pub(super) const GAP: f64 = 5.0;
const TICK_LENGTH: f64 = 4.0;
/// The space between the frame and the ends of an axis of numbers, which keeps markers inside.
const INSET: f64 = 7.0;
const PLOT_HEIGHT: f64 = 215.0;
/// A category's name that is wider than this is shortened.
const NAME_WIDTH: f64 = 150.0;
const GRID: &str = "#e2e2e2";

/// What is along an axis.
pub(super) enum Along<'a> {
    Numbers(Scale),
    Categories(Vec<&'a str>),
}

impl Along<'_> {
    fn inset(&self) -> f64 {
        if matches!(self, Self::Numbers(_)) { INSET } else { 0.0 }
    }

    fn ticks_for_names(names: &[&str], length: f64) -> Vec<Tick> {
        let stride = (names.len() as f64 * FONT_SIZE / length).ceil().max(1.0) as usize;
        let tick = |(index, name): (usize, &&str)| Tick {
            fraction: (index as f64 + 0.5) / names.len() as f64,
            label: text::shorten(name, NAME_WIDTH.max(length / names.len() as f64 - GAP)),
        };
        names.iter().enumerate().step_by(stride).map(tick).collect()
    }

    fn vertical_ticks(&self, length: f64) -> Vec<Tick> {
        match self {
            Self::Numbers(scale) => scale.ticks(7),
            Self::Categories(names) => {
                let ticks = Self::ticks_for_names(names, length).into_iter();
                ticks
                    .map(|tick| Tick { label: text::shorten(&tick.label, NAME_WIDTH), ..tick })
                    .collect()
            }
        }
    }

    fn horizontal_ticks(&self, length: f64) -> Vec<Tick> {
        match self {
            Self::Numbers(scale) => (2..=(length / 42.0).min(12.0) as usize)
                .rev()
                .map(|intervals| scale.ticks(intervals))
                .find(|ticks| labels_fit(ticks, length))
                .unwrap_or_else(|| scale.ticks(1)),
            Self::Categories(names) => Self::ticks_for_names(names, length),
        }
    }
}

/// Returns whether the labels can stand side by side along an axis of this length.
fn labels_fit(ticks: &[Tick], length: f64) -> bool {
    let labelled = Vec::from_iter(ticks.iter().filter(|tick| !tick.label.is_empty()));
    labelled.windows(2).all(|pair| {
        let needed = (text::width(&pair[0].label) + text::width(&pair[1].label)) / 2.0 + GAP;
        (pair[1].fraction - pair[0].fraction) * length >= needed
    })
}

/// The rectangle that holds the data.
pub(super) struct Frame {
    pub(super) left: f64,
    pub(super) right: f64,
    pub(super) top: f64,
    pub(super) bottom: f64,
    x_inset: f64,
    y_inset: f64,
}

impl Frame {
    /// Draws the axes below what the canvas already holds.
    pub(super) fn draw(canvas: &mut Canvas, plot: &Plot, x: &Along<'_>, y: &Along<'_>) -> Self {
        let height = match y {
            Along::Numbers(_) => PLOT_HEIGHT,
            Along::Categories(names) => (names.len() as f64 * 15.0).clamp(PLOT_HEIGHT, 750.0),
        };
        let (y_ticks, y_title) = (y.vertical_ticks(height), text::wrap(&plot.y.label, height));
        let y_title_width = GAP + y_title.len() as f64 * LINE_HEIGHT;
        let y_labels_width = text::widest(y_ticks.iter().map(|tick| &tick.label));
        let top = canvas.height + GAP + 2.0;
        let mut frame = Self {
            left: y_title_width + y_labels_width + 2.0 * GAP + TICK_LENGTH,
            right: canvas.width - GAP,
            top,
            bottom: top + height,
            x_inset: x.inset(),
            y_inset: y.inset(),
        };
        let x_ticks = x.horizontal_ticks(frame.right - frame.left - 4.0 * INSET);
        let degrees = frame.make_room_for(&x_ticks, canvas.width);

        frame.draw_ticks(canvas, [x, y], [&x_ticks, &y_ticks]);
        for Tick { fraction, label } in y_ticks.iter().filter(|tick| !tick.label.is_empty()) {
            canvas.text(label, at(frame.left - TICK_LENGTH - 3.0, frame.y(*fraction)), Anchor::End);
        }
        for (index, line) in y_title.iter().enumerate() {
            let place = at(GAP + (index as f64 + 0.4) * LINE_HEIGHT, top + height / 2.0);
            canvas.turned_text(line, place, Anchor::Middle, 90);
        }
        frame.draw_horizontal_labels(canvas, &x_ticks, degrees);
        for line in text::wrap(&plot.x.label, frame.right - frame.left) {
            let place = at((frame.left + frame.right) / 2.0, canvas.height + LINE_HEIGHT / 2.0);
            canvas.text(&line, place, Anchor::Middle);
            canvas.height += LINE_HEIGHT;
        }
        canvas.height += GAP;
        frame
    }

    /// Narrows the frame so that the labels of the horizontal axis stay on the canvas. Returns the
    /// angle by which they must be turned, so that they do not touch.
    fn make_room_for(&mut self, ticks: &[Tick], canvas_width: f64) -> u8 {
        let length = self.right - self.left - 2.0 * self.x_inset;
        let degrees = match ticks {
            _ if labels_fit(ticks, length) => 0,
            _ if length / ticks.len() as f64 >= 2.0 * LINE_HEIGHT => 45,
            _ => 90,
        };
        for Tick { fraction, label } in ticks {
            let (x, width) = (self.x(*fraction), text::width(label));
            if degrees == 0 {
                self.right -= (x + width / 2.0 + 2.0 - canvas_width).max(0.0);
            } else if degrees == 45 {
                self.left += (0.71 * width + 2.0 * GAP - x).max(0.0) / (1.0 - fraction).max(0.5);
            }
        }
        degrees
    }

    fn draw_ticks(&self, canvas: &mut Canvas, [x, y]: [&Along<'_>; 2], ticks: [&[Tick]; 2]) {
        let Self { left, right, top, bottom, .. } = *self;
        let (mut grid, mut marks) = (String::new(), String::new());
        let length = |tick: &Tick| TICK_LENGTH / if tick.label.is_empty() { 2.0 } else { 1.0 };
        for tick in ticks[0] {
            let place = self.x(tick.fraction);
            marks += &polyline([at(place, bottom), at(place, bottom + length(tick))]);
            if matches!(x, Along::Numbers(_)) && !tick.label.is_empty() {
                grid += &polyline([at(place, top), at(place, bottom)]);
            }
        }
        for tick in ticks[1] {
            let place = self.y(tick.fraction);
            marks += &polyline([at(left, place), at(left - length(tick), place)]);
            if matches!(y, Along::Numbers(_)) && !tick.label.is_empty() {
                grid += &polyline([at(left, place), at(right, place)]);
            }
        }
        canvas.line(&grid, Pen::solid(GRID, 0.7));
        canvas
            .line(&(marks + &rectangle(at(left, top), at(right, bottom))), Pen::solid(BLACK, 0.8));

        let axis_break = |along: &Along<'_>| match along {
            Along::Numbers(scale) => scale.axis_break(),
            Along::Categories(_) => None,
        };
        let x_break = axis_break(x).map(|fraction| at(self.x(fraction), bottom));
        let y_break = axis_break(y).map(|fraction| at(left, self.y(fraction)));
        for Place { x, y } in x_break.into_iter().chain(y_break) {
            let slash = polyline([at(x - 4.0, y + 4.0), at(x + 4.0, y - 4.0)]);
            canvas.line(&slash, Pen::solid(BLACK, 4.0));
            canvas.line(&slash, Pen::solid(WHITE, 2.4));
        }
    }

    fn draw_horizontal_labels(&self, canvas: &mut Canvas, ticks: &[Tick], degrees: u8) {
        let top = self.bottom + TICK_LENGTH + 3.0;
        for Tick { fraction, label } in ticks.iter().filter(|tick| !tick.label.is_empty()) {
            let x = self.x(*fraction);
            match degrees {
                0 => canvas.text(label, at(x, top + FONT_SIZE / 2.0), Anchor::Middle),
                _ => canvas.turned_text(label, at(x, top + 2.0), Anchor::End, degrees),
            }
        }
        let (sine, cosine) = f64::from(degrees).to_radians().sin_cos();
        let widest = text::widest(ticks.iter().map(|tick| &tick.label));
        canvas.height = top + widest * sine + FONT_SIZE * cosine + 3.0;
    }

    /// Returns the place of a fraction of the horizontal axis.
    pub(super) fn x(&self, fraction: f64) -> f64 {
        self.left + self.x_inset + fraction * (self.right - self.left - 2.0 * self.x_inset)
    }

    /// Returns the place of a fraction of the vertical axis.
    pub(super) fn y(&self, fraction: f64) -> f64 {
        self.bottom - self.y_inset - fraction * (self.bottom - self.top - 2.0 * self.y_inset)
    }
}

/// Returns the path data of an error bar between two heights.
pub(super) fn error_bar(x: f64, [low, high]: [f64; 2]) -> String {
    let cap = |y| polyline([at(x - 3.0, y), at(x + 3.0, y)]);
    polyline([at(x, low), at(x, high)]) + &cap(low) + &cap(high)
}

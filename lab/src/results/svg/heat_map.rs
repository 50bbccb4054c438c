//! Draws a heat map. Its colours get darker as the values grow, so it can be read in greyscale.

use super::canvas::{Anchor, BLACK, Canvas, Pen, at, polyline, rectangle};
use super::frame::{Along, Frame, GAP};
use super::scale::Scale;
use super::text::{self, LINE_HEIGHT};
use crate::results::plot::{Axis, HeatMap, Plot};

/// The number of colours. All squares of one colour are one path, which keeps the file small.
const LEVELS: usize = 48;
const KEY_WIDTH: f64 = 320.0;
const KEY_HEIGHT: f64 = 12.0;

fn colour(level: usize) -> String {
    const STOPS: [[f64; 3]; 3] = [[255.0, 250.0, 200.0], [60.0, 175.0, 190.0], [10.0, 30.0, 95.0]];
    let position = 2.0 * level as f64 / (LEVELS - 1) as f64;
    let (first, part) = if position < 1.0 { (0, position) } else { (1, position - 1.0) };
    let [red, green, blue] = [0, 1, 2].map(|channel| {
        (STOPS[first][channel] * (1.0 - part) + STOPS[first + 1][channel] * part) as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Fills `path` and its outline, so that no seam shows between neighbouring squares.
fn fill(canvas: &mut Canvas, path: &str, level: usize) {
    let colour = colour(level);
    canvas.shape(path, &colour, Pen::solid(&colour, 0.4));
}

/// Draws the bar that says which value each colour stands for.
fn draw_key(canvas: &mut Canvas, label: &str, scale: Scale) {
    let middle = canvas.width / 2.0;
    let label = text::shorten(label, canvas.width - 2.0 * GAP);
    canvas.text(&label, at(middle, GAP + LINE_HEIGHT / 2.0), Anchor::Middle);
    let (top, bottom) = (GAP + LINE_HEIGHT + 2.0, GAP + LINE_HEIGHT + 2.0 + KEY_HEIGHT);
    let x = |fraction: f64| middle + (fraction - 0.5) * KEY_WIDTH;
    for level in 0..LEVELS {
        let [left, right] = [level, level + 1].map(|edge| x(edge as f64 / LEVELS as f64));
        fill(canvas, &rectangle(at(left, top), at(right, bottom)), level);
    }
    let mut outline = rectangle(at(x(0.0), top), at(x(1.0), bottom));
    for tick in scale.ticks(6) {
        let x = x(tick.fraction);
        outline += &polyline([at(x, bottom), at(x, bottom + 3.0)]);
        canvas.text(&tick.label, at(x, bottom + 3.0 + LINE_HEIGHT / 2.0), Anchor::Middle);
    }
    canvas.line(&outline, Pen::solid(BLACK, 0.8));
    canvas.height = bottom + 3.0 + LINE_HEIGHT;
}

pub(super) fn draw(canvas: &mut Canvas, plot: &Plot, map: &HeatMap) {
    let axis = Axis { label: String::new(), is_logarithmic: false, reaches: None };
    let scale = Scale::covering(&axis, map.values.iter().flatten().flatten().copied());
    draw_key(canvas, &map.label, scale);
    let [columns, rows] = [&map.columns, &map.rows]
        .map(|names| Along::Categories(names.iter().map(String::as_str).collect()));
    let frame = Frame::draw(canvas, plot, &columns, &rows);
    let corner = |column: usize, row: usize| {
        let x = frame.x(column as f64 / map.columns.len() as f64);
        at(x, frame.y(row as f64 / map.rows.len() as f64))
    };
    let mut paths = vec![String::new(); LEVELS];
    for (column, values) in map.values.iter().enumerate().take(map.columns.len()) {
        for (row, value) in values.iter().enumerate().take(map.rows.len()) {
            if let Some(value) = *value {
                let level = ((scale.fraction(value) * LEVELS as f64) as usize).min(LEVELS - 1);
                paths[level] += &rectangle(corner(column, row), corner(column + 1, row + 1));
            }
        }
    }
    for (level, path) in paths.iter().enumerate() {
        fill(canvas, path, level);
    }
    let outline = rectangle(at(frame.left, frame.top), at(frame.right, frame.bottom));
    canvas.line(&outline, Pen::solid(BLACK, 0.8));
}

//! Draws a plot as an SVG file that can go into a paper as it is.
//!
//! A file is as wide as one column of a paper, or as two, and its text is then 8 points high. It
//! needs no other file. The legend is above the axes, where it covers nothing, and the title is
//! left to the paper's caption. The SVG is written here and not by a plotting crate, because the
//! margins, the ticks and the legend have to follow from the widths of their texts.

mod canvas;
mod categories;
mod frame;
mod heat_map;
mod lines;
mod looks;
mod scale;
mod text;

use self::canvas::Canvas;
pub(super) use self::looks::Looks;
use super::plot::{Data, Plot};

/// Returns an `svg` element, which is also a whole file. `looks` are those of the plot's report.
pub(super) fn draw(plot: &Plot, looks: &Looks) -> String {
    let mut canvas = Canvas::for_plot(plot);
    match &plot.data {
        Data::Lines(series) => lines::draw(&mut canvas, plot, series, looks),
        Data::Boxes(boxes) => categories::draw_boxes(&mut canvas, plot, boxes),
        Data::Bars(bars) => categories::draw_bars(&mut canvas, plot, bars, looks),
        Data::HeatMap(map) => heat_map::draw(&mut canvas, plot, map),
    }
    canvas.finish(&plot.title)
}

#[cfg(test)]
mod tests;

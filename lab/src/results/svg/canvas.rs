//! The few SVG elements from which plots are made. They carry their own presentation attributes,
//! because several plots share one HTML page, and because not every converter to PDF reads CSS.

use std::fmt::{self, Display};

use super::text::{self, FONT_SIZE};
use crate::results::plot::Plot;

/// With this scale, text is 8 points high.
const UNITS_PER_INCH: f64 = 126.0;
/// A column of an ACM or IEEE paper is at least 3.33 inches wide, and a page 7 inches.
const COLUMN_WIDTH: f64 = 420.0;
const PAGE_WIDTH: f64 = 882.0;

pub(super) const BLACK: &str = "#000000";
pub(super) const WHITE: &str = "#ffffff";

/// A place on the canvas, measured from its top left corner.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Place {
    pub(super) x: f64,
    pub(super) y: f64,
}

pub(super) fn at(x: f64, y: f64) -> Place {
    Place { x, y }
}

impl Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.1} {:.1}", self.x, self.y)
    }
}

/// The part of a text that is at its place.
#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Clone, Copy)]
pub(super) struct Pen<'p> {
    pub(super) colour: &'p str,
    pub(super) width: f64,
    /// The value of `stroke-dasharray`. It is empty for a solid line.
    pub(super) dashes: &'p str,
}

impl<'p> Pen<'p> {
    pub(super) fn solid(colour: &'p str, width: f64) -> Self {
        Self { colour, width, dashes: "" }
    }
}

/// Returns the path data of a line through `places`.
pub(super) fn polyline(places: impl IntoIterator<Item = Place>) -> String {
    let command = |index| if index == 0 { 'M' } else { 'L' };
    places
        .into_iter()
        .enumerate()
        .map(|(index, place)| format!("{}{place}", command(index)))
        .collect()
}

/// Returns the path data of the rectangle between two opposite corners.
pub(super) fn rectangle(corner: Place, opposite: Place) -> String {
    format!("M{corner}H{:.1}V{:.1}H{:.1}Z", opposite.x, opposite.y, corner.x)
}

pub(super) struct Canvas {
    pub(super) width: f64,
    /// The height that is used so far. Each part of a plot goes below the previous one.
    pub(super) height: f64,
    elements: String,
}

impl Canvas {
    pub(super) fn for_plot(plot: &Plot) -> Self {
        let width = if plot.is_wide { PAGE_WIDTH } else { COLUMN_WIDTH };
        Self { width, height: 0.0, elements: String::new() }
    }

    /// Draws the outline of `path`, and fills it unless `fill` is `none`.
    pub(super) fn shape(&mut self, path: &str, fill: &str, Pen { colour, width, dashes }: Pen<'_>) {
        if path.is_empty() {
            return;
        }
        self.elements +=
            &format!(r#"<path fill="{fill}" stroke="{colour}" stroke-width="{width}""#);
        if !dashes.is_empty() {
            self.elements += &format!(r#" stroke-dasharray="{dashes}""#);
        }
        self.elements += &format!(" d=\"{path}\"/>\n");
    }

    pub(super) fn line(&mut self, path: &str, pen: Pen<'_>) {
        self.shape(path, "none", pen);
    }

    /// Fills `path` so that what is behind it shows through.
    pub(super) fn shade(&mut self, path: &str, colour: &str) {
        self.elements += &format!("<path fill=\"{colour}\" fill-opacity=\"0.18\" d=\"{path}\"/>\n");
    }

    /// Writes one line of text whose vertical middle is at `place`.
    pub(super) fn text(&mut self, text: &str, place: Place, anchor: Anchor) {
        self.turned_text(text, place, anchor, 0);
    }

    /// Writes text that is turned anticlockwise around `place`.
    pub(super) fn turned_text(&mut self, text: &str, place: Place, anchor: Anchor, degrees: u8) {
        let anchor = match anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        let baseline = place.y + 0.35 * FONT_SIZE;
        self.elements +=
            &format!(r#"<text x="{:.1}" y="{baseline:.1}" text-anchor="{anchor}""#, place.x);
        if degrees != 0 {
            self.elements += &format!(r#" transform="rotate(-{degrees} {place})""#);
        }
        self.elements += &format!(">{}</text>\n", text::escape(text));
    }

    pub(super) fn finish(self, title: &str) -> String {
        let (width, height) = (self.width, self.height.ceil());
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" role=\"img\" width=\"{:.3}in\" \
             height=\"{:.3}in\" viewBox=\"0 0 {width} {height}\" \
             font-family=\"Helvetica, Arial, 'Liberation Sans', sans-serif\" \
             font-size=\"{FONT_SIZE}\" stroke-linejoin=\"round\">\n<title>{}</title>\n\
             <rect width=\"{width}\" height=\"{height}\" fill=\"{WHITE}\"/>\n{}</svg>\n",
            width / UNITS_PER_INCH,
            height / UNITS_PER_INCH,
            text::escape(title),
            self.elements
        )
    }
}

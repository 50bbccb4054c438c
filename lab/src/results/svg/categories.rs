//! Draws box plots and bar charts, which have names along the horizontal axis.

use super::canvas::{BLACK, Canvas, Pen, at, polyline, rectangle};
use super::frame::{Along, Frame, error_bar};
use super::looks::{Look, Looks};
use super::scale::Scale;
use crate::results::plot::{Bar, NamedBox, Plot};

const BOX_COLOUR: &str = "#b5dcf4";
const MAX_HALF_WIDTH: f64 = 24.0;

struct Slots {
    frame: Frame,
    scale: Scale,
    count: f64,
}

impl Slots {
    fn draw(canvas: &mut Canvas, plot: &Plot, names: Vec<&str>, scale: Scale) -> Self {
        let count = names.len() as f64;
        let frame = Frame::draw(canvas, plot, &Along::Categories(names), &Along::Numbers(scale));
        Self { frame, scale, count }
    }

    fn middle(&self, index: usize) -> f64 {
        self.frame.x((index as f64 + 0.5) / self.count)
    }

    fn y(&self, value: f64) -> f64 {
        self.frame.y(self.scale.fraction(value))
    }

    /// Returns the path data of a rectangle in one slot, between two heights.
    fn rectangle(&self, index: usize, [low, high]: [f64; 2]) -> String {
        let half = (0.33 * (self.frame.right - self.frame.left) / self.count).min(MAX_HALF_WIDTH);
        rectangle(at(self.middle(index) - half, low), at(self.middle(index) + half, high))
    }
}

pub(super) fn draw_boxes(canvas: &mut Canvas, plot: &Plot, boxes: &[NamedBox]) {
    let values = boxes.iter().flat_map(|it| &it.statistics).flat_map(|it| it.values());
    let scale = Scale::vertical(&plot.y, Vec::from_iter(values));
    let slots = Slots::draw(canvas, plot, boxes.iter().map(|it| &*it.name).collect(), scale);
    for (index, NamedBox { statistics, .. }) in boxes.iter().enumerate() {
        let Some(statistics) = statistics else { continue };
        let (x, y) = (slots.middle(index), |value| slots.y(value));
        let pen = Pen::solid(BLACK, 0.8);
        canvas.line(&error_bar(x, statistics.whiskers.map(y)), pen);
        canvas.shape(&slots.rectangle(index, statistics.quartiles.map(y)), BOX_COLOUR, pen);
        canvas.line(&slots.rectangle(index, [y(statistics.median); 2]), Pen::solid(BLACK, 1.8));
        let mut heights = Vec::from_iter(statistics.outliers.iter().map(|&value| y(value)));
        heights.dedup_by_key(|height| *height as i32);
        let cross = |y: f64| {
            polyline([at(x - 2.5, y), at(x + 2.5, y)]) + &polyline([at(x, y - 2.5), at(x, y + 2.5)])
        };
        let crosses = String::from_iter(heights.into_iter().map(cross));
        canvas.line(&crosses, Pen::solid(Look::numbered(1).pen.colour, 1.0));
    }
}

pub(super) fn draw_bars(canvas: &mut Canvas, plot: &Plot, bars: &[Bar], looks: &Looks) {
    let never_negative = bars.iter().all(|bar| bar.value >= 0.0);
    let ends = bars.iter().flat_map(|bar| bar.interval.into_iter().flatten());
    let ends = ends.filter(|&end| end > 0.0 || !never_negative);
    let scale = Scale::vertical(&plot.y, bars.iter().map(|bar| bar.value).chain(ends));
    let slots = Slots::draw(canvas, plot, bars.iter().map(|bar| &*bar.name).collect(), scale);
    let has_zero = !scale.is_logarithmic() || scale.axis_break().is_some();
    let base = if has_zero { slots.y(0.0) } else { slots.frame.bottom };
    for (index, Bar { name, value, interval }) in bars.iter().enumerate() {
        let bar = slots.rectangle(index, [base, slots.y(*value)]);
        canvas.shape(&bar, looks.colour(name), Pen::solid(BLACK, 0.8));
        if let Some(ends) = interval {
            let bar = error_bar(slots.middle(index), ends.map(|end| slots.y(end)));
            canvas.line(&bar, Pen::solid(BLACK, 1.2));
        }
    }
}

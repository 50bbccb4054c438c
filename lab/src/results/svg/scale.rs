//! The range of an axis of numbers, and its ticks at round values.

use crate::results::plot::Axis;

/// Values beyond this are drawn at the end of the axis, so that differences cannot overflow.
const LIMIT: f64 = 1e100;
/// The part of a logarithmic axis that is set aside for the value 0, if the data have it.
const ZERO_SHARE: f64 = 0.12;

pub(super) struct Tick {
    /// The place along the axis, from 0 to 1.
    pub(super) fraction: f64,
    /// A minor tick has an empty label.
    pub(super) label: String,
}

#[derive(Clone, Copy)]
pub(super) struct Scale {
    low: f64,
    high: f64,
    is_logarithmic: bool,
    /// The axis is logarithmic, and has a place for 0 below `low`.
    has_zero: bool,
    /// All values are whole numbers, so there are no ticks between whole numbers.
    is_integral: bool,
}

/// Returns the least of 1, 2 and 5 times a power of ten that is at least `value`.
fn round_up(value: f64) -> f64 {
    let power = 10f64.powf(value.log10().floor());
    let candidates = [1.0, 2.0, 5.0, 10.0].map(|factor| factor * power);
    candidates.into_iter().find(|&round| round >= value * (1.0 - 1e-9)).unwrap_or(value)
}

/// Returns the greatest of 1, 2 and 5 times a power of ten that is at most `value`.
fn round_down(value: f64) -> f64 {
    1.0 / round_up(1.0 / value)
}

/// Writes a multiple of `step` with no more digits than it needs. `largest` chooses the SI prefix.
fn label(value: f64, step: f64, largest: f64) -> String {
    let digits = |value: f64, step: f64| {
        let decimals = (-(step.log10() + 1e-9).floor()).clamp(0.0, 15.0) as usize;
        format!("{value:.decimals$}")
    };
    let prefix = [(1e12_f64, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|(unit, _)| largest >= unit.max(1e4) * (1.0 - 1e-9))
        .filter(|(unit, _)| step >= unit / 100.0);
    let text = if value.abs() < step / 2.0 {
        "0".to_owned()
    } else if !(0.99e-4..1e15).contains(&largest) {
        let power = (value.abs().log10() + 1e-9).floor();
        let unit = 10f64.powf(power);
        format!("{}e{power}", digits(value / unit, step / unit))
    } else if let Some((unit, prefix)) = prefix {
        digits(value / unit, step / unit) + prefix
    } else {
        digits(value, step)
    };
    text.replace('-', "−")
}

impl Scale {
    /// Creates a scale that just covers `values`. It is linear even for a logarithmic axis if a
    /// value is negative, or none is positive.
    pub(super) fn covering(axis: &Axis, values: impl IntoIterator<Item = f64>) -> Self {
        let (mut low, mut high, mut least_positive) = (LIMIT, -LIMIT, LIMIT);
        let mut is_integral = true;
        for value in values.into_iter().filter(|value| value.is_finite()) {
            let value = value.clamp(-LIMIT, LIMIT);
            (low, high) = (low.min(value), high.max(value));
            least_positive = if value > 0.0 { least_positive.min(value) } else { least_positive };
            is_integral &= value.fract() == 0.0;
        }
        if low > high {
            (low, high) = (0.0, 0.0);
        }
        high = high.max(axis.reaches.unwrap_or(high).min(LIMIT));
        let is_logarithmic = axis.is_logarithmic && low >= 0.0 && least_positive <= high;
        let has_zero = is_logarithmic && low == 0.0;
        if is_logarithmic {
            low = least_positive.max(1.0 / LIMIT);
        }
        if high - low <= (high.abs() * 1e-9).max(if is_logarithmic { 0.0 } else { 1.0 / LIMIT }) {
            (low, high) = match low {
                _ if is_logarithmic => (low / 2.0, low * 2.0),
                _ if low.abs() <= 1.0 / LIMIT => (0.0, 1.0),
                _ => (low - low.abs() / 2.0, low + low.abs() / 2.0),
            };
        }
        Self { low, high, is_logarithmic, has_zero, is_integral }
    }

    /// Creates the scale of a vertical axis, which ends on round values. A linear one includes 0.
    pub(super) fn vertical(axis: &Axis, values: impl IntoIterator<Item = f64> + Clone) -> Self {
        let scale = Self::covering(axis, values.clone());
        if scale.is_logarithmic {
            return Self { low: round_down(scale.low), high: round_up(scale.high), ..scale };
        }
        let linear = Axis { is_logarithmic: false, ..axis.clone() };
        let scale = Self::covering(&linear, values.into_iter().chain([0.0]));
        // An end may be halfway between two ticks, so that little of the plot stays empty.
        let half_step = scale.step(6) / 2.0;
        let low = (scale.low / half_step + 1e-9).floor() * half_step;
        Self { low, high: (scale.high / half_step - 1e-9).ceil() * half_step, ..scale }
    }

    pub(super) fn is_logarithmic(&self) -> bool {
        self.is_logarithmic
    }

    /// Returns the place of the break between 0 and the rest of a logarithmic axis, if it has one.
    pub(super) fn axis_break(&self) -> Option<f64> {
        self.has_zero.then_some(ZERO_SHARE / 2.0)
    }

    /// Returns the place of a value along the axis, from 0 to 1.
    pub(super) fn fraction(&self, value: f64) -> f64 {
        let Self { low, high, .. } = *self;
        if !self.is_logarithmic {
            return ((value - low) / (high - low)).clamp(0.0, 1.0);
        }
        if value <= 0.0 {
            return 0.0;
        }
        let start = if self.has_zero { ZERO_SHARE } else { 0.0 };
        start + (1.0 - start) * ((value / low).ln() / (high / low).ln()).clamp(0.0, 1.0)
    }

    fn step(&self, intervals: usize) -> f64 {
        let step = round_up((self.high - self.low) / intervals.max(1) as f64);
        if self.is_integral { step.max(1.0) } else { step }
    }

    /// Returns ticks that divide the axis into at most about `intervals` labelled parts.
    pub(super) fn ticks(&self, intervals: usize) -> Vec<Tick> {
        let zero = self.has_zero.then(|| Tick { fraction: 0.0, label: "0".to_owned() });
        let ticks = if self.is_logarithmic && self.high / self.low > 4.5 {
            self.logarithmic_ticks(intervals)
        } else {
            self.linear_ticks(intervals)
        };
        zero.into_iter().chain(ticks).collect()
    }

    fn linear_ticks(&self, intervals: usize) -> Vec<Tick> {
        let (step, largest) = (self.step(intervals), self.low.abs().max(self.high.abs()));
        let first = (self.low / step - 1e-6).ceil();
        (0..=intervals)
            .map(|index| (first + index as f64) * step)
            .filter(|&value| value <= self.high + step * 1e-6)
            .map(|value| Tick {
                fraction: self.fraction(value),
                label: label(value, step, largest),
            })
            .collect()
    }

    fn logarithmic_ticks(&self, intervals: usize) -> Vec<Tick> {
        let decades = (self.high / self.low).log10();
        let has_room_for_three = decades * 3.0 <= intervals as f64 + 1.0 || decades < 1.5;
        let stride = (decades / intervals.max(1) as f64).ceil().max(1.0) as i32;
        let mut ticks = Vec::new();
        for exponent in self.low.log10().floor() as i32..=self.high.log10().ceil() as i32 {
            let power = 10f64.powi(exponent);
            for factor in 1..if stride == 1 { 10 } else { 2 } {
                let value = f64::from(factor) * power;
                if (self.low * (1.0 - 1e-9)..=self.high * (1.0 + 1e-9)).contains(&value) {
                    let has_label = match factor {
                        1 => exponent % stride == 0,
                        2 | 5 => has_room_for_three,
                        _ => false,
                    };
                    let label = if has_label { label(value, power, value) } else { String::new() };
                    ticks.push(Tick { fraction: self.fraction(value), label });
                }
            }
        }
        ticks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale) -> String {
        let labels = scale.ticks(6).into_iter().map(|tick| tick.label);
        Vec::from_iter(labels.filter(|label| !label.is_empty())).join(" ")
    }

    #[test]
    fn ticks_are_round() {
        let linear = Axis { label: String::new(), is_logarithmic: false, reaches: None };
        let logarithmic = Axis { is_logarithmic: true, ..linear.clone() };
        for (axis, values, wanted) in [
            (&linear, &[3.0, 97.0][..], "0 20 40 60 80 100"),
            (&linear, &[0.0, 0.0], "0 1"),
            (&linear, &[2.0, 2.0], "0 1 2"),
            (&linear, &[0.1, 0.3], "0 0.05 0.10 0.15 0.20 0.25 0.30"),
            (&linear, &[-4.0, 7.0], "−4 −2 0 2 4 6"),
            (&linear, &[135_000.0], "0 50k 100k 150k"),
            (&linear, &[2.4e-7], "0 5e−8 1.0e−7 1.5e−7 2.0e−7 2.5e−7"),
            (&logarithmic, &[12.0, 90_000.0], "10 100 1000 10k 100k"),
            (&logarithmic, &[0.0, 0.3, 8.0], "0 0.2 0.5 1 2 5 10"),
            (&logarithmic, &[-1.0, 2.0], "−1 0 1 2"),
        ] {
            assert_eq!(labels(Scale::vertical(axis, values.iter().copied())), wanted, "{values:?}");
        }
    }
}

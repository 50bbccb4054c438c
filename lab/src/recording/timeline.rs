//! The samples of one table or connection, thinned as they are read so that a recording of any
//! length fits into memory.

/// The most samples that a timeline keeps, if the recording has few timelines.
const MAX_SAMPLES: usize = 1000;
const MIN_SAMPLES: usize = 16;
/// The samples that all timelines of a file keep together.
const SHARED_SAMPLES: usize = 1_000_000;

#[derive(Clone)]
pub(crate) struct Sample<T> {
    /// What differs from the previous sample happened between this time and `second`.
    pub(crate) since: f64,
    pub(crate) second: f64,
    pub(crate) value: T,
}

#[derive(Clone)]
pub(crate) struct Timeline<T> {
    pub(crate) samples: Vec<Sample<T>>,
    /// Of the samples in each period of this length, only the last is kept.
    resolution: f64,
}

impl<T> Default for Timeline<T> {
    fn default() -> Self {
        Self { samples: Vec::new(), resolution: 0.0 }
    }
}

impl<T> Timeline<T> {
    fn merge(&mut self, sample: Sample<T>) {
        let period = |second: f64| (second / self.resolution).ceil();
        let is_merged = |last: &Sample<T>| {
            last.second == sample.second
                || (self.resolution > 0.0 && period(last.second) == period(sample.second))
        };
        match self.samples.last_mut() {
            Some(last) if is_merged(last) => *last = Sample { since: last.since, ..sample },
            _ => self.samples.push(sample),
        }
    }

    /// Adds a sample that was taken `interval` after the previous one, which is not in the file if
    /// nothing had changed. The file has this many `timelines` so far.
    pub(super) fn push(&mut self, second: f64, interval: f64, value: T, timelines: usize) {
        let previous = self.samples.last().map_or(0.0, |sample| sample.second);
        let second = second.max(previous);
        self.merge(Sample { since: previous.max(second - interval), second, value });
        let limit = (SHARED_SAMPLES / timelines.max(1)).clamp(MIN_SAMPLES, MAX_SAMPLES);
        if self.samples.len() > limit {
            self.resolution = (2.0 * self.resolution).max(2.0 * second / limit as f64);
            for sample in std::mem::take(&mut self.samples) {
                self.merge(sample);
            }
        }
    }

    pub(crate) fn last(&self) -> Option<&T> {
        self.samples.last().map(|sample| &sample.value)
    }

    /// Appends the samples of a later file, which started `offset` seconds after this one.
    pub(crate) fn append(&mut self, later: Self, offset: f64, change: impl Fn(T) -> T) {
        self.resolution = self.resolution.max(later.resolution);
        self.samples.extend(later.samples.into_iter().map(|sample| Sample {
            since: sample.since + offset,
            second: sample.second + offset,
            value: change(sample.value),
        }));
    }

    /// Adds the growth of a total to `periods`, each of which is `length` seconds long. The growth
    /// between two samples is spread evenly over the time between them.
    pub(crate) fn add_growth(&self, periods: &mut [f64], length: f64, total: impl Fn(&T) -> u64) {
        let mut before = 0;
        for Sample { since, second, value } in &self.samples {
            let growth = total(value).saturating_sub(before) as f64;
            before = total(value);
            let index = |second: f64| ((second / length) as usize).min(periods.len() - 1);
            let (first, last) = (index(*since), index(*second));
            let mut left = growth;
            for (index, period) in periods.iter_mut().enumerate().take(last).skip(first) {
                let (start, end) = (index as f64 * length, (index + 1) as f64 * length);
                let part = growth * (end - since.max(start)) / (second - since);
                (*period, left) = (*period + part, left - part);
            }
            periods[last] += left.max(0.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn growth(timeline: &Timeline<u64>, periods: usize, length: f64) -> Vec<f64> {
        let mut periods = vec![0.0; periods];
        timeline.add_growth(&mut periods, length, |&total| total);
        periods
    }

    #[test]
    fn growth_after_idle_time_belongs_to_the_last_interval() {
        let mut timeline = Timeline::default();
        for (second, total) in [(1.0, 10), (4.5, 30), (4.5, 50)] {
            timeline.push(second, 1.0, total, 1);
        }
        assert_eq!(growth(&timeline, 5, 1.0), [10.0, 0.0, 0.0, 20.0, 20.0]);
    }

    #[test]
    fn a_long_timeline_is_thinned_and_keeps_its_rate_and_total() {
        let mut timeline = Timeline::default();
        for second in 1..=100_000 {
            timeline.push(second as f64, 1.0, 3 * second, 1);
        }
        assert!((MAX_SAMPLES / 4..=MAX_SAMPLES).contains(&timeline.samples.len()));
        assert_eq!(timeline.last(), Some(&300_000));
        assert!(growth(&timeline, 100, 1000.0).iter().all(|sum| (sum - 3000.0).abs() < 1e-6));
    }
}

//! Times as tshark, Wireshark, nfdump and spreadsheets write them.
//!
//! Only the time between rows matters. So the name of a time zone is ignored, and a date such as
//! 01/02/2024 needs no decision until the date changes.

use time::{Date, Month};

use super::columns::Column;
use super::fault::{self, Fault};
use super::layout::Row;
use super::number::{billionths, decimal, digits};
use crate::trace::clock::NANOS_PER_SECOND;
use crate::trace::summary::TraceSummary;

/// The time between rows that have no times.
pub(super) const UNTIMED_GAP_NANOS: i64 = 1_000_000;
const NANOS_PER_DAY: i64 = 86_400 * NANOS_PER_SECOND;
const JULIAN_DAY_OF_1970: i32 = 2_440_588;
/// The numbers that spreadsheets give to the days from 1995 to 2050.
const SPREADSHEET_DAYS: std::ops::Range<i128> = 34_700..54_800;
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

fn in_unit(billionths: i128, unit: i64) -> Option<i64> {
    let nanos = if unit == NANOS_PER_SECOND {
        billionths
    } else {
        billionths / i128::from(NANOS_PER_SECOND / unit)
    };
    i64::try_from(nanos).ok()
}

/// Reads a length of time: a number, or a text such as `00:01:02.5` or `1d 00:01:02`.
pub(super) fn span(row: &Row, column: Column) -> Result<i64, Fault> {
    let (text, unit) = (row.text(column), row.unit(column).unwrap_or(NANOS_PER_SECOND));
    let from_clock = || {
        let (days, clock) = split_at_clock(str::from_utf8(text).ok()?)?;
        let days = days.trim_end_matches(|c: char| !c.is_ascii_digit());
        let days = if days.is_empty() { 0 } else { days.parse::<u16>().ok()? };
        Some(i64::from(days) * NANOS_PER_DAY + time_of_day(clock)?)
    };
    let nanos = decimal(text).map_or_else(from_clock, |number| in_unit(number, unit));
    nanos.ok_or(Fault::in_column(fault::BAD_TIME, column))
}

/// Splits a text before the hours of its time of day.
fn split_at_clock(text: &str) -> Option<(&str, &str)> {
    let date = text[..text.find(':')?].trim_end_matches(|c: char| c.is_ascii_digit());
    Some(text.split_at(date.len()))
}

/// Parses `20:20:33.49`, `8:20 PM` or `20:20:33+02:00`, and returns nanoseconds since midnight UTC.
fn time_of_day(text: &str) -> Option<i64> {
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let (clock, zone) = text.split_at(end);
    let (clock, fraction) = clock.split_once(['.', ',']).unwrap_or((clock, ""));
    let mut parts = clock.split(':').map(|part| digits(part.as_bytes()).filter(|&it| it < 100));
    let [mut hours, minutes, seconds] =
        match [parts.next()?, parts.next()?, parts.next().unwrap_or(Some(100))] {
            // A spreadsheet shows a time with a fraction as minutes and seconds.
            [first, second, Some(100)] if !fraction.is_empty() => [0, first?, second?],
            [first, second, Some(100)] => [first?, second?, 0],
            [first, second, third] => [first?, second?, third?],
        };
    if minutes > 59 || seconds > 60 || parts.next().is_some() {
        return None;
    }
    let zone = zone.trim_start();
    match zone.split(' ').next()? {
        "AM" | "am" => hours %= 12,
        "PM" | "pm" => hours = hours % 12 + 12,
        _ => {}
    }
    let seconds = (hours * 3600 + minutes * 60 + seconds) as i64 - zone_offset(zone)?;
    Some(seconds * NANOS_PER_SECOND + billionths(fraction.as_bytes())?)
}

/// The seconds in an offset such as `+02:00`, `-0330` or `UTC+2`. A name alone gives zero.
fn zone_offset(zone: &str) -> Option<i64> {
    let Some(at) = zone.find(|c: char| c.is_ascii_digit()) else { return Some(0) };
    let sign = match zone[..at].chars().next_back()? {
        '+' => 1,
        '-' => -1,
        _ => return None,
    };
    let text = zone[at..].split(' ').next()?.replace(':', "");
    let number = i64::from(text.parse::<u16>().ok()?);
    Some(
        sign * if text.len() > 2 { number / 100 * 3600 + number % 100 * 60 } else { number * 3600 },
    )
}

/// A date as days since 1970, if the day is before the month and if it is after it. They are the
/// same unless the date has a form such as 01/02/2024.
#[derive(Clone, Copy, PartialEq)]
struct Readings {
    day_first: Option<i32>,
    month_first: Option<i32>,
}

fn days_since_1970(year: u16, month: u16, day: u16) -> Option<i32> {
    let year = i32::from(year) + if year < 100 { 2000 } else { 0 };
    let month = Month::try_from(u8::try_from(month).ok()?).ok()?;
    let date = Date::from_calendar_date(year, month, day.try_into().ok()?).ok()?;
    Some(date.to_julian_day() - JULIAN_DAY_OF_1970)
}

fn read_date(text: &str) -> Option<Readings> {
    let numbers = text.split(|c: char| !c.is_ascii_digit()).filter(|part| !part.is_empty());
    let numbers: Vec<u16> = numbers.map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let lower_case = text.to_ascii_lowercase();
    let month = (1..).zip(MONTHS).find(|(_, name)| lower_case.contains(name)).map(|(it, _)| it);
    let days = match (&numbers[..], month) {
        (&[year @ 100..=9999, day] | &[day, year], Some(month)) => {
            days_since_1970(year, month, day)
        }
        (&[year @ 100..=9999, day_of_year @ 1..=366], None) => {
            Some(days_since_1970(year, 1, 1)? + i32::from(day_of_year) - 1)
        }
        (&[year @ 100..=9999, month, day], None) => days_since_1970(year, month, day),
        (&[day, month, year], None) if text.contains('.') => days_since_1970(year, month, day),
        (&[first, second, year], None) => {
            return Some(Readings {
                day_first: days_since_1970(year, second, first),
                month_first: days_since_1970(year, first, second),
            });
        }
        _ => None,
    };
    Some(Readings { day_first: days, month_first: days })
}

/// Reads points in time. It keeps what the rows so far have shown about their form.
#[derive(Default)]
pub(super) struct TimeReader {
    /// The nanoseconds in the unit of numbers whose column names none.
    inferred_unit: Option<i64>,
    /// Whether the first number could be a date that a spreadsheet wrote as a number of days.
    may_be_days: bool,
    first_date: Option<Readings>,
    /// The latest date and its day, so that a date is parsed once and not for each row.
    date_text: String,
    day: i64,
    /// The latest time that had no date.
    previous: Option<i64>,
    /// A date that can be read in two ways, and the way that was chosen.
    guess: Option<String>,
}

impl TimeReader {
    /// Returns the time in `column` in nanoseconds, since 1970 or any other origin.
    pub(super) fn instant(&mut self, row: &Row, column: Column) -> Result<i64, Fault> {
        let text = row.text(column);
        let number = if text.contains(&b':') { None } else { decimal(text) };
        if let (Some(number), None, None) = (number, self.inferred_unit, row.unit(column)) {
            self.may_be_days = SPREADSHEET_DAYS.contains(&(number / 1_000_000_000));
        }
        let time = match number {
            Some(number) => {
                in_unit(number, row.unit(column).unwrap_or_else(|| self.unit_for(number)))
            }
            None => self.date_and_time(text, row.text(Column::Date)),
        };
        time.ok_or(Fault::in_column(fault::BAD_TIME, column))
    }

    /// Numbers are seconds, unless the first would then be after the year 5000. It is then taken
    /// as milliseconds, microseconds or nanoseconds since 1970.
    fn unit_for(&mut self, billionths: i128) -> i64 {
        *self.inferred_unit.get_or_insert(match billionths / 1_000_000_000 {
            100_000_000_000_000_000.. => 1,
            100_000_000_000_000.. => 1_000,
            100_000_000_000.. => 1_000_000,
            _ => NANOS_PER_SECOND,
        })
    }

    fn date_and_time(&mut self, text: &[u8], separate_date: &[u8]) -> Option<i64> {
        // The name of a time zone may be in any encoding, and is not needed.
        let text = text.utf8_chunks().next()?.valid();
        let (date, clock) = split_at_clock(text).unwrap_or((text, "0:0"));
        let time = time_of_day(clock)?;
        let date = if date.is_empty() { str::from_utf8(separate_date).ok()? } else { date };
        if date.is_empty() {
            return self.without_date(time);
        }
        if date != self.date_text {
            self.day = self.day_of(date)?.into();
            date.clone_into(&mut self.date_text);
        }
        self.day.checked_mul(NANOS_PER_DAY)?.checked_add(time)
    }

    /// Takes the day that puts a time nearest to the one before, so that a trace can pass midnight.
    fn without_date(&mut self, time: i64) -> Option<i64> {
        let behind = self.previous.unwrap_or(time).checked_sub(time)?;
        let days = behind.checked_add(NANOS_PER_DAY / 2)?.div_euclid(NANOS_PER_DAY);
        self.previous = Some(time.checked_add(days.checked_mul(NANOS_PER_DAY)?)?);
        self.previous
    }

    /// Of the two readings of a date, takes the one that is nearer to the first date of the file.
    fn day_of(&mut self, text: &str) -> Option<i32> {
        let date = read_date(text)?;
        date.day_first.or(date.month_first)?;
        let first = *self.first_date.get_or_insert(date);
        let day_first = date.day_first.zip(first.day_first).map(|(date, first)| date - first);
        let month_first = date.month_first.zip(first.month_first).map(|(date, first)| date - first);
        let distance = match (day_first, month_first) {
            (Some(day_first), Some(month_first)) if day_first != month_first => {
                let (distance, order) = match day_first.abs() <= month_first.abs() {
                    true => (day_first, "day/month/year"),
                    false => (month_first, "month/day/year"),
                };
                self.guess.get_or_insert_with(|| {
                    format!(
                        "{:?} was read as {order}",
                        super::layout::excerpt(text.trim().as_bytes())
                    )
                });
                distance
            }
            _ => day_first.or(month_first)?,
        };
        Some(first.day_first.or(first.month_first)? + distance)
    }

    pub(super) fn add_warnings(&self, summary: &mut TraceSummary) {
        let unit = match self.inferred_unit {
            Some(1) => Some("nanoseconds"),
            Some(1_000) => Some("microseconds"),
            Some(1_000_000) => Some("milliseconds"),
            _ => None,
        };
        if let Some(unit) = unit {
            summary.warn(format_args!(
                "the times are too large for seconds, and were read as {unit}; a column name such \
                 as time_ms states the unit"
            ));
        }
        if self.may_be_days {
            summary.warn(
                "the times were read as seconds, but could be a spreadsheet's numbers of days; if \
                 they are, save them as dates, and if not, call the column time_s",
            );
        }
        if let Some(guess) = &self.guess {
            summary.warn(format_args!(
                "the date {guess}, which puts it nearer to the first row; write dates as \
                 year-month-day to be sure"
            ));
        }
    }
}

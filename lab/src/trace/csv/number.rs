//! Numbers as programs and spreadsheets write them.

/// The value of a text of up to 19 digits and nothing else.
#[inline]
pub(super) fn digits(text: &[u8]) -> Option<u64> {
    if text.is_empty() || text.len() > 19 {
        return None;
    }
    let add =
        |sum: u64, byte: &u8| byte.is_ascii_digit().then(|| sum * 10 + u64::from(byte - b'0'));
    text.iter().try_fold(0, add)
}

/// Rewrites a number with `.` as its decimal mark, and without marks between its thousands. Only a
/// lone mark before three digits is ambiguous, and `is_decimal_mark` decides about that.
fn normalise(text: &[u8], is_decimal_mark: impl Fn(char) -> bool) -> Option<String> {
    let text = str::from_utf8(text).ok()?;
    let mark = text.rfind(['.', ',']).filter(|&at| {
        let mark = char::from(text.as_bytes()[at]);
        let is_ambiguous = text.len() - at == 4 && text[..at].len() <= 3;
        !text[..at].contains(mark) && (!is_ambiguous || is_decimal_mark(mark))
    });
    let (whole, fraction) = mark.map_or((text, None), |at| (&text[..at], Some(&text[at + 1..])));
    let mut groups = whole.split([',', '.', ' ', '\'', '\u{2019}', '\u{a0}', '\u{202f}']);
    let mut number = groups.next()?.to_owned();
    for group in groups {
        number += (group.len() == 3).then_some(group)?;
    }
    Some(fraction.map_or(number.clone(), |fraction| format!("{number}.{fraction}")))
}

/// Parses `1514`, `0x5ea`, `1,514`, `1514.0` or `1.514E+03`. `decimal_mark` decides what `1.000` is.
#[inline]
pub(super) fn whole(text: &[u8], decimal_mark: char) -> Option<u64> {
    digits(text).or_else(|| {
        if let [b'0', b'x' | b'X', hex @ ..] = text {
            return u64::from_str_radix(str::from_utf8(hex).ok()?, 16).ok();
        }
        let number: f64 =
            normalise(text, |mark| mark == decimal_mark && text.ends_with(b"000"))?.parse().ok()?;
        (number >= 0.0 && number.fract() == 0.0).then_some(number as u64)
    })
}

/// The billionths that the digits after a decimal mark stand for. Further digits are dropped.
pub(super) fn billionths(fraction: &[u8]) -> Option<i64> {
    let kept = fraction.len().min(9);
    let value = if kept == 0 { 0 } else { digits(&fraction[..kept])? };
    fraction.iter().all(u8::is_ascii_digit).then(|| value as i64 * 10_i64.pow(9 - kept as u32))
}

fn plain_decimal(text: &[u8]) -> Option<i128> {
    let (sign, text) = text.strip_prefix(b"-").map_or((1, text), |rest| (-1, rest));
    let point = text.iter().position(|&byte| byte == b'.').unwrap_or(text.len());
    let fraction = billionths(text.get(point + 1..).unwrap_or_default())?;
    Some(sign * (i128::from(digits(&text[..point])?) * 1_000_000_000 + i128::from(fraction)))
}

/// Parses a number such as `1.5e-3`, by moving its decimal mark.
fn with_exponent(text: &str) -> Option<i128> {
    let (mantissa, exponent) = text.split_once(['e', 'E'])?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits: i128 = format!("{whole}{fraction}").parse().ok()?;
    let shift = i64::from(exponent.parse::<i16>().ok()?) + 9 - fraction.len() as i64;
    let scale = 10_i128.checked_pow(shift.unsigned_abs().try_into().ok()?)?;
    if shift < 0 { Some(digits / scale) } else { digits.checked_mul(scale) }
}

/// Parses a number with a fraction, and returns it in billionths. This is exact where an `f64`
/// would lose the nanoseconds of a time since 1970.
pub(super) fn decimal(text: &[u8]) -> Option<i128> {
    plain_decimal(text).or_else(|| {
        let text = normalise(text, |_| true)?;
        plain_decimal(text.as_bytes()).or_else(|| with_exponent(&text))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_however_they_are_spelled() {
        for text in ["1514", "0x5ea", "1,514", "1.514", "1 514", "1514.0", "1514,00", "1.514E+03"] {
            assert_eq!(whole(text.as_bytes(), '.'), Some(1514), "{text}");
        }
        assert_eq!(['.', ','].map(|mark| whole(b"2.000", mark)), [Some(2), Some(2000)]);
        for text in ["", "-1", "1.5", "nan", "inf", "1.2 M", "1,51,4", "10.0.0.1"] {
            assert_eq!(whole(text.as_bytes(), '.'), None, "{text}");
        }
        for text in ["1234.5", "1234,5", "1,234.5", "1.234,5", "1.2345e3", "1234.5000000009"] {
            assert_eq!(decimal(text.as_bytes()), Some(1_234_500_000_000), "{text}");
        }
        assert_eq!(decimal(b"1367526033.491822001"), Some(1_367_526_033_491_822_001));
        assert_eq!(decimal(b"1.367526033491822001E+09"), Some(1_367_526_033_491_822_001));
        assert_eq!([&b"nan"[..], b"1e99", b"2.5.2013"].map(decimal), [None; 3]);
    }
}

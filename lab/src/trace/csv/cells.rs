//! Splits a line into cells.
//!
//! The `csv` crate is not used, because Wireshark's tools do not write valid CSV. They may quote
//! with `'`, and write a quote inside a cell as `""`, as `\"` or bare. One such cell would make a
//! strict reader swallow the rows that follow. No column that is used can hold a quote, so a cell
//! is a range of the line, and nothing is unescaped.

use std::ops::Range;

/// The separators that are tried, in this order.
pub(super) const SEPARATORS: [u8; 5] = *b"\t,;| ";

/// How a line ended.
#[derive(PartialEq)]
pub(super) enum Quotes {
    Closed,
    /// A cell starts with `"` and does not end with it, so it may go on in the next line.
    Open,
}

/// Replaces the content of `cells` with the cells of `line`, without quotes and outer spaces.
pub(super) fn split(line: &[u8], separator: u8, cells: &mut Vec<Range<usize>>) -> Quotes {
    cells.clear();
    let after_spaces = |at: usize| {
        at + line[at..].iter().take_while(|&&byte| byte == b' ' && separator != b' ').count()
    };
    let ends_cell = |at: usize| line.get(after_spaces(at)).is_none_or(|&byte| byte == separator);
    let (mut at, mut quotes, mut has_single_quotes) = (0, Quotes::Closed, true);
    while at <= line.len() {
        at = after_spaces(at);
        // After one search has reached the end of the line in vain, no other is made.
        let quote = line.get(at).copied().filter(|&byte| {
            byte == b'"' && quotes == Quotes::Closed || byte == b'\'' && has_single_quotes
        });
        if let Some(quote) = quote {
            if let Some(end) = closing_quote(line, at + 1, quote, ends_cell) {
                cells.push(trim(line, at + 1..end));
                at = after_spaces(end + 1) + 1;
                continue;
            } else if quote == b'"' {
                quotes = Quotes::Open;
            } else {
                has_single_quotes = false;
            }
        }
        let end = at + line[at..].iter().take_while(|&&byte| byte != separator).count();
        cells.push(trim(line, at..end));
        at = end + 1;
    }
    quotes
}

/// Finds the quote that ends a cell whose text starts at `at`.
fn closing_quote(
    line: &[u8],
    mut at: usize,
    quote: u8,
    ends_cell: impl Fn(usize) -> bool,
) -> Option<usize> {
    loop {
        at += memchr::memchr(quote, line.get(at..)?)?;
        let is_last = at + 1 == line.len();
        let is_escaped = line[at - 1] == b'\\' && !is_last;
        let is_doubled = line.get(at + 1) == Some(&quote) && at + 2 < line.len() && !is_escaped;
        if !is_doubled && !is_escaped && ends_cell(at + 1) {
            return Some(at);
        }
        at += if is_doubled { 2 } else { 1 };
    }
}

/// Removes white space, and the no-break space that spreadsheets and web pages leave.
fn trim(line: &[u8], mut cell: Range<usize>) -> Range<usize> {
    loop {
        match line[cell.clone()] {
            [first, ..] if first.is_ascii_whitespace() => cell.start += 1,
            [.., last] if last.is_ascii_whitespace() => cell.end -= 1,
            [0xc2, 0xa0, ..] => cell.start += 2,
            [.., 0xc2, 0xa0] => cell.end -= 2,
            _ => return cell,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells_of(line: &str) -> Vec<&str> {
        let mut cells = Vec::new();
        split(line.as_bytes(), b',', &mut cells);
        cells.into_iter().map(|cell| &line[cell]).collect()
    }

    #[test]
    fn every_way_of_quoting_gives_the_same_cells() {
        assert_eq!(cells_of(r#"a, "b,c" ,,'d,e',"""#), ["a", "b,c", "", "d,e", ""]);
        assert_eq!(cells_of(r#""x ""y"", z",1"#), [r#"x ""y"", z"#, "1"]);
        assert_eq!(cells_of(r#""x \"y\", z",1"#), [r#"x \"y\", z"#, "1"]);
        assert_eq!(cells_of(r#""x \"y\"",1"#), [r#"x \"y\""#, "1"]);
        assert_eq!(cells_of(r#"1,"x "y"""#), ["1", r#"x "y""#]);
        assert_eq!(cells_of(r#"1,"C:\""#), ["1", r"C:\"]);
        assert_eq!(cells_of(r#""open,1,"#), [r#""open"#, "1", ""]);
    }
}

//! The size of text in a plot. An SVG file cannot measure its text, and viewers differ in their
//! fonts, so widths are estimates that are a little above those of Helvetica.

/// The height of all text, in the units of the canvas.
pub(super) const FONT_SIZE: f64 = 14.0;
pub(super) const LINE_HEIGHT: f64 = 17.0;

fn character_width(character: char) -> f64 {
    let ems = match character {
        'i' | 'j' | 'l' | '\'' | '|' => 0.26,
        ' ' | '.' | ',' | ':' | ';' | '!' | '/' | 'f' | 't' | 'I' | '[' | ']' => 0.32,
        'r' | '(' | ')' | '-' => 0.38,
        'm' | 'w' | 'M' | 'W' | '%' | '@' | '…' => 1.0,
        'A'..='Z' | '&' | '#' | '+' | '<' | '=' | '>' | '−' => 0.76,
        ..='\u{24f}' => 0.6,
        '\u{250}'..='\u{10ff}' => 0.76,
        _ => 1.2,
    };
    ems * FONT_SIZE
}

pub(super) fn width(text: &str) -> f64 {
    text.chars().map(character_width).sum()
}

/// Returns the width of the widest text.
pub(super) fn widest<'t>(texts: impl IntoIterator<Item = &'t String>) -> f64 {
    texts.into_iter().map(|text| width(text)).fold(0.0, f64::max)
}

/// Returns the longest run of `characters` that is no wider than `room`.
fn fitting(characters: impl Iterator<Item = char>, mut room: f64) -> Vec<char> {
    let fits = |&character: &char| {
        room -= character_width(character);
        room >= 0.0
    };
    characters.take_while(fits).collect()
}

/// Cuts the middle out of a text that is wider than `room`. Names often differ only at their ends.
pub(super) fn shorten(text: &str, room: f64) -> String {
    let text = crate::terminal::plain(text);
    if width(&text) <= room {
        return text;
    }
    let half = (room - character_width('…')) / 2.0;
    let (start, end) = (fitting(text.chars(), half), fitting(text.chars().rev(), half));
    start.into_iter().chain(['…']).chain(end.into_iter().rev()).collect()
}

/// Breaks a text into at most two lines that are no wider than `room`.
pub(super) fn wrap(text: &str, room: f64) -> Vec<String> {
    let text = crate::terminal::plain(text);
    if width(&text) <= room {
        return Vec::from_iter(Some(text).filter(|text| !text.is_empty()));
    }
    let first = String::from_iter(fitting(text.chars(), room));
    let end = first.rfind(' ').filter(|&space| space > first.len() / 3).unwrap_or(first.len());
    vec![text[..end].to_owned(), shorten(text[end..].trim_start(), room)]
}

/// Escapes text for an XML element, in which some characters are not allowed even as entities.
pub(super) fn escape(text: &str) -> String {
    let text = crate::terminal::plain(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    html_escape::encode_text(&text).into_owned()
}

//! A full-screen pager for text that changes.

use std::io::{Result, Write, stdout};
use std::time::{Duration, Instant};

use crossterm::event::{self, Event, KeyCode, KeyModifiers};
use crossterm::style::Print;
use crossterm::terminal::{
    self, Clear, ClearType, DisableLineWrap, EnableLineWrap, EnterAlternateScreen,
    LeaveAlternateScreen,
};
use crossterm::{cursor, execute, queue};

/// The terminal is as it was once this is dropped.
pub(super) struct Screen {
    top: usize,
}

impl Screen {
    pub(super) fn open() -> Result<Self> {
        terminal::enable_raw_mode()?;
        let screen = Self { top: 0 };
        execute!(stdout(), EnterAlternateScreen, DisableLineWrap, cursor::Hide)?;
        Ok(screen)
    }

    /// Shows `text` for some time, and says whether the user wants more.
    pub(super) fn show(&mut self, text: &str, time: Duration) -> Result<bool> {
        let end = Instant::now() + time;
        loop {
            let (height, mut out) = (terminal::size()?.1, stdout().lock());
            let page = usize::from(height);
            self.top = self.top.min(text.lines().count().saturating_sub(page));
            let lines = text.lines().skip(self.top).chain(std::iter::repeat(""));
            for (row, line) in (0..height).zip(lines) {
                queue!(out, cursor::MoveTo(0, row), Clear(ClearType::CurrentLine), Print(line))?;
            }
            out.flush()?;
            if !event::poll(end.saturating_duration_since(Instant::now()))? {
                return Ok(true);
            }
            let Event::Key(key) = event::read()? else { continue };
            self.top = match key.code {
                KeyCode::Char('q') | KeyCode::Esc => return Ok(false),
                KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => {
                    return Ok(false);
                }
                KeyCode::Down | KeyCode::Char('j') => self.top + 1,
                KeyCode::Up | KeyCode::Char('k') => self.top.saturating_sub(1),
                KeyCode::PageDown | KeyCode::Char(' ') => self.top + page,
                KeyCode::PageUp => self.top.saturating_sub(page),
                _ => self.top,
            };
        }
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        let _ = execute!(stdout(), cursor::Show, EnableLineWrap, LeaveAlternateScreen);
        let _ = terminal::disable_raw_mode();
    }
}

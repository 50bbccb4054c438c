//! A full-screen pager for text that changes.

use std::io::{Result, Write, stdout};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crossterm::event::{self, Event, KeyCode, KeyModifiers};
use crossterm::style::Print;
use crossterm::terminal::{
    self, Clear, ClearType, DisableLineWrap, EnableLineWrap, EnterAlternateScreen,
    LeaveAlternateScreen,
};
use crossterm::{cursor, execute, queue};

/// The terminal in raw mode, on its alternate screen. Dropping this restores the terminal.
pub(super) struct Screen {
    /// The number of lines that have been scrolled off the top.
    first_line: usize,
}

impl Screen {
    pub(super) fn open() -> Result<Self> {
        terminal::enable_raw_mode()?;
        let screen = Self { first_line: 0 };
        execute!(stdout(), EnterAlternateScreen, DisableLineWrap, cursor::Hide)?;
        Ok(screen)
    }

    /// Shows `text` and handles keys for the given time. Returns `Break` if the user quits.
    pub(super) fn show(&mut self, text: &str, time: Duration) -> Result<ControlFlow<()>> {
        let end = Instant::now() + time;
        loop {
            let (_width, height) = terminal::size()?;
            let mut out = stdout().lock();
            let page = usize::from(height);
            self.first_line = self.first_line.min(text.lines().count().saturating_sub(page));
            let lines = text.lines().skip(self.first_line).chain(std::iter::repeat(""));
            for (row, line) in (0..height).zip(lines) {
                queue!(out, cursor::MoveTo(0, row), Clear(ClearType::CurrentLine), Print(line))?;
            }
            out.flush()?;
            if !event::poll(end.saturating_duration_since(Instant::now()))? {
                return Ok(ControlFlow::Continue(()));
            }
            let Event::Key(key) = event::read()? else { continue };
            self.first_line = match key.code {
                KeyCode::Char('q') | KeyCode::Esc => return Ok(ControlFlow::Break(())),
                KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => {
                    return Ok(ControlFlow::Break(()));
                }
                KeyCode::Down | KeyCode::Char('j') => self.first_line + 1,
                KeyCode::Up | KeyCode::Char('k') => self.first_line.saturating_sub(1),
                KeyCode::PageDown | KeyCode::Char(' ') => self.first_line + page,
                KeyCode::PageUp => self.first_line.saturating_sub(page),
                _ => self.first_line,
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

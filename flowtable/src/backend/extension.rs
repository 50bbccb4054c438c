//! Lets any backend hold rules that match extension fields, by keeping those rules beside it.
//!
//! The built-in backends are wrapped from the start. A table wraps a user's backend when it gets
//! the first such rule, so that backend never sees a field that is not in `Key::words`.

use std::ops::{Deref, DerefMut};
use std::time::Duration;

use super::mask_index::MaskIndex;
use super::{Backend, FieldSupport};
use crate::{Entry, Field, Key, Match};

/// `P` is a `Box<dyn Backend>`, or an [`Inline`] backend, whose methods are called directly.
pub(crate) struct WithExtension<P> {
    inner: P,
    extension_rules: MaskIndex,
}

pub(super) struct Inline<B>(B);

impl<B> Deref for Inline<B> {
    type Target = B;

    fn deref(&self) -> &B {
        &self.0
    }
}

impl<B> DerefMut for Inline<B> {
    fn deref_mut(&mut self) -> &mut B {
        &mut self.0
    }
}

/// Wraps a built-in backend.
pub(crate) fn with_extension(backend: impl Backend + 'static) -> Box<dyn Backend> {
    Box::new(WithExtension::new(Inline(backend)))
}

impl<P> WithExtension<P> {
    pub(crate) fn new(inner: P) -> Self {
        Self { inner, extension_rules: MaskIndex::default() }
    }
}

/// Whether `backend` holds `matcher` without a side table.
pub(crate) fn fits(backend: &(impl Backend + ?Sized), matcher: &Match) -> bool {
    if matcher.has_extension() { backend.fits_every_match() } else { backend.fits(matcher) }
}

/// The slots that `matcher` takes in `backend`, whether or not that has been wrapped yet.
pub(crate) fn slots(backend: &(impl Backend + ?Sized), matcher: &Match) -> usize {
    match matcher.has_extension() && !backend.holds_extension_fields() {
        true => backend.slots(&matcher.without_extension()),
        false => backend.slots(matcher),
    }
}

impl<P: DerefMut<Target: Backend> + Send + Sync> Backend for WithExtension<P> {
    fn name(&self) -> &'static str {
        self.inner.name()
    }

    fn holds_extension_fields(&self) -> bool {
        true
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        match matcher.has_extension() {
            true => self.extension_rules.insert(matcher, entry),
            false => self.inner.insert(matcher, entry),
        }
    }

    fn remove(&mut self, matcher: &Match, entry: Entry) {
        match matcher.has_extension() {
            true => self.extension_rules.remove(matcher, entry),
            false => self.inner.remove(matcher, entry),
        }
    }

    fn lookup(&self, key: &Key) -> Option<Entry> {
        if self.extension_rules.is_empty() {
            return self.inner.lookup(key);
        }
        self.lookup_in_both(key)
    }

    fn lookup_batch(&self, keys: &[&Key], found: &mut [Option<Entry>]) {
        self.inner.lookup_batch(keys, found);
        if !self.extension_rules.is_empty() {
            for (key, found) in keys.iter().zip(found) {
                *found = self.extension_rules.improve(key, *found);
            }
        }
    }

    fn memory(&self) -> usize {
        self.inner.memory() + self.extension_rules.memory()
    }

    fn fits(&self, matcher: &Match) -> bool {
        fits(&*self.inner, matcher)
    }

    fn fits_every_match(&self) -> bool {
        self.inner.fits_every_match()
    }

    fn field_support(&self, field: Field) -> FieldSupport {
        match field.is_extension() && !self.fits_every_match() {
            true => FieldSupport::Unsupported,
            false => self.inner.field_support(field),
        }
    }

    fn side_rules(&self) -> usize {
        let outside = if self.fits_every_match() { 0 } else { self.extension_rules.len() };
        self.inner.side_rules() + outside
    }

    fn slots(&self, matcher: &Match) -> usize {
        slots(&*self.inner, matcher)
    }

    fn moves(&self) -> u64 {
        self.inner.moves()
    }

    fn insert_time(&self, matcher: &Match, entry: Entry) -> Duration {
        match matcher.has_extension() {
            true => Duration::ZERO,
            false => self.inner.insert_time(matcher, entry),
        }
    }

    fn insert_time_after(
        &self,
        evicted: &[(&Match, Entry)],
        matcher: &Match,
        entry: Entry,
    ) -> Duration {
        let inside = evicted.iter().copied().filter(|(matcher, _)| !matcher.has_extension());
        match matcher.has_extension() {
            true => Duration::ZERO,
            false => self.inner.insert_time_after(&Vec::from_iter(inside), matcher, entry),
        }
    }
}

impl<P: Deref<Target: Backend>> WithExtension<P> {
    /// This is not inlined, so that a lookup in a table without such rules saves no registers.
    #[inline(never)]
    fn lookup_in_both(&self, key: &Key) -> Option<Entry> {
        self.extension_rules.improve(key, self.inner.lookup(key))
    }
}

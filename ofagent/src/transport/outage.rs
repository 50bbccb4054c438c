//! Warning of a controller that a switch cannot reach.
//!
//! A failed attempt is normal while a network starts or stops, so the warning waits a while. All
//! switches of a network usually have the same controller, so they share one warning.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::Duration;

use switch::Dpid;

use super::target::Target;

/// How long a switch must be without its controller before the warning.
pub(super) const WARN_AFTER: Duration = Duration::from_secs(5);

thread_local! {
    /// For each target that has had a warning: how many switches have not reached it since.
    static UNREACHED: RefCell<BTreeMap<String, usize>> = RefCell::default();
    /// The target of the latest "never reached" warning, until some switch reaches a controller.
    static NEVER_REACHED: RefCell<String> = RefCell::default();
}

/// One switch's attempts to reach one controller, and whether they have been warned of.
pub(super) struct Outage {
    switch: Dpid,
    target: String,
    has_ever_connected: bool,
    /// Why the latest attempt failed.
    cause: Option<String>,
    /// Whether this switch is counted in [`UNREACHED`].
    is_counted: bool,
}

impl Outage {
    pub(super) fn new(switch: Dpid, target: &Target) -> Self {
        let target = target.to_string();
        Self { switch, target, has_ever_connected: false, cause: None, is_counted: false }
    }

    pub(super) fn attempt_failed(&mut self, cause: &str) {
        self.cause = Some(cause.to_owned());
    }

    /// Call this when the switch has been without the controller for [`WARN_AFTER`].
    pub(super) fn warn(&mut self) {
        if self.count() == Some(1) {
            let cause = self.cause.as_deref().unwrap_or("it does not answer");
            tracing::warn!(
                switch = %self.switch,
                "cannot reach the controller {}: {cause} (is it running? still trying)",
                self.target
            );
        }
    }

    pub(super) fn connected(&mut self) {
        (self.has_ever_connected, self.cause) = (true, None);
        NEVER_REACHED.take();
        if self.uncount() == Some(0) {
            tracing::warn!("the controller {} is reached now", self.target);
        }
    }

    /// Returns the new count, unless this switch was counted already.
    fn count(&mut self) -> Option<usize> {
        if std::mem::replace(&mut self.is_counted, true) {
            return None;
        }
        UNREACHED.with_borrow_mut(|targets| {
            let count = targets.entry(self.target.clone()).or_default();
            *count += 1;
            Some(*count)
        })
    }

    /// Returns the new count, unless this switch was not counted.
    fn uncount(&mut self) -> Option<usize> {
        if !std::mem::take(&mut self.is_counted) {
            return None;
        }
        let decrement = |targets: &RefCell<BTreeMap<String, usize>>| {
            let mut targets = targets.borrow_mut();
            let count = targets.remove(&self.target)? - 1;
            if count > 0 {
                targets.insert(self.target.clone(), count);
            }
            Some(count)
        };
        UNREACHED.try_with(decrement).ok().flatten()
    }
}

/// A switch may stop, or get another controller, before [`WARN_AFTER`] has passed.
impl Drop for Outage {
    fn drop(&mut self) {
        let was_reported = self.uncount().is_some();
        if let Some(cause) =
            self.cause.as_ref().filter(|_| !was_reported && !self.has_ever_connected)
            && NEVER_REACHED.try_with(|last| last.replace(self.target.clone()) != self.target)
                != Ok(false)
        {
            tracing::warn!(switch = %self.switch, "never reached the controller {}: {cause}", self.target);
        }
    }
}

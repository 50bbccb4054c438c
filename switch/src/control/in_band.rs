//! The methods of [`Switch`] for the hidden rules of in-band control.

use super::switch::Switch;
use crate::in_band::InBand;
use crate::{HiddenRuleInfo, InBandSettings, Time};

#[doc(hidden)]
impl Switch {
    /// Replaces the hidden rules. Forwarding is not interrupted if they stay the same.
    pub fn set_in_band(&mut self, settings: InBandSettings, now: Time) {
        let wanted = Some(settings).filter(|settings| !settings.remotes.is_empty());
        if self.pipeline.read().in_band.as_ref().map(|old| &old.settings) == wanted.as_ref() {
            return;
        }
        let in_band = &mut self.pipeline.write().in_band;
        *in_band = wanted.map(|settings| InBand::new(settings, in_band.as_deref(), now).into());
    }

    /// The hidden rules, by falling priority.
    pub fn hidden_rules(&self, now: Time) -> Vec<HiddenRuleInfo> {
        self.pipeline.read().in_band.iter().flat_map(|in_band| in_band.rule_infos(now)).collect()
    }
}

//! The events that a switch reports to its controllers.

use crate::port::PortInfo;
use crate::{FlowInfo, FlowRemovedReason, TableId};

/// An event in the switch, from which the OpenFlow agent makes asynchronous messages.
///
/// [`Switch::next_change`](crate::Switch::next_change) returns them in order. The changes to rules
/// that only flow monitors need are reported after
/// [`Switch::report_all_flows`](crate::Switch::report_all_flows).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Change {
    /// `OFPFME_ADDED`: a rule was added or replaced. It is reported only for flow monitors.
    FlowAdded(FlowInfo),
    /// `OFPFME_MODIFIED`: a rule got new instructions. It is reported only for flow monitors.
    FlowModified(FlowInfo),
    /// `OFPT_FLOW_REMOVED`: a rule was removed. It is reported if the rule has
    /// `OFPFF_SEND_FLOW_REM`, and for flow monitors.
    FlowRemoved(FlowInfo, FlowRemovedReason),
    /// `OFPPR_ADD`: a port was added.
    PortAdded(PortInfo),
    /// `OFPPR_MODIFY`: a port's state or configuration changed.
    PortModified(PortInfo),
    /// `OFPPR_DELETE`: a port was removed.
    PortRemoved(PortInfo),
    /// `OFPTR_VACANCY_DOWN`: a table's vacancy fell below its lower threshold.
    TableFilling(TableId),
    /// `OFPTR_VACANCY_UP`: a table's vacancy rose above its upper threshold.
    TableEmptying(TableId),
}

//! Changes a port's description, and reports that for `OFPT_PORT_STATUS`.

use parking_lot::RwLock;

use super::change::Change;
use super::state::ControlState;
use crate::PortNo;
use crate::pipeline::Pipeline;
use crate::port::PortInfo;

/// Lets `change` edit the description of a port. If that changes it, `OFPPR_MODIFY` is reported.
pub(super) fn update(
    lock: &RwLock<Pipeline>,
    state: &mut ControlState,
    number: PortNo,
    change: impl FnOnce(&mut PortInfo),
) {
    let Some(earlier) = lock.read().port(number).map(|port| port.info.clone()) else { return };
    let mut info = earlier.clone();
    change(&mut info);
    info.number = number;
    if info == earlier {
        return;
    }
    let mut pipeline = lock.write();
    if let Some(port) = pipeline.port_mut(number) {
        port.info = info.clone();
    }
    // The addresses behind a bond stay where they are when one of its links fails.
    if !info.is_live() && pipeline.port(number).is_some_and(|port| port.bridging.bond.is_none()) {
        pipeline.bridge.mac_table.flush_learned(|port| port == number);
    }
    state.has_liveness_changed |= info.is_operational() != earlier.is_operational();
    state.changes.push_back(Change::PortModified(info));
}

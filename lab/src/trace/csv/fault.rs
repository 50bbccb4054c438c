//! Why a row cannot be used. The text of a message is made only for the first row of each kind.

use super::columns::Column;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Cause {
    /// The phrase under which the rows are counted.
    pub(super) reason: &'static str,
    /// What follows the cell in the message.
    pub(super) explanation: &'static str,
}

const fn cause(reason: &'static str, explanation: &'static str) -> Cause {
    Cause { reason, explanation }
}

pub(super) const BAD_ADDRESS: Cause = cause(
    "row with a bad address",
    "which is not an address; export addresses whole (nfdump -6), and not as names (tshark -n)",
);
pub(super) const MIXED_ADDRESSES: Cause =
    cause("row with IPv4 and IPv6 addresses", "and the source is of the other IP version");
pub(super) const BAD_NUMBER: Cause = cause(
    "row with a bad number",
    "which is not a whole number in that column's range; export plain numbers (nfdump -N)",
);
pub(super) const BAD_TIME: Cause = cause(
    "row with a bad time",
    "which is not a time such as 1367526033.49, 2013-05-02 20:20:33.49 or 20:20:33.49",
);
pub(super) const BAD_DURATION: Cause =
    cause("flow with a bad duration", "so the flow would end before it starts, or after 2262");
pub(super) const PACKET_TOO_LONG: Cause =
    cause("row with packets over 1 MB", "and the limit for one packet is 1 MB");
pub(super) const FLOW_TOO_LONG: Cause =
    cause("flow with too many packets", "and the limit for a flow is 1000000000 packets");
pub(super) const EMPTY_FLOW: Cause = cause("flow with no packets", "so the flow has no packets");
pub(super) const TOO_MANY_CELLS: Cause = cause(
    "row with too many cells",
    "it has more cells than the header; quote cells that hold the separator (tshark -E quote=d)",
);
pub(super) const TOTALS: Cause = cause("row of totals", "it holds totals, and is not used");
pub(super) const TOO_FEW_CELLS: Cause =
    cause("row with too few cells", "it has fewer cells than the header");

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Fault {
    pub(super) cause: Cause,
    pub(super) column: Option<Column>,
}

impl Fault {
    pub(super) fn in_column(cause: Cause, column: Column) -> Self {
        Self { cause, column: Some(column) }
    }

    pub(super) fn in_row(cause: Cause) -> Self {
        Self { cause, column: None }
    }
}

//! The way back into `execute`, for an action that holds actions or that leads to a table.
//!
//! `execute` calls the module of such an action, so that module cannot call `execute` without a
//! circle. Its function takes an [`Executor`] as a type parameter instead, which costs nothing at
//! run time. `clone.rs` is a short example.

use super::context::{ActionOrigin, Context, Outcome};
use crate::frame::Packet;
use crate::{Action, PortNo, TableId};

/// Executes actions and tables. A caller bounds the recursion with [`Context::nested`].
pub(super) trait Executor {
    /// Processes a packet as if it had just arrived.
    fn run_pipeline(context: &mut Context<'_>, packet: &mut Packet<'_>);

    /// Executes the rule that `table` has for the packet, and follows `OFPIT_GOTO_TABLE`.
    fn run_tables(
        context: &mut Context<'_>,
        packet: &mut Packet<'_>,
        table: TableId,
        resubmit_port: Option<PortNo>,
    ) -> Outcome<ActionOrigin>;

    /// Processes a packet from `table` to the execution of its action set.
    fn run_from_table(context: &mut Context<'_>, packet: &mut Packet<'_>, table: TableId);

    /// Executes `actions` in their order.
    fn execute_actions<'a>(
        context: &mut Context<'a>,
        packet: &mut Packet<'_>,
        actions: &'a [Action],
        origin: ActionOrigin,
    ) -> Outcome;

    /// Executes `actions`, and then the action set.
    fn run_actions<'a>(
        context: &mut Context<'a>,
        packet: &mut Packet<'_>,
        actions: &'a [Action],
        origin: ActionOrigin,
    );
}

//! Controllers' roles.

use super::Agent;
use super::input::Context;
use crate::Role;
use crate::wire::asynchronous::Topic;
use crate::wire::{Fault, session};

/// The role status reason for "another controller asked to be master".
const MASTER_REQUEST: u8 = 0;

impl Agent {
    pub(super) fn role_request(
        &mut self,
        role: Option<Role>,
        generation: u64,
        context: &Context<'_>,
    ) -> Result<(), Fault> {
        if matches!(role, Some(Role::Master | Role::Slave)) {
            // Generation ids wrap around, so they are compared by their distance.
            if self.generation.is_some_and(|newest| (generation.wrapping_sub(newest) as i64) < 0) {
                return Err(Fault::RoleStale);
            }
            self.generation = Some(generation);
        }
        role.map_or(Ok(()), |role| self.assign_role(role, context))?;
        let (generation, connection) = (self.generation, self.asker(context)?);
        let role = connection.status.role;
        session::put_role_reply(&mut connection.out(context.now), context.xid, role, generation);
        Ok(())
    }

    pub(super) fn nicira_role_request(
        &mut self,
        role: Role,
        context: &Context<'_>,
    ) -> Result<(), Fault> {
        self.assign_role(role, context)?;
        session::put_nicira_role(&mut self.asker(context)?.out(context.now), context.xid, role);
        Ok(())
    }

    fn assign_role(&mut self, role: Role, context: &Context<'_>) -> Result<(), Fault> {
        for (&id, other) in &mut self.connections {
            if role == Role::Master && id != context.from && other.status.role == Role::Master {
                other.status.role = Role::Slave;
                if other.wants(Topic::RoleStatus, MASTER_REQUEST) {
                    session::put_demotion(&mut other.out(context.now), self.generation);
                }
            }
        }
        self.asker(context)?.status.role = role;
        Ok(())
    }
}

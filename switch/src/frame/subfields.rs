//! Reads and writes bit ranges of fields, for NXAST_REG_LOAD, NXAST_REG_MOVE, NXAST_OUTPUT_REG and
//! NXAST_LEARN.

use flowtable::Field;

use super::Packet;
use crate::{Operand, PortNo, Subfield};

impl Packet<'_> {
    fn operand(&mut self, operand: Operand) -> u128 {
        let key = self.key();
        match operand {
            Operand::Field(field) => key.get(field),
            Operand::NarrowInPort => PortNo(key.get(Field::InPort) as u32).to_u16().into(),
            Operand::VlanTci => key.get(Field::VlanPcp) << 13 | key.get(Field::VlanVid),
            Operand::IpTos => key.get(Field::IpDscp) << 2,
            Operand::Xreg(_) | Operand::Xxreg(_) => {
                operand.registers().map(|(register, shift)| key.get(register) << shift).sum()
            }
        }
    }

    pub(crate) fn read(&mut self, from: Subfield) -> u128 {
        self.operand(from.operand()) >> from.offset() & from.max_value()
    }

    /// Returns false if the write needs a new VLAN tag, and the headroom is used up.
    pub(crate) fn write(&mut self, to: Subfield, value: u128) -> bool {
        self.write_masked(to.operand(), value << to.offset(), to.max_value() << to.offset())
    }

    /// Like [`write`](Self::write), for any bits of an operand.
    pub(crate) fn write_masked(&mut self, to: Operand, value: u128, mask: u128) -> bool {
        if let Operand::Field(field) = to {
            self.set_masked(field, value, mask);
            return true;
        }
        let whole = self.operand(to) & !mask | value & mask;
        match to {
            Operand::NarrowInPort => {
                self.set(Field::InPort, PortNo::from_u16(whole as u16).0.into())
            }
            Operand::IpTos => self.set(Field::IpDscp, whole >> 2),
            Operand::Xreg(_) | Operand::Xxreg(_) => {
                for (register, shift) in to.registers() {
                    self.set(register, whole >> shift);
                }
            }
            _ if whole & Field::VLAN_PRESENT == 0 => self.pop_vlan(),
            _ => {
                return self.set_vlan(Field::VlanVid, whole)
                    && self.set_vlan(Field::VlanPcp, whole >> 13);
            }
        }
        true
    }
}

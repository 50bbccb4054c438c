//! The parts of eBPF that ports need: an assembler for a few instructions, an LRU hash map, and a
//! tcx link.
//!
//! Our programs have only some dozens of instructions, so they are assembled at run time, and the
//! build needs no compiler for BPF. The names and numbers are those of `linux/bpf.h`.

use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

use super::syscall::check;

/// Offsets in `struct __sk_buff`.
pub(super) mod skb {
    pub(in crate::port) const LEN: i16 = 0;
    pub(in crate::port) const PROTOCOL: i16 = 16;
    pub(in crate::port) const VLAN_PRESENT: i16 = 20;
    pub(in crate::port) const VLAN_TCI: i16 = 24;
    pub(in crate::port) const GSO_SEGS: i16 = 164;
    pub(in crate::port) const GSO_SIZE: i16 = 176;
}

/// R0 holds results and R1 to R4 hold arguments. R6 and R7 keep their values across a call. R10
/// points to the top of the stack.
#[derive(Clone, Copy)]
pub(super) enum Register {
    R0,
    R1,
    R2,
    R3,
    R4,
    R6 = 6,
    R7,
    R10 = 10,
}

/// The values are the opcodes of BPF_JMP with an immediate operand.
#[derive(Clone, Copy)]
pub(super) enum Condition {
    Equal = 0x15,
    NotEqual = 0x55,
    AnyBitOf = 0x45,
    AtMost = 0xb5,
}

#[derive(Clone, Copy)]
pub(super) enum Helper {
    MapUpdateElem = 2,
    SkbLoadBytes = 26,
}

#[derive(Clone, Copy)]
pub(super) enum ProgramType {
    SocketFilter = 1,
    SchedCls = 3,
}

/// `struct bpf_insn`.
#[repr(C)]
struct Instruction {
    code: u8,
    registers: u8,
    offset: i16,
    immediate: i32,
}

/// A forward jump whose target has not been assembled yet.
#[must_use]
pub(super) struct Jump(usize);

/// Collects the instructions of a program.
#[derive(Default)]
pub(super) struct Assembler(Vec<Instruction>);

/// The opcodes that the assembler emits, besides the jumps.
mod opcode {
    pub(super) const ADD64_IMM: u8 = 0x07;
    pub(super) const LD_IMM64: u8 = 0x18;
    pub(super) const LD_ABS_B: u8 = 0x30;
    pub(super) const LDX_MEM_W: u8 = 0x61;
    pub(super) const STX_MEM_W: u8 = 0x63;
    pub(super) const ST_MEM_DW: u8 = 0x7a;
    pub(super) const CALL: u8 = 0x85;
    pub(super) const EXIT: u8 = 0x95;
    pub(super) const MOV64_IMM: u8 = 0xb7;
    pub(super) const MOV64_REG: u8 = 0xbf;
}

impl Assembler {
    fn push(&mut self, code: u8, to: Register, from: Register, offset: i16, immediate: i32) {
        let (to, from) = (to as u8, from as u8);
        let registers =
            if cfg!(target_endian = "little") { from << 4 | to } else { to << 4 | from };
        self.0.push(Instruction { code, registers, offset, immediate });
    }

    pub(super) fn set(&mut self, to: Register, value: i32) {
        self.push(opcode::MOV64_IMM, to, Register::R0, 0, value);
    }

    /// Sets `to` to the sum of `from` and `addend`.
    pub(super) fn copy(&mut self, to: Register, from: Register, addend: i32) {
        self.push(opcode::MOV64_REG, to, from, 0, 0);
        if addend != 0 {
            self.push(opcode::ADD64_IMM, to, Register::R0, 0, addend);
        }
    }

    /// Loads the 32 bits at `base + offset`.
    pub(super) fn load(&mut self, to: Register, base: Register, offset: i16) {
        self.push(opcode::LDX_MEM_W, to, base, offset, 0);
    }

    /// Loads a byte of the packet that R6 points to into R0, and overwrites R1 to R5.
    pub(super) fn load_packet_byte(&mut self, offset: i32) {
        self.push(opcode::LD_ABS_B, Register::R0, Register::R0, 0, offset);
    }

    pub(super) fn load_map(&mut self, to: Register, map: &Map) {
        // The source register field holds BPF_PSEUDO_MAP_FD, which is 1.
        self.push(opcode::LD_IMM64, to, Register::R1, 0, map.descriptor.as_raw_fd());
        self.push(0, Register::R0, Register::R0, 0, 0);
    }

    /// Stores 32 bits on the stack.
    pub(super) fn store(&mut self, offset: i16, from: Register) {
        self.push(opcode::STX_MEM_W, Register::R10, from, offset, 0);
    }

    /// Sets 64 bits of the stack to zero.
    pub(super) fn clear(&mut self, offset: i16) {
        self.push(opcode::ST_MEM_DW, Register::R10, Register::R0, offset, 0);
    }

    pub(super) fn call(&mut self, helper: Helper) {
        self.push(opcode::CALL, Register::R0, Register::R0, 0, helper as i32);
    }

    pub(super) fn jump_if(&mut self, register: Register, condition: Condition, value: i32) -> Jump {
        self.push(condition as u8, register, Register::R0, 0, value);
        Jump(self.0.len() - 1)
    }

    /// Makes the next instruction the target of `jumps`.
    pub(super) fn set_jump_target(&mut self, jumps: impl IntoIterator<Item = Jump>) {
        for Jump(from) in jumps {
            self.0[from].offset = (self.0.len() - from - 1) as i16;
        }
    }

    pub(super) fn exit_with(&mut self, result: i32) {
        self.set(Register::R0, result);
        self.push(opcode::EXIT, Register::R0, Register::R0, 0, 0);
    }

    /// Loads the program into the kernel. This needs CAP_BPF.
    pub(super) fn load_as(&self, kind: ProgramType) -> io::Result<OwnedFd> {
        const BPF_PROG_LOAD: i32 = 5;
        let (instructions, licence) = (self.0.as_ptr() as u64, c"Dual MIT/GPL".as_ptr() as u64);
        let attributes = [pair(kind as u32, self.0.len() as u32), instructions, licence];
        // SAFETY: the attributes point to that many instructions and to a C string.
        unsafe { create(BPF_PROG_LOAD, &attributes) }
    }
}

/// Packs two consecutive 32-bit members of `union bpf_attr`.
fn pair(first: u32, second: u32) -> u64 {
    let (low, high) =
        if cfg!(target_endian = "little") { (first, second) } else { (second, first) };
    u64::from(high) << 32 | u64::from(low)
}

/// # Safety
/// Each address in `attributes` must be valid for what `command` does with it.
unsafe fn bpf(command: i32, attributes: &[u64]) -> io::Result<libc::c_long> {
    // SAFETY: the kernel reads the size of `attributes`, and the caller guarantees that the
    // addresses in it are valid.
    check(unsafe {
        libc::syscall(libc::SYS_bpf, command, attributes.as_ptr(), size_of_val(attributes))
    })
}

/// # Safety
/// As for [`bpf`], and `command` must return a new descriptor.
unsafe fn create(command: i32, attributes: &[u64]) -> io::Result<OwnedFd> {
    // SAFETY: the caller guarantees that the call is valid, and nothing else owns the descriptor
    // that it returns.
    unsafe { Ok(OwnedFd::from_raw_fd(bpf(command, attributes)? as i32)) }
}

const BPF_TCX_INGRESS: u32 = 46;

/// Runs `program` at an interface's ingress until the returned link is closed. This needs Linux
/// 6.6.
pub(super) fn attach_to_ingress(program: &OwnedFd, interface: u32) -> io::Result<OwnedFd> {
    const BPF_LINK_CREATE: i32 = 28;
    let attributes = [pair(program.as_raw_fd() as u32, interface), pair(BPF_TCX_INGRESS, 0)];
    // SAFETY: the attributes hold no address.
    unsafe { create(BPF_LINK_CREATE, &attributes) }
}

/// How many tcx programs an interface has, at its ingress and its egress. It is zero before Linux
/// 6.6.
pub(super) fn count_tcx_programs(interface: u32) -> u32 {
    const BPF_PROG_QUERY: i32 = 16;
    const BPF_TCX_EGRESS: u32 = 47;
    let count = |attach_type| {
        let mut attributes = [0u32; 16];
        (attributes[0], attributes[1]) = (interface, attach_type);
        let (pointer, size) = (attributes.as_mut_ptr(), size_of_val(&attributes));
        // SAFETY: the attributes hold no address, and the kernel writes only within them.
        unsafe { libc::syscall(libc::SYS_bpf, BPF_PROG_QUERY, pointer, size) };
        attributes[6]
    };
    count(BPF_TCX_INGRESS) + count(BPF_TCX_EGRESS)
}

/// A BPF_MAP_TYPE_LRU_HASH map whose values are two 32-bit numbers. When it is full, it evicts the
/// least recently used entries.
pub(super) struct Map {
    descriptor: OwnedFd,
    key_size: usize,
}

impl Map {
    pub(super) fn new(key_size: usize, entries: u32) -> io::Result<Self> {
        const BPF_MAP_CREATE: i32 = 0;
        const BPF_MAP_TYPE_LRU_HASH: u32 = 9;
        let value_size = size_of::<[u32; 2]>() as u32;
        let attributes = [pair(BPF_MAP_TYPE_LRU_HASH, key_size as u32), pair(value_size, entries)];
        // SAFETY: the attributes hold no address.
        Ok(Self { descriptor: unsafe { create(BPF_MAP_CREATE, &attributes) }?, key_size })
    }

    pub(super) fn get(&self, key: &[u8]) -> Option<[u32; 2]> {
        const BPF_MAP_LOOKUP_ELEM: i32 = 1;
        let (key, mut value) = (key.get(..self.key_size)?, [0; 2]);
        let map = pair(self.descriptor.as_raw_fd() as u32, 0);
        let attributes = [map, key.as_ptr() as u64, value.as_mut_ptr() as u64];
        // SAFETY: the key and the value have the sizes that the map was made with.
        unsafe { bpf(BPF_MAP_LOOKUP_ELEM, &attributes) }.ok().map(|_| value)
    }
}

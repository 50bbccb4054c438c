//! Sends a frame with a `virtio_net_hdr` through a meter and through actions that rewrite it.

use arbitrary::{Result, Unstructured};
use flowtable::{Field, Match, Priority};
use switch::port::frame_from_kernel;
use switch::{
    Action, Band, BandAction, Command, FlowMod, Instructions, MeterFlags, MeterId, MeterMod,
    PortNo, TableId,
};

use crate::test_switch::TestSwitch;

/// The input is a `virtio_net_hdr`, this many bytes that choose the actions, and then the frame.
const CHOICES: usize = 54;

fn action(input: &mut Unstructured<'_>) -> Result<Action> {
    use Action::*;
    let (choice, field, value) =
        (input.arbitrary::<u8>()?, *input.choose(Field::ALL)?, input.arbitrary::<u32>()?);
    let wide = u128::from(value) * 0x1_0000_0001_0000_0001_0000_0001;
    let rewrites = [
        SetField(field, wide & field.full_mask()),
        SetTransportSrc(value as u16),
        SetVlanVid(value as u16 & 0xfff),
        PushVlan(0x88a8),
        PopVlan,
        PushMpls(0x8847),
        PopMpls(value as u16),
        PushPbb(0x88e7),
        PopPbb,
        CopyTtlIn,
        CopyTtlOut,
        DecIpTtl,
        DecMplsTtl,
        Output(PortNo::CONTROLLER, 0),
        Output(PortNo::NORMAL, 0),
        Resubmit(None, TableId::new(1)),
    ];
    Ok(rewrites[usize::from(choice) % rewrites.len()].clone())
}

pub(crate) fn rewrite(input: &[u8]) -> Option<()> {
    let (header, rest) = input.split_first_chunk()?;
    let (choices, bytes) = rest.split_at_checked(CHOICES)?;
    let choices = &mut Unstructured::new(choices);
    let (count, has_tag, tag, burst): (u8, bool, u16, u16) = choices.arbitrary().ok()?;
    let mut frame = frame_from_kernel(header, has_tag.then_some((0x8100, tag)), bytes)?;
    // After OFPAT_POP_PBB, a rule may set any field without matching its prerequisites. The output
    // to the controller makes the switch segment the frame in software.
    let rewrites = (0..count % 9).map_while(|_| action(choices).ok());
    let outputs = [PortNo(2), PortNo::CONTROLLER].map(|port| Action::Output(port, 0));
    let mut instructions =
        Instructions::apply_actions([Action::PopPbb].into_iter().chain(rewrites).chain(outputs));
    instructions.meter = Some(MeterId(1));
    let action = if burst & 0x100 == 0 { BandAction::Drop } else { BandAction::Remark(1) };
    let band = Band { rate: u32::from(burst as u8) + 1, burst: 0, action };
    let commands = [
        Command::Meter(MeterMod::Add(MeterId(1), MeterFlags::PKTPS, vec![band])),
        Command::Flow(FlowMod::Add(
            TableId::FIRST,
            Match::any(),
            Priority(1),
            Default::default(),
            instructions,
        )),
    ];
    let mut tested = TestSwitch::new();
    tested.agent.edit(tested.now, |switch| switch.apply_all(commands, tested.now)).ok()?;
    tested.receive(&mut frame);
    Some(())
}

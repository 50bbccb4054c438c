//! Reads a GRE, VXLAN or Geneve packet, and sends its frame into a tunnel of the same kind. The new
//! packet must give the same fields and the same frame.

use std::net::IpAddr;

use flowtable::{Field, Key};
use switch::Frame;
use switch::tunnel::{
    Arrival, Decapsulated, TlvMapping, TlvTable, TlvTableMod, TunnelHeader, TunnelKind,
    TunnelSettings, Varying, is_looping,
};

const UDP_HEADER_LEN: usize = 8;

fn tlv_table() -> TlvTable {
    let mapping = |index: u8, kind| TlvMapping {
        class: 0xffff,
        kind,
        length: index * 4,
        index: index.into(),
    };
    let mappings = vec![mapping(0, 0), mapping(1, 1), mapping(2, 0x82), mapping(4, 4)];
    TlvTable::default().changed_by(&TlvTableMod::Add(mappings)).unwrap()
}

/// The fields of the tunnel, and the frame that it carries.
fn receive<'a>(kind: TunnelKind, packet: &'a [u8], table: &TlvTable) -> Option<(Key, &'a [u8])> {
    let header = Decapsulated::parse(kind, packet)?;
    let frame = &packet[header.length..];
    let (address, mut key) = (IpAddr::from([10, 0, 0, 2]), Frame::new(frame).key()?);
    let arrival = Arrival { source: address, destination: address, tos: 0, mark: 0, header };
    arrival.set_fields(table, &mut key)?;
    // VXLAN's reserved flags are received, and are not sent.
    key.set(Field::TunGbpFlags, key.get(Field::TunGbpFlags) & 0x48);
    Some((key, frame))
}

/// The first byte chooses the kind of tunnel, and the others are the packet.
pub(crate) fn round_trip(input: &[u8]) -> Option<()> {
    let (&choice, packet) = input.split_first()?;
    let (kind, table) = (TunnelKind::ALL[usize::from(choice) % 3], tlv_table());
    let (key, frame) = receive(kind, packet, &table)?;
    let mut settings = TunnelSettings::of_kind(kind, None);
    (settings.out_key, settings.group_policy) = (None, true);
    settings.checksum = Some(choice & 0x80 != 0);
    let header = TunnelHeader::new(&settings, &key, &table).unwrap();
    assert!(header.to_string().starts_with("set(tunnel("));
    is_looping(&key, frame, &header);
    let sequence = (choice & 0x40 != 0).then_some(7);
    let (source, mut sent) = (IpAddr::from([10, 0, 0, 1]), Vec::new());
    header.encapsulate(Varying { source, source_port: 1, sequence }, frame, &mut sent);
    let sent = &sent[if kind.uses_udp() { UDP_HEADER_LEN } else { 0 }..];
    assert_eq!(receive(kind, sent, &table), Some((key, frame)));
    Some(())
}

#[cfg(test)]
mod tests {
    use super::round_trip;

    #[test]
    fn no_mutation_of_a_tunnel_packet_causes_a_panic() {
        let (mut random, mut accepted) = (fastrand::Rng::with_seed(1), 0);
        for file in crate::samples::paths("tunnel") {
            let sample = std::fs::read(file).unwrap();
            assert!(round_trip(&sample).is_some());
            for _ in 0..5000 {
                let mut input = sample.clone();
                for _ in 0..random.usize(1..4) {
                    input[random.usize(..sample.len())] = random.u8(..);
                }
                input.truncate(random.usize(..4 * sample.len()));
                accepted += usize::from(round_trip(&input).is_some());
            }
        }
        assert!(accepted > 5000, "{accepted}");
    }
}

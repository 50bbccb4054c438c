//! Builds packets and capture files byte by byte, without the code under test.

use std::io::Write;

pub(crate) const TCP: &str = "10.0.0.1 10.0.0.2 6 1000 80";
pub(crate) const UDP6: &str = "2001:db8::1 2001:db8::2 17 4000 9";

pub(crate) fn hex(text: &str) -> Vec<u8> {
    let digits = text.replace(' ', "");
    (0..digits.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap())
        .collect()
}

/// Puts the header that `text` spells before `payload`.
pub(crate) fn before(text: &str, payload: &[u8]) -> Vec<u8> {
    [&hex(text), payload].concat()
}

pub(crate) fn ethernet(rest: &str, payload: &[u8]) -> Vec<u8> {
    before(&format!("020000000002 020000000001 {rest}"), payload)
}

/// An IPv4 packet from 10.0.`net`.1 to 10.0.`net`.2.
pub(crate) fn ipv4(net: u8, protocol: u8, fragment: u16, payload: &[u8]) -> Vec<u8> {
    let (length, net) = (20 + payload.len(), format!("0a00{net:02x}"));
    before(
        &format!("45b9 {length:04x} 0001 {fragment:04x} 3f{protocol:02x} 0000 {net}01 {net}02"),
        payload,
    )
}

pub(crate) fn ipv6(next: u8, payload: &[u8]) -> Vec<u8> {
    let prefix = "20010db8 00000000 00000000 000000";
    before(&format!("6281 2345 {:04x} {next:02x}3f {prefix}01 {prefix}02", payload.len()), payload)
}

pub(crate) fn tcp() -> Vec<u8> {
    hex("03e8 0050 00000001 00000000 5002 ffff 0000 0000 00000000")
}

pub(crate) fn udp(port: u16, payload: &[u8]) -> Vec<u8> {
    before(&format!("0fa0 {port:04x} {:04x} 0000", 8 + payload.len()), payload)
}

pub(crate) fn tcp4() -> Vec<u8> {
    ipv4(0, 6, 0, &tcp())
}

pub(crate) fn udp6() -> Vec<u8> {
    ipv6(17, &udp(9, &[0; 8]))
}

/// A frame, and the five-tuple of its outer IP header.
pub(crate) struct Sample {
    pub(crate) frame: Vec<u8>,
    pub(crate) tuple: &'static str,
}

/// Frames of every kind that needs care.
pub(crate) fn samples() -> Vec<Sample> {
    let sample =
        |rest: &str, payload: &[u8], tuple| Sample { frame: ethernet(rest, payload), tuple };
    let inner = ipv4(9, 17, 0, &udp(7, &[0; 4]));
    let vxlan = before("08000000 00000100", &ethernet("0800", &ipv4(9, 6, 0, &tcp())));
    let mut offloaded = [tcp4(), udp6()];
    offloaded[0][2..4].fill(0);
    offloaded[1][4..6].fill(0);
    let solicitation = format!("8700 0000 00000000 {} 0101 020000000001", "fe".repeat(16));
    vec![
        sample("0800", &tcp4(), TCP),
        sample("86dd", &udp6(), UDP6),
        sample("8100 a005 0800", &tcp4(), TCP),
        sample("88a8 0007 8100 0005 86dd", &udp6(), UDP6),
        sample("9100 0007 8100 0005 0800", &tcp4(), TCP),
        sample("8847 00010040 00020140", &tcp4(), TCP),
        sample("8100 0005 8847 00020140", &udp6(), UDP6),
        sample("8847 00030140 00000000", &ethernet("0800", &tcp4()), TCP),
        sample("8864 1100 0001 002e 0021", &tcp4(), TCP),
        sample("88e7 00000009", &ethernet("0800", &tcp4()), TCP),
        sample("0034 aaaa03 000000 0800", &tcp4(), TCP),
        sample("0800", &offloaded[0], TCP),
        sample(
            "86dd",
            &ipv6(0, &before("3c00 0104 00000000 1100 0104 00000000", &udp(9, &[0; 8]))),
            UDP6,
        ),
        sample("86dd", &ipv6(44, &before("1100 0001 00000001", &udp(9, &[0; 8]))), UDP6),
        sample(
            "86dd",
            &ipv6(44, &hex("1100 0010 00000001 01020304 05060708")),
            "2001:db8::1 2001:db8::2 17 0 0",
        ),
        sample("0800", &ipv4(0, 6, 0x2000, &tcp()), TCP),
        sample("0800", &ipv4(0, 6, 3, &tcp()), "10.0.0.1 10.0.0.2 6 0 0"),
        sample(
            "0800",
            &ipv4(0, 1, 0, &before("0303 0000 00000000", &inner)),
            "10.0.0.1 10.0.0.2 1 0 0",
        ),
        sample(
            "86dd",
            &ipv6(58, &before("0104 0000 00000000", &udp6())),
            "2001:db8::1 2001:db8::2 58 0 0",
        ),
        sample("86dd", &ipv6(58, &hex(&solicitation)), "2001:db8::1 2001:db8::2 58 0 0"),
        sample("0800", &ipv4(0, 47, 0, &before("0000 0800", &inner)), "10.0.0.1 10.0.0.2 47 0 0"),
        sample("0800", &ipv4(0, 17, 0, &udp(4789, &vxlan)), "10.0.0.1 10.0.0.2 17 4000 4789"),
        sample("0800", &ipv4(0, 41, 0, &udp6()), "10.0.0.1 10.0.0.2 41 0 0"),
        sample("86dd", &ipv6(4, &tcp4()), "2001:db8::1 2001:db8::2 4 0 0"),
        sample(
            "0800",
            &ipv4(0, 132, 0, &hex("0007 0008 00000000 00000000")),
            "10.0.0.1 10.0.0.2 132 7 8",
        ),
        sample("0806 0001 0800 0604 0001 020000000001 0a000001 000000000000 0a000002", &[], "-"),
        sample("88cc 0000", &[], "-"),
        sample("0026 424203", &[0; 35], "-"),
        sample("86dd", &offloaded[1], UDP6),
    ]
}

#[derive(Clone, Copy)]
pub(crate) enum Order {
    Little,
    Big,
}

impl Order {
    pub(crate) const BOTH: [Self; 2] = [Self::Little, Self::Big];

    pub(crate) fn number(self, value: u64, size: usize) -> Vec<u8> {
        match self {
            Self::Little => value.to_le_bytes()[..size].to_vec(),
            Self::Big => value.to_be_bytes()[8 - size..].to_vec(),
        }
    }

    pub(crate) fn words(self, words: &[u32]) -> Vec<u8> {
        words.iter().flat_map(|&word| self.number(word.into(), 4)).collect()
    }

    pub(crate) fn pcap_header(self, magic: u32, link_type: u32) -> Vec<u8> {
        let version = [self.number(2, 2), self.number(4, 2)].concat();
        [self.words(&[magic]), version, self.words(&[0, 0, 65535, link_type])].concat()
    }

    /// A block of pcapng.
    pub(crate) fn block(self, kind: u32, parts: &[&[u8]]) -> Vec<u8> {
        let mut body = parts.concat();
        body.resize(body.len().next_multiple_of(4), 0);
        let length = body.len() as u32 + 12;
        [self.words(&[kind, length]), body, self.words(&[length])].concat()
    }

    pub(crate) fn section(self) -> Vec<u8> {
        self.block(
            0x0a0d_0d0a,
            &[&self.words(&[0x1a2b_3c4d]), &self.number(1, 2), &[0, 0], &[0xff; 8]],
        )
    }

    /// An interface with the options `if_tsresol` and `if_tsoffset`.
    pub(crate) fn interface(self, link_type: u64, resolution: u8, offset: u64) -> Vec<u8> {
        let option = |code, length| [self.number(code, 2), self.number(length, 2)].concat();
        let options =
            [option(9, 1), vec![resolution, 0, 0, 0], option(14, 8), self.number(offset, 8)];
        self.block(1, &[&self.number(link_type, 2), &[0; 6], &options.concat(), &[0; 4]])
    }

    pub(crate) fn enhanced_packet(self, interface: u32, ticks: u32, data: &[u8]) -> Vec<u8> {
        let length = data.len() as u32;
        self.block(6, &[&self.words(&[interface, 0, ticks, length, length]), data])
    }
}

/// A pcap file whose packets are 1 ms apart.
pub(crate) fn pcap(link_type: u32, packets: &[Vec<u8>]) -> Vec<u8> {
    let mut file = Order::Little.pcap_header(0xa1b2_c3d4, link_type);
    for (millis, packet) in (0..).zip(packets) {
        let length = packet.len() as u32;
        file.extend(Order::Little.words(&[
            1_700_000_000 + millis / 1000,
            millis % 1000 * 1000,
            length,
            length,
        ]));
        file.extend(packet);
    }
    file
}

pub(crate) fn sample_pcap() -> Vec<u8> {
    pcap(1, &Vec::from_iter(samples().into_iter().map(|sample| sample.frame)))
}

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

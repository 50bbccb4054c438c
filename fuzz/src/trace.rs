//! The trace readers: captures, CSV files and flow models. The content chooses the reader, so the
//! three targets are one function, and differ in their seeds.

use flowtable::Field;
use lab::trace::{Trace, TraceOptions, frame_of};

/// A flow can stand for a billion packets, and later ones run no other code.
const MAX_PACKETS: u64 = 300;

/// Time must not go back, every packet must be counted, and the switch must parse the same
/// five-tuple from the frame that is built for a packet. Returns the number of packets.
pub(crate) fn read(input: &[u8]) -> u64 {
    let Ok(mut trace) = Trace::from_bytes(input.to_vec(), &TraceOptions::default(), 1) else {
        return 0;
    };
    let (mut count, mut time, mut frame) = (0, 0, Vec::new());
    while count < MAX_PACKETS
        && let Some(packet) = trace.next_packet()
    {
        assert!(packet.time >= time && (count > 0 || packet.time == 0));
        (count, time) = (count + 1, packet.time);
        frame_of(packet, [2; 6], [4; 6], &mut frame);
        let mut parsed = packet.clone();
        parsed.key = switch::Frame::new(&frame).key().unwrap();
        assert_eq!(parsed.five_tuple(), packet.five_tuple());
        assert_ne!(packet.key.get(Field::InPort), 0);
        assert!(trace.ethernet_frame().is_none_or(|frame| frame.len() >= 14));
        assert!(trace.progress().is_some_and(|progress| (0.0..=1.0).contains(&progress)));
    }
    assert_eq!(trace.finish().packets, count);
    count
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::read;

    const TARGETS: [&str; 3] = ["capture", "trace_csv", "flow_model"];
    /// Texts that take a reader to its limits, between spaces.
    const WORDS: &str = "\" ' , ; \t \n \r : :: - . 0 e18 e-300 9223372036 18446744073709551615 \
        \u{ff}\u{ff} \0\0\0\0 → PM + / [ ( Summary";

    fn mutate(input: &mut Vec<u8>, rng: &mut Rng) {
        let at = rng.usize(..input.len());
        let end = input.len().min(at + rng.usize(1..24));
        match rng.u8(..6) {
            0 => input[at] = rng.u8(..),
            1 => input[at] ^= 1 << rng.u8(..8),
            2 => input[at] = rng.digit(10) as u8,
            3 if at > 0 => drop(input.drain(at..end)),
            4 => {
                let (piece, to) = (input[at..end].to_vec(), rng.usize(..input.len()));
                input.splice(to..to, piece);
            }
            _ => {
                let word = rng.choice(Vec::from_iter(WORDS.split(' '))).unwrap();
                input.splice(at..at + rng.usize(..2), word.bytes());
            }
        }
    }

    /// This needs no cargo-fuzz. `FUZZ_MUTATIONS` sets the number of inputs for each sample.
    #[test]
    fn no_mutation_of_a_trace_causes_a_panic() {
        let rounds = std::env::var("FUZZ_MUTATIONS").map_or(200, |text| text.parse().unwrap());
        for file in TARGETS.into_iter().flat_map(crate::samples::paths) {
            let sample = std::fs::read(&file).unwrap();
            let is_valid = file.file_name().unwrap().to_string_lossy().starts_with("valid");
            assert!(!is_valid || read(&sample) > 0, "{}", file.display());
            for seed in 0..rounds {
                let (mut input, mut rng) = (sample.clone(), Rng::with_seed(seed));
                for _ in 0..rng.u8(1..6) {
                    mutate(&mut input, &mut rng);
                }
                let result = std::panic::catch_unwind(|| read(&input));
                assert!(result.is_ok(), "{}: {}", file.display(), input.escape_ascii());
            }
        }
    }
}

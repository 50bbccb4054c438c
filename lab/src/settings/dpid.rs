//! A datapath id, as users write it.

use switch::Dpid;

/// Parses a hexadecimal datapath id, such as `1a`, `0x1a` or `00:00:00:00:00:00:00:1a`.
pub fn dpid(text: &str) -> Result<Dpid, &'static str> {
    let text = text.trim();
    let text = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
    let groups: Vec<_> = text.split(':').collect();
    let digits: String = match groups[..] {
        [digits] => digits.to_owned(),
        // The groups of a whole MAC address or datapath id are bytes, even without leading zeros.
        _ if matches!(groups.len(), 6 | 8)
            && groups.iter().all(|byte| matches!(byte.len(), 1 | 2)) =>
        {
            groups.iter().map(|byte| format!("{byte:0>2}")).collect()
        }
        _ if groups.iter().all(|group| !group.is_empty() && group.len() % 2 == 0) => {
            groups.concat()
        }
        _ => return Err("with colons, each byte of a datapath id needs two hexadecimal digits"),
    };
    u64::from_str_radix(&digits, 16).map(Dpid).map_err(|_| "it needs 1 to 16 hexadecimal digits")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_group_between_colons_is_whole_bytes() {
        for text in ["102", "0X0102", " 01:02", "0:0:0:0:0:0:1:2", "0:0:0:0:1:2", "0000:0102"] {
            assert_eq!(dpid(text), Ok(Dpid(0x102)), "{text}");
        }
        for text in ["1:2", "01::02", "", "s1", "10000000000000000"] {
            assert!(dpid(text).is_err(), "{text}");
        }
    }
}

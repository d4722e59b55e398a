//! The networks of Dovecot's `allow_nets`.

use std::net::IpAddr;

#[derive(Clone, Copy, Debug)]
pub(super) struct Network {
    base: IpAddr,
    prefix_len: u32,
}

impl Network {
    /// Reads an address, with or without `/bits`.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (address, bits) = text.split_once('/').unzip();
        let address = address.unwrap_or(text).trim_matches(['[', ']']);
        let written: IpAddr = address.parse().ok()?;
        let bits = bits.map_or(Ok(width(written)), str::parse).ok()?;
        let host_bits = width(written).checked_sub(bits)?;
        // `::ffff:192.0.2.0/120` is `192.0.2.0/24`.
        let base = written.to_canonical();
        let prefix_len = width(base).checked_sub(host_bits)?;
        Some(Self { base, prefix_len })
    }

    pub(super) fn contains(self, address: IpAddr) -> bool {
        let equal_bits = match (self.base, address.to_canonical()) {
            (IpAddr::V4(a), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
            (IpAddr::V6(a), IpAddr::V6(b)) => (a.to_bits() ^ b.to_bits()).leading_zeros(),
            _ => return false,
        };
        equal_bits >= self.prefix_len
    }
}

fn width(address: IpAddr) -> u32 {
    if address.is_ipv4() { 32 } else { 128 }
}

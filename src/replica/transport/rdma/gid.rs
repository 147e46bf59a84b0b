//! Chooses which of a port's addresses (GIDs) a queue pair sends from.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

use anyhow::{Context, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gid {
    pub index: u32,
    pub address: Ipv6Addr,
    /// Only RoCE v2 crosses routers.
    pub is_roce_v2: bool,
}

/// `table` is in the order of its indices. `local` is our end of the TCP connection to the peer:
/// the GID with that address, if there is one, is on a network that reaches the peer.
pub fn choose(table: &[Gid], wanted: Option<u32>, local: Option<IpAddr>) -> Result<Gid> {
    let preference = |gid: &Gid| {
        let address = gid.address.to_canonical();
        let is_routable = !gid.address.is_unicast_link_local();
        (gid.is_roce_v2, Some(address) == local, address.is_ipv4(), is_routable)
    };
    match wanted {
        // Of equals `max_by_key` takes the last, and we want the first.
        None => table.iter().rev().max_by_key(|gid| preference(gid)).context("it has no GID"),
        Some(index) => table.iter().find(|gid| gid.index == index).with_context(|| {
            let gids: Vec<String> = table.iter().map(Gid::to_string).collect();
            format!("it has no GID {index} (--rdma-gid-index), only {}", gids.join(", "))
        }),
    }
    .copied()
}

impl fmt::Display for Gid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.is_roce_v2 { "RoCE v2 " } else { "" };
        write!(f, "{} ({kind}{})", self.index, self.address.to_canonical())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As a RoCE card lists them: each address for version 1, and then for version 2.
    fn table() -> Vec<Gid> {
        let addresses = ["fe80::1", "2001:db8::1", "::ffff:192.0.2.1", "::ffff:192.0.2.2"];
        let gid = |index: u32| Gid {
            index,
            address: addresses[index as usize / 2].parse().unwrap(),
            is_roce_v2: index % 2 == 1,
        };
        (0..8).map(gid).collect()
    }

    #[test]
    fn the_default_is_the_first_routable_roce_v2_address_and_ipv4_if_possible() {
        let chosen = [8, 4, 2, 1].map(|count| choose(&table()[..count], None, None).unwrap().index);
        assert_eq!(chosen, [5, 3, 1, 0]);
    }

    #[test]
    fn the_address_that_already_reaches_the_peer_is_preferred() {
        assert_eq!(choose(&table(), None, "192.0.2.2".parse().ok()).unwrap().index, 7);
    }

    #[test]
    fn a_named_gid_is_taken_or_the_others_are_listed() {
        assert_eq!(choose(&table(), Some(2), None).unwrap().index, 2);
        let error = choose(&table(), Some(9), None).unwrap_err().to_string();
        assert!(error.contains("no GID 9") && error.contains("5 (RoCE v2 192.0.2.1)"), "{error}");
    }

    #[test]
    fn an_empty_table_is_an_error_and_a_gap_is_not() {
        assert!(choose(&[], None, None).is_err());
        assert_eq!(choose(&table()[1..], Some(3), None).unwrap().index, 3);
    }
}

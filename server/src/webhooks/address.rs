//! Which addresses a webhook may reach. A tenant chooses the URL, and must not be able to aim the
//! server at the operator's own network.

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
    sync::Arc,
};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use url::{Host, Url};

const fn v4(a: u8, b: u8, c: u8, length: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, 0), length)
}

const fn v6(a: u16, b: u16, length: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(a, b, 0, 0, 0, 0, 0, 0), length)
}

const LOOPBACK_V4: Ipv4Net = v4(127, 0, 0, 8);
const NOT_PUBLIC_V4: [Ipv4Net; 14] = [
    v4(0, 0, 0, 8),     // This host
    v4(10, 0, 0, 8),    // Private
    v4(100, 64, 0, 10), // Carrier-grade NAT
    LOOPBACK_V4,
    v4(169, 254, 0, 16),  // Link-local
    v4(172, 16, 0, 12),   // Private
    v4(192, 0, 0, 24),    // Protocol assignments
    v4(192, 0, 2, 24),    // Documentation
    v4(192, 88, 99, 24),  // 6to4 relays
    v4(192, 168, 0, 16),  // Private
    v4(198, 18, 0, 15),   // Benchmarks
    v4(198, 51, 100, 24), // Documentation
    v4(203, 0, 113, 24),  // Documentation
    v4(224, 0, 0, 3),     // Multicast, reserved and broadcast
];

const GLOBAL_V6: Ipv6Net = v6(0x2000, 0, 3);
const NAT64: Ipv6Net = v6(0x64, 0xff9b, 96);
const SIX_TO_FOUR: Ipv6Net = v6(0x2002, 0, 16);
const NOT_PUBLIC_V6: [Ipv6Net; 3] = [
    v6(0x2001, 0, 23),     // Protocol assignments, Teredo among them
    v6(0x2001, 0xdb8, 32), // Documentation
    v6(0x3fff, 0, 20),     // Documentation
];

fn is_public(address: IpAddr) -> bool {
    let embedded = |bits: u128| is_public(Ipv4Addr::from_bits(bits as u32).into());
    match address {
        IpAddr::V4(address) => !NOT_PUBLIC_V4.iter().any(|range| range.contains(&address)),
        IpAddr::V6(address) if NAT64.contains(&address) => embedded(address.to_bits()),
        IpAddr::V6(address) if SIX_TO_FOUR.contains(&address) => embedded(address.to_bits() >> 80),
        IpAddr::V6(address) => {
            GLOBAL_V6.contains(&address)
                && !NOT_PUBLIC_V6.iter().any(|range| range.contains(&address))
        }
    }
}

/// What is wrong with a webhook's URL. It never repeats the URL, which may hold a password.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum UrlError {
    #[error("must be an http or https URL")]
    Malformed,
    #[error("leads to a private, loopback or link-local address, which this server does not allow")]
    Private,
}

/// Permits public addresses, and the ranges that the operator has allowed.
#[derive(Clone, Debug)]
pub struct AddressGuard(Arc<[IpNet]>);

impl AddressGuard {
    pub fn new(allowed: &[IpNet], with_loopback: bool) -> Self {
        let loopback = [LOOPBACK_V4.into(), IpAddr::V6(Ipv6Addr::LOCALHOST).into()];
        let loopback = loopback.into_iter().filter(|_| with_loopback);
        Self(allowed.iter().copied().chain(loopback).collect())
    }

    pub fn permits(&self, address: IpAddr) -> bool {
        let address = address.to_canonical();
        is_public(address) || self.0.iter().any(|range| range.contains(&address))
    }

    /// Judges a URL whose host is an address. A name is judged each time that it is resolved.
    pub fn check(&self, text: &str) -> Result<Url, UrlError> {
        // The parser would drop some of these without a word.
        if text.contains(|letter: char| letter.is_control() || letter.is_whitespace()) {
            return Err(UrlError::Malformed);
        }
        let url = Url::parse(text)
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or(UrlError::Malformed)?;
        let permitted = match url.host().ok_or(UrlError::Malformed)? {
            Host::Ipv4(address) => self.permits(address.into()),
            Host::Ipv6(address) => self.permits(address.into()),
            // These names always mean loopback, so their refusal need not wait for a delivery.
            Host::Domain(name) => {
                name.trim_end_matches('.').rsplit('.').next() != Some("localhost")
                    || self.permits(Ipv4Addr::LOCALHOST.into())
                    || self.permits(Ipv6Addr::LOCALHOST.into())
            }
        };
        permitted.then_some(url).ok_or(UrlError::Private)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn judges(guard: &AddressGuard, permitted: bool, addresses: &str) {
        for address in addresses.split_whitespace() {
            assert_eq!(
                guard.permits(address.parse().unwrap()),
                permitted,
                "{address}"
            );
        }
    }

    #[test]
    fn only_public_addresses_are_permitted_by_default() {
        let guard = AddressGuard::new(&[], false);
        judges(
            &guard,
            false,
            "0.0.0.0 10.0.0.1 100.64.0.0 100.127.255.255 127.0.0.1 127.255.0.9 169.254.0.1",
        );
        judges(
            &guard,
            false,
            "172.16.0.0 172.31.255.255 192.0.0.8 192.168.1.1 198.19.0.1 224.0.0.1 255.255.255.255",
        );
        judges(
            &guard,
            false,
            ":: ::1 fe80::1 fec0::1 fc00::1 fdff::1 ff02::1 2001::1 2001:db8::1",
        );
        judges(
            &guard,
            true,
            "9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0",
        );
        judges(&guard, true, "223.255.255.255 2001:200::1 2a00::1");
    }

    #[test]
    fn an_ipv4_address_inside_an_ipv6_one_is_judged_as_itself() {
        let guard = AddressGuard::new(&[], false);
        judges(
            &guard,
            false,
            "::ffff:127.0.0.1 ::ffff:10.0.0.1 ::10.0.0.1 ::ffff:0:10.0.0.1",
        );
        judges(
            &guard,
            false,
            "64:ff9b::10.0.0.1 64:ff9b:1::11.0.0.1 2002:a00:1:: 2002:7f00:1::b00:1",
        );
        judges(
            &guard,
            true,
            "::ffff:11.0.0.1 64:ff9b::11.0.0.1 2002:b00:1::a00:1",
        );
    }

    #[test]
    fn the_operator_allows_ranges_and_no_more() {
        let dev = AddressGuard::new(&[], true);
        judges(&dev, true, "127.0.0.1 127.9.9.9 ::1 ::ffff:127.0.0.1");
        judges(
            &dev,
            false,
            "0.0.0.0 10.0.0.1 169.254.0.1 64:ff9b::127.0.0.1",
        );
        let ranges = ["10.1.0.0/16", "fd00:1::/32"].map(|range| range.parse().unwrap());
        let guard = AddressGuard::new(&ranges, false);
        judges(&guard, true, "10.1.255.255 ::ffff:10.1.0.1 fd00:1::1");
        judges(&guard, false, "10.2.0.0 127.0.0.1 fd00:2::1");
    }

    #[test]
    fn every_spelling_of_an_address_in_a_url_is_judged() {
        let guard = AddressGuard::new(&[], false);
        let hosts = "127.0.0.1 127.1 2130706433 0x7f.0.0.1 0177.0.0.1 %31%32%37.0.0.1 127.0.0.1. 0 \
            [::1] [::ffff:7f00:1] example.com@10.0.0.1 localhost LOCALHOST. api.localhost";
        for host in hosts.split_whitespace() {
            let url = format!("http://{host}:8080/hook");
            assert_eq!(guard.check(&url), Err(UrlError::Private), "{url}");
        }
        for url in [
            "",
            "example.com",
            "ftp://example.com",
            "http://",
            "http://example.com/a\nb",
        ] {
            assert_eq!(guard.check(url), Err(UrlError::Malformed), "{url}");
        }
        assert!(
            guard
                .check("https://localhost.example.com/hook?a=1")
                .is_ok()
        );
    }
}

//! The values that a network and a SIM exchange (TS 33.102 6.3).

use std::fmt;
use std::str::FromStr;

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize};

pub type Rand = [u8; 16];

/// What the network needs for one challenge. It has no `Debug`, so that no log can show it.
pub struct Vector {
    pub nonce: Nonce,
    pub xres: Res,
    pub ks: Ks,
}

/// The public half of a vector. As text, it is the nonce of Digest AKA (RFC 3310 3.2).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Nonce {
    pub rand: Rand,
    /// The sequence number, hidden by the anonymity key.
    pub masked_sqn: [u8; 6],
    pub amf: [u8; 2],
    pub mac: [u8; 8],
}

/// The SIM's answer to a challenge, of 4 to 16 octets.
#[derive(Clone, Serialize, Deserialize)]
pub struct Res(#[serde(with = "hex::serde")] Vec<u8>);

/// The cipher key and the integrity key, which together are GBA's master key.
#[derive(Clone, Serialize, Deserialize)]
pub struct Ks {
    #[serde(with = "hex::serde")]
    pub ck: [u8; 16],
    #[serde(with = "hex::serde")]
    pub ik: [u8; 16],
}

/// What a SIM answers when it dislikes the sequence number: its own, hidden and signed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Auts(pub [u8; 14]);

/// A sequence number of 48 bits: a counter, and then five bits that pick one of the SIM's slots.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Sqn(#[serde(with = "hex::serde")] pub [u8; 6]);

impl Nonce {
    /// From RAND and AUTN, one after the other.
    pub fn from_octets(octets: &[u8]) -> Option<Self> {
        let (rand, autn) = octets.split_first_chunk()?;
        let (masked_sqn, rest) = autn.split_first_chunk()?;
        let (amf, mac) = rest.split_first_chunk()?;
        Some(Self { rand: *rand, masked_sqn: *masked_sqn, amf: *amf, mac: mac.try_into().ok()? })
    }
}

impl fmt::Display for Nonce {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(
            &BASE64_STANDARD.encode([&self.rand[..], &self.masked_sqn, &self.amf, &self.mac].concat()),
        )
    }
}

impl FromStr for Nonce {
    type Err = &'static str;

    /// A server may put data of its own after AUTN, which is left out.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let octets = BASE64_STANDARD.decode(text).unwrap_or_default();
        octets.get(..32).and_then(Self::from_octets).ok_or("the nonce is not RAND and AUTN in base64")
    }
}

impl Res {
    pub fn new(octets: &[u8]) -> Option<Self> {
        (4..=16).contains(&octets.len()).then(|| Self(octets.to_vec()))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub(super) fn flip_last_bit(&mut self) {
        if let Some(last) = self.0.last_mut() {
            *last ^= 1;
        }
    }
}

impl From<[u8; 8]> for Res {
    fn from(octets: [u8; 8]) -> Self {
        Self(octets.to_vec())
    }
}

impl FromStr for Auts {
    type Err = &'static str;

    /// Android ends its base64 with a line break.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let octets = BASE64_STANDARD.decode(text.trim()).unwrap_or_default();
        octets.try_into().map(Self).map_err(|_| "auts is not 14 octets in base64")
    }
}

impl Sqn {
    /// The next number in the last slot (TS 33.102 C.3.2). An HSS counts in the first ones, so the
    /// two counters do not disturb each other.
    pub fn next(self) -> Self {
        let [a, b, c, d, e, f] = self.0;
        let next = (u64::from_be_bytes([0, 0, a, b, c, d, e, f]) | LAST_SLOT) + LAST_SLOT + 1;
        let [_, _, octets @ ..] = next.to_be_bytes();
        Self(octets)
    }
}

const LAST_SLOT: u64 = 31;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sequence_numbers_step_by_32_in_the_last_slot() {
        assert_eq!(Sqn::default().next(), Sqn([0, 0, 0, 0, 0, 63]));
        assert_eq!(Sqn([0, 0, 0, 0, 0, 63]).next(), Sqn([0, 0, 0, 0, 0, 95]));
        assert_eq!(Sqn([0, 0, 0, 0, 0, 0xe1]).next(), Sqn([0, 0, 0, 0, 1, 31]));
        assert_eq!(Sqn([0xff; 6]).next(), Sqn([0, 0, 0, 0, 0, 31]));
    }

    #[test]
    fn auts_has_exactly_14_octets_and_may_have_white_space_around_it() {
        assert_eq!(" AAECAwQFBgcICQoLDA0=\n".parse(), Ok(Auts(std::array::from_fn(|index| index as u8))));
        for wrong in ["", "AAECAwQFBgcICQoLDA==", "AAECAwQFBgcICQoLDA0O", "not base64"] {
            assert!(wrong.parse::<Auts>().is_err(), "{wrong}");
        }
    }
}

//! What the services note in our Record-Route, for a node that does not have the call in memory.
//!
//! Calls outlast upgrades, so a later release must read this layout too: a byte of flags, the call's key,
//! the barred media with a comma after each, a slash, and the subscriber's id. Zeros fill it up to a
//! multiple of 16 bytes, so that its length says little.

use crate::calls::CallKey;
use crate::sip::proxy::Side;
use crate::subscribers::Name;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Note {
    pub subscriber: Name,
    /// `None` if the subscriber takes no part in the dialog, having diverted the call.
    pub served: Option<Side>,
    pub key: CallKey,
    pub barred_media: Vec<String>,
    pub is_blockable: bool,
    pub is_traceable: bool,
    pub hides_mcid: bool,
    /// `Some` if the caller is withheld, with whether their asserted identity stays.
    pub withheld: Option<bool>,
}

/// For a dialog whose two sides know different identities. Only the node that has it in memory can
/// rewrite its messages.
pub const MASKED: Vec<u8> = Vec::new();

impl Note {
    pub fn encode(&self) -> Vec<u8> {
        let flags = [
            self.served == Some(Side::Caller),
            self.served == Some(Side::Callee),
            self.is_blockable,
            self.is_traceable,
            self.hides_mcid,
            self.withheld.is_some(),
            self.withheld == Some(true),
        ];
        let mut bytes = vec![flags.iter().rev().fold(0, |byte, flag| byte << 1 | u8::from(*flag))];
        bytes.extend(self.key.0.to_be_bytes());
        for medium in &self.barred_media {
            bytes.extend(medium.bytes().chain([b',']));
        }
        bytes.push(b'/');
        bytes.extend(self.subscriber.as_str().bytes());
        bytes.resize(bytes.len().next_multiple_of(16), 0);
        bytes
    }

    /// `None` for [`MASKED`].
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (flags, rest) = bytes.split_first()?;
        let (key, text) = rest.split_first_chunk()?;
        let (media, subscriber) = str::from_utf8(text).ok()?.trim_end_matches('\0').split_once('/')?;
        let flag = |bit: u8| flags >> bit & 1 == 1;
        Some(Self {
            subscriber: subscriber.parse().ok()?,
            served: if flag(0) { Some(Side::Caller) } else { flag(1).then_some(Side::Callee) },
            key: CallKey(u64::from_be_bytes(*key)),
            barred_media: media.split_terminator(',').map(String::from).collect(),
            is_blockable: flag(2),
            is_traceable: flag(3),
            hides_mcid: flag(4),
            withheld: flag(5).then(|| flag(6)),
        })
    }
}

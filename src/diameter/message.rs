//! A message's header (RFC 6733 3), and where in a stream each message ends.

use super::avp::Avps;

pub struct Message {
    flags: u8,
    pub(super) command: u32,
    application: u32,
    /// The hop-by-hop and the end-to-end identifier, which an answer repeats.
    pub(super) ids: [u32; 2],
    pub avps: Avps,
}

/// After this, nothing tells where the next message starts.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum FramingError {
    #[error("what it sends is not Diameter over plain TCP")]
    Version,
    #[error("it has sent a message of {0} octets, and the limits are {HEADER} and {LONGEST}")]
    Length(usize),
}

impl Message {
    /// Application 0 is the base protocol, whose requests no relay passes on.
    pub(super) fn request(application: u32, command: u32, avps: Avps) -> Self {
        let flags = if application == 0 { REQUEST } else { REQUEST | PROXIABLE };
        Self { flags, command, application, ids: [0; 2], avps }
    }

    pub(super) fn is_request(&self) -> bool {
        self.flags & REQUEST != 0
    }

    pub(super) fn answer(&self, avps: Avps) -> Self {
        Self { flags: self.flags & PROXIABLE, avps, ..*self }
    }

    pub(super) fn protocol_error(&self, avps: Avps) -> Self {
        Self { flags: self.flags & PROXIABLE | ERROR, avps, ..*self }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let first = u32::from(VERSION) << 24 | (HEADER + self.avps.0.len()) as u32;
        let words = [first, u32::from(self.flags) << 24 | self.command, self.application];
        words.into_iter().chain(self.ids).flat_map(u32::to_be_bytes).chain(self.avps.0.clone()).collect()
    }

    /// Removes the first message from what has been `received`, if all of it is there.
    pub fn take(received: &mut Vec<u8>) -> Result<Option<Self>, FramingError> {
        if received.first().is_some_and(|version| *version != VERSION) {
            return Err(FramingError::Version);
        }
        let Some(&words) = received.as_chunks().0.first_chunk::<5>() else { return Ok(None) };
        let [first, second, application, hop, end] = words.map(u32::from_be_bytes);
        let length = (first & LOW_24_BITS) as usize;
        if !(HEADER..=LONGEST).contains(&length) {
            return Err(FramingError::Length(length));
        }
        if received.len() < length {
            return Ok(None);
        }
        let avps = Avps(received.drain(..length).skip(HEADER).collect());
        let (flags, command) = ((second >> 24) as u8, second & LOW_24_BITS);
        Ok(Some(Self { flags, command, application, ids: [hop, end], avps }))
    }
}

const VERSION: u8 = 1;
const HEADER: usize = 20;
/// Ample for a vector and a user's security settings.
const LONGEST: usize = 64 << 10;
const LOW_24_BITS: u32 = 0xff_ffff;
const REQUEST: u8 = 0x80;
const PROXIABLE: u8 = 0x40;
const ERROR: u8 = 0x20;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diameter::dictionary::RESULT_CODE;

    const WATCHDOG_ANSWER: &str = "01000020000001180000000000000007000000090000010c4000000c000007d1";

    #[test]
    fn messages_are_taken_whole_however_the_stream_is_cut() {
        let stream = hex::decode(WATCHDOG_ANSWER.repeat(3)).unwrap();
        for piece in 1..=stream.len() {
            let (mut received, mut taken) = (Vec::new(), Vec::new());
            for chunk in stream.chunks(piece) {
                received.extend(chunk);
                while let Some(message) = Message::take(&mut received).unwrap() {
                    taken.push((message.command, message.ids, message.avps.number(RESULT_CODE)));
                }
            }
            assert_eq!(taken, [(280, [7, 9], Some(2001)); 3]);
        }
    }

    #[test]
    fn an_impossible_header_is_refused_before_its_body_is_awaited() {
        let error = |start: &str| {
            Message::take(&mut hex::decode(format!("{start}{}", &WATCHDOG_ANSWER[8..])).unwrap()).err()
        };
        assert_eq!(error("48545450"), Some(FramingError::Version));
        assert_eq!(error("01000013"), Some(FramingError::Length(19)));
        assert_eq!(error("01010001"), Some(FramingError::Length(65_537)));
    }
}

//! What barring needs of an SMS in a MESSAGE (TS 24.341): whether it is one, and whose it is.
//!
//! The body is a relay message (TS 24.011 7.3), which may hold a transfer PDU (TS 23.040 9.2.2).

use super::{Fields, Request};

const MEDIA_TYPE: &str = "application/vnd.3gpp.sms";

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Sms {
    /// A handset sends it to these digits. The Request-URI is only the service centre.
    Submit(String),
    /// The service centre delivers it from these digits.
    Deliver(String),
    /// An acknowledgement, an error, or word that the handset has room again.
    Acknowledgement,
    /// Tells the sender what became of an earlier SMS.
    StatusReport,
}

impl Sms {
    /// `None` if the request is no SMS, or if its body tells none of these things.
    pub fn of(request: &Request) -> Option<Self> {
        if request.method() != "MESSAGE" || !is_sms(request) {
            return None;
        }
        let [kind, _reference, rest @ ..] = request.body() else { return None };
        match kind {
            DATA_FROM_HANDSET | DATA_TO_HANDSET => {
                let (_originator, rest) = counted(rest)?;
                let (_destination, rest) = counted(rest)?;
                let (pdu, _) = counted(rest)?;
                match (kind, pdu.first()? & 0b11) {
                    (DATA_FROM_HANDSET, SUBMIT) => address(pdu.get(2..)?).map(Self::Submit),
                    (DATA_FROM_HANDSET, COMMAND) => address(pdu.get(5..)?).map(Self::Submit),
                    (DATA_TO_HANDSET, DELIVER) if pdu.get(2)? >> 4 & 0b111 != ALPHANUMERIC => {
                        address(pdu.get(1..)?).map(Self::Deliver)
                    }
                    (DATA_TO_HANDSET, STATUS_REPORT) => Some(Self::StatusReport),
                    _ => None,
                }
            }
            // RP-ACK and RP-SMMA, and RP-ERROR with its cause.
            2 | 3 | 6 => is_report(rest).then_some(Self::Acknowledgement),
            4 | 5 => is_report(counted(rest)?.1).then_some(Self::Acknowledgement),
            _ => None,
        }
    }
}

pub(super) fn is_sms(message: &impl Fields) -> bool {
    let is_named =
        |value: &str| value.split(';').next().unwrap_or_default().trim().eq_ignore_ascii_case(MEDIA_TYPE);
    message.has_once("Content-Type") && message.header("Content-Type").is_some_and(|value| is_named(&value))
}

/// Whether `bytes` are what may end an acknowledgement: nothing, or the element with a short report.
fn is_report(bytes: &[u8]) -> bool {
    match bytes.trim_ascii_end() {
        [] => true,
        [USER_DATA, report @ ..] => report.len() <= LONGEST_USER_DATA,
        _ => false,
    }
}

/// A value after its length in one byte, and what follows it.
fn counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = bytes.split_first()?;
    rest.split_at_checked(usize::from(*length))
}

/// The digits of an address field (TS 23.040 9.1.2.5), with a plus if it is international.
fn address(bytes: &[u8]) -> Option<String> {
    let [length, kind, rest @ ..] = bytes else { return None };
    let mut digits = match kind >> 4 & 0b111 {
        INTERNATIONAL => "+".to_owned(),
        _ => String::new(),
    };
    let halves =
        rest.get(..usize::from(*length).div_ceil(2))?.iter().flat_map(|byte| [byte & 0xf, byte >> 4]);
    // 0xf only fills a byte.
    let keys = halves.take(usize::from(*length)).filter_map(|half| b"0123456789*#abc".get(usize::from(half)));
    digits.extend(keys.map(|key| char::from(*key)));
    (*length > 0).then_some(digits)
}

const DATA_FROM_HANDSET: &u8 = &0;
const DATA_TO_HANDSET: &u8 = &1;
const DELIVER: u8 = 0;
const SUBMIT: u8 = 1;
const STATUS_REPORT: u8 = 2;
const COMMAND: u8 = 2;
const INTERNATIONAL: u8 = 1;
const ALPHANUMERIC: u8 = 5;
const USER_DATA: u8 = 0x41;
const LONGEST_USER_DATA: usize = 233;

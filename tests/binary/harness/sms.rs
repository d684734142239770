//! The bodies of SMS over IP: relay messages (TS 24.011 7.3) around transfer PDUs (TS 23.040 9.2.2).

/// RP-ACK with an SMS-DELIVER-REPORT.
pub const ACK_FROM_HANDSET: &[u8] = b"\x02\x2a\x41\x02\x00\x00";
pub const ACK_TO_HANDSET: &[u8] = b"\x03\x2a";

/// The text "hi" from a handset to `recipient`.
pub fn submit(recipient: &str) -> Vec<u8> {
    relay(0, &[&[0x01, 0x07], &address(recipient)[..], &[0, 0], TEXT].concat())
}

/// The same to a handset from `sender`.
pub fn deliver(sender: &str) -> Vec<u8> {
    relay(1, &[&[0x04], &address(sender)[..], &[0, 0], TIME, TEXT].concat())
}

/// Says that an SMS to `recipient` has arrived.
pub fn status_report(recipient: &str) -> Vec<u8> {
    relay(1, &[&[0x06, 0x07], &address(recipient)[..], TIME, TIME, &[0]].concat())
}

/// RP-DATA. Of its two addresses, only the service centre's is given.
fn relay(kind: u8, pdu: &[u8]) -> Vec<u8> {
    let centre: &[u8] = b"\x07\x91\x44\x77\x00\x09\x00\x00";
    let addresses = if kind == 0 { [&[0], centre] } else { [centre, &[0]] };
    [&[kind, 0x2a], addresses[0], addresses[1], &[pdu.len() as u8], pdu].concat()
}

fn address(number: &str) -> Vec<u8> {
    let digits: Vec<u8> = number.trim_start_matches('+').bytes().map(|digit| digit - b'0').collect();
    let mut field = vec![digits.len() as u8, if number.starts_with('+') { 0x91 } else { 0x81 }];
    field.extend(digits.chunks(2).map(|pair| pair.get(1).unwrap_or(&0xf) << 4 | pair[0]));
    field
}

const TEXT: &[u8] = b"\x02\xe8\x34";
const TIME: &[u8] = b"\x62\x21\x42\x81\x00\x00\x00";

//! Attribute-value pairs (RFC 6733 4).

use std::net::IpAddr;

use jiff::Timestamp;

use super::dictionary::Attribute;

/// The AVPs of a message or of a group, as they are on the wire.
///
/// Nothing is decoded until it is asked for, so a peer cannot make us descend into its groups. Reading
/// stops at the first AVP that is malformed: PyHSS sends one after the code that says "unknown user".
/// There is no `Debug`, because answers hold keys.
#[derive(Clone, Default)]
pub struct Avps(pub(super) Vec<u8>);

/// One AVP that has been read.
struct Avp<'a> {
    code: u32,
    vendor: Option<u32>,
    data: &'a [u8],
}

impl Avps {
    /// Adds one with the octets of a text, or of other AVPs for a group. They are far below 16 MB.
    pub fn with(mut self, attribute: Attribute, data: impl AsRef<[u8]>) -> Self {
        let (data, vendor) = (data.as_ref(), attribute.vendor.map(u32::to_be_bytes));
        let [_, length @ ..] = ((8 + vendor.map_or(0, |id| id.len()) + data.len()) as u32).to_be_bytes();
        let flags = if vendor.is_some() { HAS_VENDOR } else { 0 }
            | if attribute.is_mandatory { MANDATORY } else { 0 };
        self.0.extend(attribute.code.to_be_bytes());
        self.0.push(flags);
        self.0.extend(length);
        self.0.extend(vendor.iter().flatten());
        self.0.extend(data);
        self.0.resize(self.0.len().next_multiple_of(4), 0);
        self
    }

    pub fn with_number(self, attribute: Attribute, number: u32) -> Self {
        self.with(attribute, number.to_be_bytes())
    }

    pub(super) fn with_address(self, attribute: Attribute, address: IpAddr) -> Self {
        match address.to_canonical() {
            IpAddr::V4(address) => self.with(attribute, [&[0, 1], &address.octets()[..]].concat()),
            IpAddr::V6(address) => self.with(attribute, [&[0, 2], &address.octets()[..]].concat()),
        }
    }

    pub(super) fn followed_by(mut self, others: &Self) -> Self {
        self.0.extend(&others.0);
        self
    }

    /// The data of the first one of its kind.
    pub fn octets(&self, attribute: Attribute) -> Option<&[u8]> {
        self.all(attribute).next()
    }

    pub fn text(&self, attribute: Attribute) -> Option<&str> {
        str::from_utf8(self.octets(attribute)?).ok()
    }

    pub fn number(&self, attribute: Attribute) -> Option<u32> {
        self.numbers(attribute).next()
    }

    pub(super) fn numbers(&self, attribute: Attribute) -> impl Iterator<Item = u32> {
        self.all(attribute).filter_map(|data| data.try_into().ok()).map(u32::from_be_bytes)
    }

    /// It counts seconds from 1900 in 32 bits, so the lower half is read as after 2036 (RFC 6733 4.3.1).
    pub fn time(&self, attribute: Attribute) -> Option<Timestamp> {
        let seconds = i64::from(self.number(attribute)?);
        let era = if seconds < 1 << 31 { 1 << 32 } else { 0 };
        Timestamp::from_second(seconds + era - SECONDS_FROM_1900_TO_1970).ok()
    }

    pub fn groups(&self, attribute: Attribute) -> impl Iterator<Item = Self> {
        self.all(attribute).map(|data| Self(data.to_vec()))
    }

    fn all(&self, attribute: Attribute) -> impl Iterator<Item = &[u8]> {
        let mut rest = &self.0[..];
        std::iter::from_fn(move || Avp::take(&mut rest))
            .filter(move |avp| (avp.code, avp.vendor) == (attribute.code, attribute.vendor))
            .map(|avp| avp.data)
    }
}

impl AsRef<[u8]> for Avps {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl<'a> Avp<'a> {
    fn take(rest: &mut &'a [u8]) -> Option<Self> {
        let &[a, b, c, d, flags, high, middle, low] = rest.first_chunk()?;
        let length = u32::from_be_bytes([0, high, middle, low]) as usize;
        let (mut data, mut vendor) = (rest.get(8..length)?, None);
        if flags & HAS_VENDOR != 0 {
            let id;
            (id, data) = data.split_first_chunk()?;
            vendor = Some(u32::from_be_bytes(*id)).filter(|id| *id != 0);
        }
        // Some peers leave out the padding of a group's last member.
        *rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        Some(Self { code: u32::from_be_bytes([a, b, c, d]), vendor, data })
    }
}

const HAS_VENDOR: u8 = 0x80;
const MANDATORY: u8 = 0x40;
const SECONDS_FROM_1900_TO_1970: i64 = 2_208_988_800;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::diameter::dictionary::*;

    fn wire(text: &str) -> Avps {
        Avps(hex::decode(text.replace(' ', "")).unwrap())
    }

    #[test]
    fn padding_is_outside_an_avp_and_inside_its_group() {
        let group = Avps::default().with(SIP_AUTHENTICATION_SCHEME, "EAP-AKA");
        let expected = wire("00000264 c0 000020 000028af  00000260 c0 000013 000028af 4541502d414b41 00");
        assert_eq!(Avps::default().with(SIP_AUTH_DATA_ITEM, group).0, expected.0);
    }

    #[test]
    fn an_avp_is_known_by_its_code_and_its_vendor() {
        let avps = wire("00000001 c0 00000d 000028af 78 000000  00000001 00 000009 79");
        assert_eq!(avps.text(USER_NAME), Some("y"));
    }

    #[test]
    fn reading_keeps_what_comes_before_a_length_that_is_impossible() {
        for broken in ["00000001 40 000000", "00000001 40 000007", "00000001 40 ffffff", "00000001 c0 000008"]
        {
            let avps = wire(&format!("0000010c 40 00000c 000007d1 {broken} 00000108 40 000009 61000000"));
            assert_eq!(avps.number(RESULT_CODE), Some(2001));
            assert_eq!([avps.octets(USER_NAME), avps.octets(ORIGIN_HOST)], [None, None]);
        }
    }

    /// RFC 4330 3
    #[test]
    fn times_go_on_after_february_2036() {
        for (seconds, time) in [(0x8000_0000, "1968-01-20T03:14:08Z"), (0, "2036-02-07T06:28:16Z")] {
            let avps = Avps::default().with_number(KEY_EXPIRY_TIME, seconds);
            assert_eq!(avps.time(KEY_EXPIRY_TIME), Some(time.parse().unwrap()));
        }
    }
}

//! Reading and changing header fields, of requests and responses alike.

use std::borrow::Cow;

use bytes::Bytes;
use sipx_sip::{Header, HeaderName, Headers};

use super::{Address, parameter, split_list};

/// The header fields of a message. Names match in any case, and in their compact forms.
pub trait Fields {
    fn raw(&self) -> &Headers;
    fn raw_mut(&mut self) -> &mut Headers;
    fn body(&self) -> &[u8];
    /// Sets Content-Length too.
    fn set_body(&mut self, body: Vec<u8>);

    /// Each row of a header, unfolded.
    fn rows(&self, name: &'static str) -> impl Iterator<Item = Cow<'_, str>> {
        self.raw().iter().filter(move |header| is_named(header, name)).map(text)
    }

    fn header(&self, name: &'static str) -> Option<Cow<'_, str>> {
        self.rows(name).next()
    }

    fn has(&self, name: &'static str) -> bool {
        position(self.raw(), name).is_some()
    }

    /// Each value of a comma-separated header, across its rows.
    fn values(&self, name: &'static str) -> Vec<String> {
        let split = |row: Cow<str>| split_list(&row, ',').map(String::from).collect::<Vec<_>>();
        self.rows(name).flat_map(split).collect()
    }

    /// The values of a header that are addresses.
    fn addresses(&self, name: &'static str) -> Vec<Address> {
        self.values(name).iter().filter_map(|value| Address::parse(value)).collect()
    }

    /// The first value of a comma-separated header, if that is an address.
    fn first_address(&self, name: &'static str) -> Option<Address> {
        Address::parse(split_list(&self.header(name)?, ',').next()?)
    }

    /// The address in a header that has only one.
    fn address(&self, name: &'static str) -> Option<Address> {
        Address::parse(&self.header(name)?)
    }

    /// The tag of From or To.
    fn tag(&self, name: &'static str) -> Option<String> {
        parameter(&self.header(name)?, "tag").map(String::from)
    }

    /// The number and the method.
    fn cseq(&self) -> Option<(u32, String)> {
        let value = self.header("CSeq")?;
        let (number, method) = value.trim().split_once([' ', '\t'])?;
        Some((number.parse().ok()?, method.trim().to_owned()))
    }

    /// Adds a row above the others of its header, or below Via if there are none.
    fn prepend(&mut self, name: &'static str, value: &str) {
        let below_via = || self.raw().iter().take_while(|header| *header.name() == HeaderName::Via).count();
        let index = position(self.raw(), name).unwrap_or_else(below_via);
        insert(self.raw_mut(), index, name, value);
    }

    /// Adds a row at the end of the message.
    fn append(&mut self, name: &'static str, value: &str) {
        let end = self.raw().len();
        insert(self.raw_mut(), end, name, value);
    }

    /// Puts `value` in the place of the first value of a comma-separated header.
    fn replace_first(&mut self, name: &'static str, value: &str) {
        let index = position(self.raw(), name).unwrap_or_default();
        self.pop(name);
        insert(self.raw_mut(), index, name, value);
    }

    /// Makes `value` the only row of a header, in the place of its first.
    fn set(&mut self, name: &'static str, value: &str) {
        let index = position(self.raw(), name).inspect(|_| self.remove(name)).unwrap_or(self.raw().len());
        insert(self.raw_mut(), index, name, value);
    }

    fn remove(&mut self, name: &'static str) {
        self.raw_mut().retain(|header| !is_named(header, name));
    }

    /// Takes the first value of a comma-separated header.
    fn pop(&mut self, name: &'static str) -> Option<String> {
        let index = position(self.raw(), name)?;
        let row = self.raw_mut().remove_first(&header_name(name))?;
        let row = text(&row);
        let mut values = split_list(&row, ',');
        let first = values.next().map(String::from);
        let rest: Vec<_> = values.collect();
        if !rest.is_empty() {
            insert(self.raw_mut(), index, name, &rest.join(", "));
        }
        first
    }
}

fn header_name(name: &'static str) -> HeaderName {
    HeaderName::parse(&Bytes::from_static(name.as_bytes()))
}

/// The parser has turned compact forms into the long ones.
fn is_named(header: &Header, name: &str) -> bool {
    header.name().canonical().eq_ignore_ascii_case(name.as_bytes())
}

fn position(headers: &Headers, name: &'static str) -> Option<usize> {
    headers.iter().position(|header| is_named(header, name))
}

fn insert(headers: &mut Headers, index: usize, name: &'static str, value: &str) {
    let value = value.replace(['\r', '\n', '\0'], " ");
    // Only the characters just replaced would make the header invalid.
    if let Ok(header) = Header::build(header_name(name), value) {
        headers.insert(index, header);
    }
}

fn text(header: &Header) -> Cow<'_, str> {
    // Nearly every row is on one line, and is UTF-8.
    if let Ok(text) = str::from_utf8(header.raw_value())
        && memchr::memchr2(b'\r', b'\n', text.as_bytes()).is_none()
    {
        return text.trim_matches([' ', '\t']).into();
    }
    match header.value() {
        Cow::Borrowed(bytes) => String::from_utf8_lossy(bytes),
        Cow::Owned(bytes) => String::from_utf8_lossy(&bytes).into_owned().into(),
    }
}

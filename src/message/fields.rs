//! Reading and changing header fields, of requests and responses alike.

use std::borrow::Cow;

use smol_str::SmolStr;

use super::contents::Contents;
use super::{Address, parameter, split_list};

/// The header fields of a message. Names match in any case, and in their compact forms.
pub trait Fields {
    fn contents(&self) -> &Contents;
    fn contents_mut(&mut self) -> &mut Contents;

    fn body(&self) -> &[u8] {
        &self.contents().body
    }

    /// Sets Content-Length too.
    fn set_body(&mut self, body: Vec<u8>) {
        self.set("Content-Length", &body.len().to_string());
        self.contents_mut().body = body.into();
    }

    /// Each row of a header, unfolded.
    fn rows(&self, name: &'static str) -> impl Iterator<Item = Cow<'_, str>> {
        self.contents().find(name).map(|index| self.contents().value(index))
    }

    fn header(&self, name: &'static str) -> Option<Cow<'_, str>> {
        self.rows(name).next()
    }

    fn has(&self, name: &'static str) -> bool {
        self.contents().find(name).next().is_some()
    }

    fn has_once(&self, name: &'static str) -> bool {
        self.contents().find(name).count() == 1
    }

    /// Each value of a comma-separated header, across its rows.
    fn values(&self, name: &'static str) -> Vec<String> {
        let mut values = Vec::new();
        self.rows(name).for_each(|row| values.extend(split_list(&row, ',').map(String::from)));
        values
    }

    /// The values of a header that are addresses.
    fn addresses(&self, name: &'static str) -> Vec<Address> {
        let mut addresses = Vec::new();
        self.rows(name).for_each(|row| addresses.extend(split_list(&row, ',').filter_map(Address::parse)));
        addresses
    }

    /// Whether some value of a header is no address, or has more after it than parameters.
    fn has_unreadable_address(&self, name: &'static str) -> bool {
        let is_readable = |value: &str| {
            Address::parse(value)
                .is_some_and(|found| found.parameters.is_empty() || found.parameters.starts_with(';'))
        };
        self.rows(name).any(|row| split_list(&row, ',').any(|value| !is_readable(value)))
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

    /// The same as `;tag=…`, to put after another address. Empty if there is none.
    fn tag_parameter(&self, name: &'static str) -> String {
        self.tag(name).map(|tag| format!(";tag={tag}")).unwrap_or_default()
    }

    /// Whether a header such as Supported or Require lists this option tag.
    fn has_option(&self, name: &'static str, option: &str) -> bool {
        self.values(name).iter().any(|value| value.eq_ignore_ascii_case(option))
    }

    /// Whether its sender can be sent reliable provisional responses (RFC 3262 3).
    fn takes_100rel(&self) -> bool {
        self.has_option("Supported", "100rel") || self.has_option("Require", "100rel")
    }

    /// The number and the method.
    fn cseq(&self) -> Option<(u32, SmolStr)> {
        let value = self.header("CSeq")?;
        let (number, method) = value.trim().split_once([' ', '\t'])?;
        Some((number.parse().ok()?, method.trim().into()))
    }

    /// Adds a row above the others of its header, or below Via if there are none.
    fn prepend(&mut self, name: &'static str, value: &str) {
        let contents = self.contents_mut();
        let below_via = || contents.find("Via").enumerate().take_while(|(nth, index)| nth == index).count();
        let index = contents.find(name).next().unwrap_or_else(below_via);
        contents.insert(index, name, value);
    }

    /// Adds a row at the end of the message.
    fn append(&mut self, name: &'static str, value: &str) {
        let contents = self.contents_mut();
        contents.insert(contents.len(), name, value);
    }

    /// Puts `value` in the place of the first value of a comma-separated header.
    fn replace_first(&mut self, name: &'static str, value: &str) {
        let index = self.contents().find(name).next().unwrap_or_default();
        self.pop(name);
        self.contents_mut().insert(index, name, value);
    }

    /// Makes `value` the only row of a header, in the place of its first.
    fn set(&mut self, name: &'static str, value: &str) {
        let contents = self.contents_mut();
        let index = contents.find(name).next().unwrap_or(contents.len());
        contents.remove(name);
        contents.insert(index, name, value);
    }

    fn remove(&mut self, name: &'static str) {
        self.contents_mut().remove(name);
    }

    /// Keeps the rows for whose name and value `is_kept` holds.
    fn retain_rows(&mut self, is_kept: impl Fn(&str, &str) -> bool) {
        let contents = self.contents_mut();
        for index in (0..contents.len()).rev() {
            if !is_kept(contents.name(index), &contents.value(index)) {
                contents.remove_row(index);
            }
        }
    }

    /// Gives `edit` each row of a header. `None` keeps the row, and an empty text removes it.
    fn rewrite_rows(&mut self, name: &'static str, edit: impl Fn(&str) -> Option<String>) {
        let contents = self.contents_mut();
        for index in contents.find(name).collect::<Vec<_>>().into_iter().rev() {
            let Some(value) = edit(&contents.value(index)) else { continue };
            contents.remove_row(index);
            if !value.is_empty() {
                contents.insert(index, name, &value);
            }
        }
    }

    /// Keeps the values of a comma-separated header for which `is_kept` holds.
    fn retain_values(&mut self, name: &'static str, is_kept: impl Fn(&str) -> bool) {
        self.rewrite_rows(name, |row| {
            let (kept, removed): (Vec<_>, Vec<_>) = split_list(row, ',').partition(|value| is_kept(value));
            (!removed.is_empty()).then(|| kept.join(", "))
        });
    }

    /// Removes the first value of a comma-separated header.
    fn pop(&mut self, name: &'static str) {
        let contents = self.contents_mut();
        let Some(index) = contents.find(name).next() else { return };
        let rest = split_list(&contents.value(index), ',').skip(1).collect::<Vec<_>>().join(", ");
        contents.remove_row(index);
        if !rest.is_empty() {
            contents.insert(index, name, &rest);
        }
    }
}

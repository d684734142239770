//! The GBA user security settings (GUSS), which an HSS or a BSF may send (TS 29.109 annex A).

use std::time::Duration;

use crate::identity::Uri;
use crate::xml::{self, Limits, Node};

#[derive(Debug, Default, PartialEq)]
pub struct Guss {
    /// Whether the card does GBA_U, if the settings say.
    pub is_gba_u: Option<bool>,
    pub key_lifetime: Option<Duration>,
    /// The user's public identities.
    pub uids: Vec<Uri>,
}

impl Guss {
    /// Reads a `guss` or a `ussList`, in any namespace. With `service_ids`, only those services count.
    pub fn read(octets: &[u8], service_ids: &[String]) -> Result<Self, String> {
        let unreadable =
            |error: &dyn std::fmt::Display| format!("its security settings are unreadable: {error}");
        let text = xml::encoding::decode_text(octets, None).map_err(|error| unreadable(&error))?;
        let document = xml::parse(&text, Limits::default()).map_err(|error| unreadable(&error))?;
        let root = document.root_element();
        let is_wanted = |uss: &Node| {
            let id = xml::attribute(*uss, "id").map(xml::trim);
            service_ids.is_empty() || service_ids.iter().any(|wanted| Some(wanted.as_str()) == id)
        };
        let uids = named(root, "uss").filter(is_wanted).flat_map(|uss| named(uss, "uid"));
        let seconds = named(root, "lifeTime").find_map(|node| value(node).parse().ok());
        Ok(Self {
            is_gba_u: named(root, "uiccType").next().map(|node| value(node) == "GBA_U"),
            key_lifetime: seconds.filter(|seconds| *seconds > 0).map(Duration::from_secs),
            uids: uids.filter_map(|uid| Uri::guess(&value(uid)).ok()).take(MOST_UIDS).collect(),
        })
    }
}

fn named<'a, 'i>(within: Node<'a, 'i>, name: &'static str) -> impl Iterator<Item = Node<'a, 'i>> {
    within.descendants().filter(move |node| xml::local(*node) == name)
}

fn value(node: Node) -> String {
    xml::trim(&xml::text(node)).to_owned()
}

/// Each is looked up with every request.
const MOST_UIDS: usize = 32;

#[cfg(test)]
mod tests {
    use super::*;

    const GUSS: &str = r#"<g:guss xmlns:g="urn:any">
        <g:bsfInfo><g:uiccType> GBA_U </g:uiccType><g:lifeTime>600</g:lifeTime></g:bsfInfo>
        <g:ussList>
          <g:uss id="1" type="0"><g:uids><g:uid>tel:+15550100001</g:uid></g:uids></g:uss>
          <g:uss id="7" type="2"><g:uids><g:uid>sip:chat@example.com</g:uid></g:uids></g:uss>
        </g:ussList></g:guss>"#;

    #[test]
    fn only_the_identities_of_the_configured_services_count() {
        let read = |ids: &[String]| Guss::read(GUSS.as_bytes(), ids).unwrap();
        let (number, chat) =
            ("tel:+15550100001".parse().unwrap(), "sip:chat@example.com".parse::<Uri>().unwrap());
        let key_lifetime = Some(Duration::from_secs(600));
        assert_eq!(read(&[]), Guss { is_gba_u: Some(true), key_lifetime, uids: vec![number, chat.clone()] });
        assert_eq!(read(&["7".into()]).uids, [chat]);
    }
}

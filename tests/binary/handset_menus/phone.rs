//! A phone that finds and edits rules as AOSP's Ut client does: by the conditions that it knows,
//! without regard to `active` or `allow`, and without ever creating one.

use roxmltree::{Document, Node};

use super::*;
use crate::harness::{CP, document, send};

#[derive(Debug, Clone, Copy)]
pub struct Switch {
    pub service: &'static str,
    pub condition: Option<&'static str>,
    pub video: bool,
}

pub struct Phone<'s> {
    server: &'s Server,
    headers: &'static [(&'static str, &'static str)],
}

impl Switch {
    pub fn for_video(self) -> Self {
        Self { video: true, ..self }
    }

    /// The conditions for which a service has a switch.
    pub fn conditions(service: &str) -> &'static [&'static str] {
        match service {
            INCOMING => &["roaming", "anonymous"],
            OUTGOING => &["international", "international-exHC"],
            _ => &["busy", "no-answer", "not-reachable", "not-registered"],
        }
    }

    fn fits(self, rule: Node) -> bool {
        let mut names = rule.descendants().map(|node| node.tag_name().name());
        let known = names.rfind(|name| Self::conditions(self.service).contains(name));
        let video = rule.descendants().any(|node| node.is_text() && node.text() == Some("video"));
        (known, video) == (self.condition, self.video)
    }
}

impl<'s> Phone<'s> {
    pub fn aosp(server: &'s Server) -> Self {
        Self { server, headers: &[("User-Agent", "3gpp-gba"), ("Accept-Encoding", "")] }
    }

    /// It says that it is a handset, and no more.
    pub fn other(server: &'s Server) -> Self {
        Self { server, headers: &[("User-Agent", "XCAP Client 3gpp-gba")] }
    }

    /// The server cannot tell it from an app, so it sees what is stored.
    pub fn nameless(server: &'s Server) -> Self {
        Self { server, headers: &[] }
    }

    /// An empty selector is the whole document.
    pub fn get(&self, selector: &str) -> String {
        self.request("GET", selector, "").expect(200).body
    }

    pub fn put(&self, selector: &str, body: &str) -> Response {
        self.request("PUT", selector, body)
    }

    /// The menu shows the state of the first rule that fits.
    pub fn shows(&self, switch: Switch) -> bool {
        self.rules(switch).first().is_some_and(|(_, rule)| !rule.contains(OFF))
    }

    /// The switch edits the last rule that fits.
    #[track_caller]
    pub fn set(&self, switch: Switch, on: bool) {
        let (id, rule) = self.rules(switch).pop().unwrap_or_else(|| panic!("no rule for {switch:?}"));
        let mut rule = rule.replace(OFF, "").replace("<allow>true", "<allow>false");
        if on {
            rule = rule.replace("<target/>", &format!("<target>{STRANGER}</target>"));
        } else {
            rule = rule.replace("<cp:conditions/>", "<cp:conditions></cp:conditions>");
            rule = rule.replace("</cp:conditions>", &format!("{OFF}</cp:conditions>"));
        }
        let response = self.put(&rule_in(switch.service, &id), &rule);
        assert!([200, 201].contains(&response.status), "{response:?}");
    }

    /// The id and the text of each rule that fits.
    fn rules(&self, switch: Switch) -> Vec<(String, String)> {
        let text = self.get("");
        let document = Document::parse(&text).unwrap();
        let service = document.descendants().find(|node| node.tag_name().name() == switch.service).unwrap();
        let rules =
            service.descendants().filter(|node| node.tag_name() == (CP, "rule").into() && switch.fits(*node));
        rules
            .map(|rule| (rule.attributes().next().unwrap().value().into(), text[rule.range()].into()))
            .collect()
    }

    fn request(&self, method: &str, selector: &str, body: &str) -> Response {
        let target = if selector.is_empty() { document(ALICE) } else { node(ALICE, selector) };
        let own = [("X-3GPP-Asserted-Identity", ALICE), ("Content-Type", "application/xcap-el+xml")];
        send(self.server.ut, method, &target, &[&own, self.headers].concat(), body)
    }
}

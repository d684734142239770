//! Each operation, with each of its reads and writes failing in turn.

use std::collections::BTreeSet;

use super::Testbed;
use super::memory::Fault;

const DOCUMENT: &str = "/simservs.ngn.etsi.org/users/sip:+15550100001:1234@ims.example.net/simservs.xml";
const ALICE: &str = "/api/v1/subscribers/alice";
const EMPTY: &str = r#"<simservs xmlns="http://uri.etsi.org/ngn/params/xml/simservs/xcap"/>"#;
const ATTRIBUTE: &str = "Content-Type: application/xcap-att+xml\n\n'false'";

impl Testbed {
    /// The keys whose values are no longer the first ones, less their times and random parts.
    fn changed(&self) -> BTreeSet<String> {
        let entries = self.store.entries.lock().unwrap();
        let keys =
            entries.keys().chain(self.initial.keys()).filter(|key| entries.get(key) != self.initial.get(key));
        let steady = |key: &str| {
            key.split(['/', '\n'])
                .filter(|step| step.len() < 16 || hex::decode(step).is_err())
                .collect::<Vec<_>>()
                .join("/")
        };
        keys.map(|key| steady(key.as_str())).collect()
    }

    /// Runs `operation` once as it is, and then once for each way in which each access can fail.
    fn with_each_fault<R>(
        &self,
        operation: impl Fn() -> R,
        check: impl Fn(Fault, &(R, BTreeSet<String>), &(R, BTreeSet<String>)),
    ) {
        self.reset();
        let (usual, accesses) = ((operation(), self.changed()), self.store.plan.lock().unwrap().accesses);
        assert!(!usual.1.is_empty(), "the operation writes nothing");
        for at in 1..=accesses {
            for fault in [Fault::Refused, Fault::Unacknowledged, Fault::Outdated] {
                self.reset();
                self.store.plan.lock().unwrap().fault = Some((at, fault));
                check(fault, &usual, &(operation(), self.changed()));
            }
        }
    }
}

#[test]
fn a_request_is_done_whole_or_not_at_all_and_never_wrongly_acknowledged() {
    let (testbed, wrong_password) = (Testbed::new(), DOCUMENT.replace(":1234", ":0000"));
    for request in [
        format!(
            "PUT /api/v1/subscribers/bob\n\n{}",
            r#"{"identities": ["tel:+15550100002"], "barring": {"operator_rules": ["premium"]}}"#
        ),
        format!(
            "PATCH {ALICE}\n\n{}",
            r#"{"identities": ["tel:+15550100005"], "ut": null, "barring": {"operator_rules": ["unused"]}}"#
        ),
        format!("DELETE {ALICE}"),
        format!("PUT {ALICE}/simservs\n\n{EMPTY}"),
        "POST /api/v1/subscribers/desk/history/1/restore".into(),
        format!("PUT {ALICE}/presence\n\n{}", r#"{"activities": ["meeting"]}"#),
        format!("POST {ALICE}/blocklist\n\n{}", r#"{"identity": "tel:+15550100002"}"#),
        format!("DELETE {ALICE}/blocklist"),
        format!("PUT /api/v1/profiles/basic\n\n{EMPTY}"),
        format!("PUT /api/v1/rulesets/global\n\n{EMPTY}"),
        "DELETE /api/v1/rulesets/unused".into(),
        "POST /api/v1/import\n\nmsisdn,mcid\n15550100001,off\n15550100007,off".into(),
        "POST /api/v1/tokens/revoke".into(),
        "GET /api/v1/mcid/records".into(),
        format!("PUT {DOCUMENT}/~~/simservs/incoming-communication-barring/@active\n{ATTRIBUTE}"),
        format!("PUT {wrong_password}/~~/simservs/incoming-communication-barring/@active\n{ATTRIBUTE}"),
        include_str!("../../fixtures/fuzz/password").replacen("http\n", "", 1),
        include_str!("../../fixtures/fuzz/xcap-delete").replacen("http\n", "", 1),
        "DELETE /org.simservd.blocklist/users/sip:+15550100001:1234@ims.example.net/index".into(),
    ] {
        testbed.with_each_fault(
            || testbed.http(request.as_bytes()).unwrap().0,
            |fault, usual, (status, changed)| {
                let is_as_usual = (status, changed) == (&usual.0, &usual.1);
                let is_undone = changed.is_empty() || (fault == Fault::Unacknowledged && *changed == usual.1);
                let is_right =
                    if fault == Fault::Outdated { is_as_usual } else { *status == 503 && is_undone };
                assert!(is_right, "{request}\n{fault:?}: {status} {changed:?}, and otherwise {usual:?}");
            },
        );
    }
}

#[test]
fn a_registration_or_a_dial_code_is_accepted_only_once_it_is_stored() {
    let testbed = Testbed::new();
    for script in
        [include_str!("../../fixtures/fuzz/register"), include_str!("../../fixtures/fuzz/dial-code")]
    {
        let first_status = || testbed.sip(&script.as_bytes()["sip\n".len()..])[0][..11].to_owned();
        testbed.with_each_fault(first_status, |fault, usual, (status, changed)| {
            assert_eq!(usual.0, "SIP/2.0 200");
            assert_eq!(
                status,
                if fault == Fault::Outdated { "SIP/2.0 200" } else { "SIP/2.0 500" },
                "{script}"
            );
            assert!(*changed == usual.1 || (changed.is_empty() && fault != Fault::Outdated), "{changed:?}");
        });
    }
}

#[test]
fn a_call_is_refused_if_it_cannot_be_judged_and_goes_on_if_only_its_records_fail() {
    let testbed = Testbed::new();
    for script in [include_str!("../../fixtures/fuzz/traced-call"), include_str!("../../fixtures/fuzz/fork")]
    {
        let sent = || testbed.sip(&script.as_bytes()["sip\n".len()..]);
        testbed.with_each_fault(sent, |_, _, (sent, changed)| {
            let is_forwarded = sent.iter().any(|message| message.starts_with("INVITE tel:"));
            assert_ne!(is_forwarded, sent[0].starts_with("SIP/2.0 500"), "{sent:?}");
            // A record of MCID is found by its index, so neither may be there alone.
            assert_eq!(
                changed.contains("m"),
                changed.iter().any(|key| key.starts_with("mi/")),
                "{changed:?}"
            );
        });
    }
}

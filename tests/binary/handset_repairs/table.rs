//! Each repair by name: what it makes of a request, and what RFC 4825 makes of the same one.

use std::collections::BTreeSet;

use super::*;
use crate::harness::{CP, Digest, SS, node, send, xmllint};

struct Row {
    /// The `repairs` of the log line.
    repairs: &'static str,
    target: String,
    media_type: &'static str,
    body: String,
    /// In `furnished`, this text is replaced by that.
    change: (String, String),
    strict: Strict,
}

enum Strict {
    Status(u16),
    Conflict(&'static str),
    /// The request conforms, so the element is stored as it was sent.
    Stored,
}

const VIDEO_ID: &str = "call-barring-all-incoming-video";

/// These need a handset or another document, so `handset_menus` tests them and looks for their names.
const IN_MENUS: [&str; 4] = ["kept-personal-rule", "inactive-service", "repeated-rule", "removed-rule"];

/// Every request is a PUT whose Digest `uri` is the whole target, unless the repair is about that.
fn table() -> Vec<Row> {
    use Strict::*;
    let (invalid, no_fragment) = ("schema-validation-error", "not-xml-frag");
    let at = |selector: &str| node(ALICE, selector);
    let row = |repairs, target: &str, body: &str, (old, new): (&str, &str), strict| {
        let media_type =
            if target.contains("/@") { "application/xcap-att+xml" } else { "application/xcap-el+xml" };
        let change = (old.to_owned(), new.to_owned());
        Row { repairs, target: target.into(), media_type, body: body.into(), change, strict }
    };
    let waiting = raw("simservs/communication-waiting");
    let off = (r#"<communication-waiting active="true"/>"#, WAITING_OFF);
    let (all, all_off, all_on) =
        (rule_in(ICB, "all"), rule("all", OFF, false), rule("all", "<roaming/>", false));
    let bar = (&*all_off, &*all_on);
    let (cfb, cfb_off) = (at(&rule_in(CDIV, "cfb")), forwarding("cfb", OFF, ""));
    let (target, notify) = ("<target>tel:+15550100002</target>", "<notify-caller>false</notify-caller>");
    let cfb_on = forwarding("cfb", "<busy/>", &format!("{target}{notify}"));
    let forward = (&*cfb_off, &*cfb_on);
    let (busy_off, prefixed) = (format!("<busy/>{OFF}"), all_on.replace("<roaming/>", "<ss:roaming/>"));
    let incoming = |rules: &str| barring("incoming", rules);
    let with_attribute = |service: String| service.replacen("\">", r#"" password-required="false">"#, 1);
    let (friend, emptied) = (rule("friend", FRIEND, true), rule("friend", "<cp:identity/>", false));
    let rules = format!("{cfb_on}{}", voicemail());
    let declaration = r#"<?xml version="1.0" encoding="UTF-8"?>"#;
    let childless = format!(r#"<{ICB} active="false" password-required="false"/>"#);
    let switched = (r#"active="true" password"#, r#"active="false" password"#);
    vec![
        row("trailing-slash", &format!("{waiting}/"), WAITING_OFF, off, Status(400)),
        row("bare-xui", &waiting.replace(ALICE, "+15550100001"), WAITING_OFF, off, Status(404)),
        row("bare-xui", &waiting.replace("sip:", ""), WAITING_OFF, off, Status(404)),
        row(
            "escaped-query",
            &raw(&format!(r#"simservs/{all}%3Fxmlns(cp="{CP}")"#)),
            &all_on,
            bar,
            Status(400),
        ),
        row("unbound-selector-prefix", &raw(&format!("simservs/{all}")), &all_on, bar, Status(400)),
        row("unbound-selector-prefix", &at(&format!("ss:{all}")), &all_on, bar, Status(400)),
        row("missing-root-step", &raw("communication-waiting"), WAITING_OFF, off, Conflict("cannot-insert")),
        row("unprefixed-policy-step", &at(&all.replace("cp:", "")), &all_on, bar, Conflict("no-parent")),
        row("digest-uri-without-query", &at(&all), &all_on, bar, Status(400)),
        Row {
            media_type: "application/simservs+xml",
            ..row("content-type", &waiting, WAITING_OFF, off, Status(415))
        },
        Row {
            media_type: "text/plain",
            ..row("content-type", &format!("{waiting}/@active"), "\"false\"", off, Status(415))
        },
        row(
            "bare-attribute-value",
            &format!("{waiting}/@active"),
            "false",
            off,
            Conflict("not-xml-att-value"),
        ),
        row(
            "xml-declaration",
            &waiting,
            &format!("{declaration}\n{WAITING_OFF}"),
            off,
            Conflict(no_fragment),
        ),
        row("undeclared-prefix", &at(&all), &prefixed, bar, Conflict(no_fragment)),
        row(
            "undeclared-prefix",
            &format!("{}xmlns(x={SS})", at(&all)),
            &prefixed.replace("ss:", "x:"),
            bar,
            Conflict(no_fragment),
        ),
        row("wrong-namespace", &at(&all), &all_on.replace("cp:", ""), bar, Conflict("cannot-insert")),
        row("wrong-namespace", &at(&all), &all_on.replace("allow>", "cp:allow>"), bar, Conflict(invalid)),
        row("document-at-element", &waiting, &simservs(WAITING_OFF), off, Conflict("cannot-insert")),
        row(
            "child-order",
            &cfb,
            &forwarding("cfb", "<busy/>", &format!("{notify}{target}")),
            forward,
            Conflict(invalid),
        ),
        row(
            "missing-target",
            &cfb,
            &forwarding("cfb", &busy_off, notify),
            (&cfb_off, &forwarding("cfb", &busy_off, &format!("<target/>{notify}"))),
            Conflict(invalid),
        ),
        row(
            "forward-in-barring",
            &at(&all),
            &forwarding("all", "<roaming/>", ""),
            bar,
            Conflict("constraint-failure"),
        ),
        row("kept-children", &at(ICB), &childless, switched, Stored),
        row("kept-attributes", &at(ICB), &incoming(&format!("{friend}{all_on}")), bar, Stored),
        row("kept-timer", &at(CDIV), &diversion("", &rules), forward, Stored),
        row(
            "kept-rule",
            &at(ICB),
            &with_attribute(incoming(&format!("{emptied}{all_on}"))),
            bar,
            Conflict(invalid),
        ),
        row(
            "kept-rule",
            &at(ICB),
            &with_attribute(incoming(&(rule("friend", OFF, true) + &all_on))),
            bar,
            Stored,
        ),
        row("kept-hidden-rule", &at(CDIV), &diversion(TIMER, &cfb_on), forward, Stored),
        row(
            "auid-as-root",
            &raw("simservs.ngn.etsi.org/communication-waiting"),
            WAITING_OFF,
            off,
            Conflict("no-parent"),
        ),
        row(
            "mangled-prefix",
            &at(&all),
            &rule("all", "<oother-identity/>", false),
            (&all_off, &rule("all", "<ocp:other-identity/>", false)),
            Conflict(invalid),
        ),
        row(
            "missing-video",
            &at(&format!("{ICB}/cp:ruleset")),
            &format!("<cp:ruleset>{friend}{all_off}{}</cp:ruleset>", rule(VIDEO_ID, "", false)),
            (&all_off, &(all_off.clone() + &rule(VIDEO_ID, "<media>video</media>", false))),
            Stored,
        ),
        row(
            "rule-order",
            &at(ICB),
            &with_attribute(incoming(&(rule("all", "", false) + &friend))),
            (&all_off, &rule("all", "", false)),
            Stored,
        ),
        // Several at once.
        row(
            "trailing-slash,unbound-selector-prefix,missing-root-step,bare-attribute-value",
            &raw("ss:communication-waiting/@active/"),
            "false\r\n",
            off,
            Status(400),
        ),
        row(
            "missing-root-step,unprefixed-policy-step,undeclared-prefix,wrong-namespace,forward-in-barring",
            &raw(&all.replace("cp:", "")),
            &forwarding("all", "<ss:roaming/>", "").replace("cp:", "").replace("<target/>", ""),
            bar,
            Conflict("no-parent"),
        ),
        row(
            "xml-declaration,undeclared-prefix,document-at-element,kept-attributes,kept-rule",
            &at(ICB),
            &format!("{declaration}{}", simservs(&incoming(&format!("{emptied}{prefixed}")))),
            bar,
            Conflict(no_fragment),
        ),
    ]
}

#[test]
fn each_repair_makes_the_intended_change_and_is_named_in_the_log() {
    let server = start("");
    for row in table() {
        let (before, response) = try_row(&server, &row);
        assert_eq!((response.status, &*repairs(&server)), (200, row.repairs), "{response:?}");
        let (old, new) = &row.change;
        assert_eq!(before.matches(old).count(), 1, "{}", row.repairs);
        assert_eq!(plain(&server.stored("alice")), plain(&before.replace(old, new)), "{}", row.repairs);
    }
}

#[test]
fn strict_mode_gives_each_the_answer_of_the_rfc() {
    let server = start("ut.strict = true");
    for row in table() {
        let (before, response) = try_row(&server, &row);
        let (after, context) = (server.stored("alice"), format!("{}: {response:?}", row.repairs));
        let answered = match row.strict {
            Strict::Status(status) => response.status == status && after == before,
            Strict::Conflict(error) => {
                response.status == 409 && response.body.contains(&format!("<{error} ")) && after == before
            }
            Strict::Stored => response.status == 200 && after.contains(&row.body),
        };
        assert!(answered, "{context}");
        assert_eq!(repairs(&server), "", "{context}");
    }
}

#[test]
#[ignore = "needs xmllint"]
fn what_each_repair_stores_is_valid() {
    let server = start("");
    let result = |row: &Row| {
        try_row(&server, row).1.expect(200);
        server.stored("alice")
    };
    let results: Vec<_> = table().iter().map(result).collect();
    for (row, verdict) in table().iter().zip(xmllint("simservs.xsd", &results)) {
        assert_eq!(verdict, Ok(()), "{}", row.repairs);
    }
}

#[test]
fn every_repair_has_a_row_here_and_in_the_manual() {
    let source = include_str!("../../../src/ut/dialect/repair.rs");
    let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
    let names: BTreeSet<_> = code.filter_map(|line| line.split('"').nth(1)).collect();
    let tested = table().into_iter().map(|row| row.repairs).filter(|names| !names.contains(','));
    assert_eq!(tested.chain(IN_MENUS).collect::<BTreeSet<_>>(), names);

    let manual = include_str!("../../../docs/handsets.md");
    let section = manual.split("\n## ").find(|section| section.starts_with("Repairs")).unwrap();
    let listed = section.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    assert_eq!(listed.collect::<BTreeSet<_>>(), names);
}

/// Sends the row to a fresh document. Returns that document, and the answer.
fn try_row(server: &Server, row: &Row) -> (String, Response) {
    server.upload("alice", &furnished());
    let before = server.stored("alice");
    let challenge = send(server.ut, "GET", &document(ALICE), &[], "").expect(401);
    let uri = match row.repairs {
        "digest-uri-without-query" => row.target.split('?').next().unwrap(),
        _ => &row.target,
    };
    let credentials = Digest::answering(&challenge, "alice", "secret").authorization("PUT", uri, &row.body);
    let headers = [("Authorization", &*credentials), ("Content-Type", row.media_type)];
    (before, send(server.ut, "PUT", &row.target, &headers, &row.body))
}

/// A document that is well-formed by itself, without the declarations that handsets ignore.
fn plain(document: &str) -> String {
    roxmltree::Document::parse(document).unwrap();
    document.replace(&format!(r#" xmlns:cp="{CP}""#), "").replace(&format!(r#" xmlns="{SS}""#), "")
}

//! What an operator uploads comes out in the form that handsets can read.

use roxmltree::{Document, Node};
use serde_json::json;

use crate::harness::{
    ALICE, CP, OCP, Response, SS, Server, barring, document, node, rule, send, simservs, xmllint,
};

const ROUTES: [&str; 2] = ["/subscribers/alice/simservs", "/profiles/default"];
const VENDOR: &str = "urn:example:vendor";

#[test]
fn a_document_that_is_prefixed_throughout_loses_its_prefix_and_gains_a_timer() {
    let server = Server::with_alice("");
    let stored = upload(&server, prefixed_throughout());
    let anonymous = r#"<cp:rule id="call-diversion-anonymous"><cp:conditions><rule-deactivated/><anonymous/></cp:conditions></cp:rule>"#;
    assert_holds(
        &stored,
        &[r#"<communication-diversion active="false"><NoReplyTimer>20</NoReplyTimer>"#, anonymous],
    );
    assert_eq!(stored.matches("<cp:rule ").count(), 7);
    assert!(!stored.contains("terminating-identity"));

    let selector =
        r#"outgoing-communication-barring/cp:ruleset/cp:rule[@id="call-barring-all-outgoing-call"]"#;
    let on = rule("call-barring-all-outgoing-call", "", false);
    server.ut(ALICE, "PUT", &node(ALICE, selector), &on).expect(200);
    assert_holds(&server.stored("alice"), &[&on]);
}

#[test]
fn vendor_data_under_the_root_moves_into_extensions() {
    let stored = upload(&Server::with_alice(""), with_vendor_data());
    let tir = r#"<terminating-identity-presentation-restriction active="true">"#;
    assert_holds(&stored, &[tir, "<media>video</media>", r#"<serv-cap-selective provisioned="false"/>"#]);
    let stored = Document::parse(&stored).unwrap();
    let extensions = stored.root_element().last_element_child().unwrap();
    let data = extensions.first_element_child().unwrap();
    assert_eq!(
        [extensions.tag_name(), data.tag_name()],
        [(SS, "extensions").into(), (VENDOR, "user-common-data").into()]
    );
    assert_eq!(data.first_element_child().unwrap().text(), Some(" as it was "));
}

#[test]
fn a_lone_rule_that_allows_everything_becomes_a_deactivated_bar() {
    let server = Server::with_alice("");
    let stored = upload(&server, allowing_everything());
    let off = |id| rule(id, "<rule-deactivated/>", false);
    assert_holds(&stored, &[&off("rule0"), &off("rule1"), "<NoReplyTimer>30</NoReplyTimer>"]);

    // Beside a bar, or in the operator's own rules, it decides calls.
    let (allow, bar) = (rule("open", "<!-- all -->", true), rule("roaming", "<roaming/>", false));
    let kept = ["<cp:conditions/><cp:actions><allow>true</allow>"];
    assert_holds(&upload(&server, simservs(&barring("incoming", &format!("{allow}{bar}")))), &kept);
    server.api("PUT", "/rulesets/open", simservs(&barring("incoming", &allow))).expect(201);
    assert_holds(&server.api("GET", "/rulesets/open", "").body, &kept);
}

#[test]
fn values_are_spelt_out_plainly_and_in_order() {
    let stored = upload(&Server::with_alice(""), untidy());
    let expected = [
        r#"<communication-waiting active="false"/>"#,
        r#"<originating-identity-presentation active="true"/>"#,
        "<default-behaviour>presentation-not-restricted</default-behaviour>",
        "<default-behaviour>presentation-restricted</default-behaviour>",
        r#"<communication-diversion active="true"><NoReplyTimer>25</NoReplyTimer>"#,
        r#"<cp:rule id="cfu"><cp:conditions/>"#,
        "<forward-to><target>tel:+15550100002</target><notify-caller>false</notify-caller></forward-to>",
        "<forward-to><target/></forward-to>",
        &rule("video", "<media>video</media><ocp:other-identity/>", false),
    ];
    assert_holds(&stored, &expected);
}

#[test]
fn the_prefixes_of_an_upload_make_no_difference() {
    let server = Server::with_alice("");
    let spelt = |ss: &str, cp: &str| {
        let declare = |prefix: &str, namespace| match prefix.strip_suffix(':') {
            Some(prefix) => format!(r#"xmlns:{prefix}="{namespace}""#),
            None => format!(r#"xmlns="{namespace}""#),
        };
        let service = format!("{ss}incoming-communication-barring");
        format!(
            r#"<{ss}simservs {}><{service} active="true"><{cp}ruleset {}><{cp}rule id="r"><{cp}conditions><s:roaming xmlns:s="{SS}"/></{cp}conditions><{cp}actions><allow xmlns="{SS}">false</allow></{cp}actions></{cp}rule></{cp}ruleset></{service}></{ss}simservs>"#,
            declare(ss, SS),
            declare(cp, CP)
        )
    };
    let expected = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<simservs xmlns=\"{SS}\" xmlns:cp=\"{CP}\">{}</simservs>\n",
        barring("incoming", &rule("r", "<roaming/>", false))
    );
    for (ss, cp) in [("", "cp:"), ("ss:", "cp:"), ("ss:", ""), ("", ""), ("cp:", "ss:"), ("ns2:", "ns1:")] {
        assert_eq!(upload(&server, spelt(ss, cp)), expected, "{ss} {cp}");
    }
}

#[test]
fn vendor_names_survive_even_under_the_prefixes_that_handsets_know() {
    let server = Server::with_alice("");
    for prefix in ["v", "cp", "ss", "xe"] {
        let declared = format!(r#"xmlns:{prefix}="{VENDOR}""#);
        let condition =
            format!(r#"<{prefix}:identity {declared} {prefix}:level="2">night</{prefix}:identity>"#);
        let waiting = format!(r#"<communication-waiting {declared} {prefix}:level="2"/>"#);
        let stored =
            upload(&server, simservs(&(barring("incoming", &rule("r", &condition, false)) + &waiting)));
        assert!(!stored.contains("<cp:identity"), "{stored}");
        let stored = Document::parse(&stored).unwrap();
        let kept = stored.descendants().find(|node| node.tag_name() == (VENDOR, "identity").into());
        assert_eq!(kept.unwrap().text(), Some("night"));
        let attributes = stored.descendants().flat_map(|node| node.attributes());
        assert_eq!(attributes.filter(|a| a.namespace() == Some(VENDOR) && a.value() == "2").count(), 2);
    }
}

#[test]
fn a_vendor_element_inside_a_service_is_kept_or_named_in_the_error() {
    let server = Server::with_alice("");
    let element = format!(r#"<v:operator-data xmlns:v="{VENDOR}"/>"#);
    let services = [
        format!("<communication-waiting>{element}</communication-waiting>"),
        format!("<communication-diversion>{element}<cp:ruleset/></communication-diversion>"),
        barring("incoming", &element),
    ];
    for service in services {
        let response = server.api("PUT", ROUTES[0], simservs(&service));
        let mention = if response.status == 200 { server.stored("alice") } else { response.expect(422).body };
        assert!(mention.contains("operator-data"), "{service}: {mention}");
    }
}

#[test]
fn the_encoding_of_an_upload_makes_no_difference() {
    let server = Server::with_alice("");
    let text =
        simservs(&barring("incoming", &rule("büro", "<presence-status>café</presence-status>", false)));
    let expected = upload(&server, &text);
    assert_holds(&expected, &[r#"id="büro""#, ">café<"]);
    let declared = |encoding: &str| format!("<?xml version='1.0' encoding='{encoding}'?>\r\n{text}\r\n");
    let latin1 = |text: &str| text.chars().map(|c| u8::try_from(c).unwrap()).collect::<Vec<_>>();
    let utf16 = |text: String, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let files: [Vec<u8>; 8] = [
        format!("\u{feff}{text}").into(),
        format!("\u{feff}{}", declared("utf-8")).into(),
        format!("\n{}", declared("UTF-8")).into(),
        utf16(format!("\u{feff}{}", declared("UTF-16")), u16::to_le_bytes),
        utf16(format!("\u{feff}{}", declared("UTF-8")), u16::to_be_bytes),
        utf16(declared("UTF-16LE"), u16::to_le_bytes),
        latin1(&declared("ISO-8859-1")),
        latin1(&declared("windows-1252")),
    ];
    for (index, file) in files.iter().enumerate() {
        assert_eq!(upload(&server, file), expected, "file {index}");
    }
    server.upload("alice", &simservs(""));
    let headers =
        [("Authorization", server.bearer()), ("Content-Type", "application/xml; charset=ISO-8859-1")];
    send(server.admin, "PUT", &format!("/api/v1{}", ROUTES[0]), &headers, latin1(&text)).expect(200);
    assert_eq!(server.stored("alice"), expected);
}

#[test]
fn a_new_subscribers_handset_reads_the_uploaded_profile() {
    let server = Server::with_alice("");
    for (index, sample) in samples().iter().enumerate() {
        let (name, identity) = (format!("p{index}"), format!("tel:+1555010010{index}"));
        server.api("PUT", &format!("/profiles/{name}"), sample).expect(201);
        server.provision(&name, json!({"identities": [identity], "profile": name}));
        let fetched = server.ut(&identity, "GET", &document(&identity), "").expect(200).body;
        assert_eq!(fetched, upload(&server, sample));
    }
}

#[test]
fn uploading_what_was_read_changes_nothing() {
    let server = Server::with_alice("");
    let assert_stable = |route| {
        let read = server.api("GET", route, "").expect(200);
        let written = server.api("PUT", route, &read.body).expect(200);
        let again = server.api("GET", route, "");
        assert_eq!((&again.body, again.etag(), written.etag()), (&read.body, read.etag(), read.etag()));
    };
    ROUTES.into_iter().for_each(assert_stable);
    for sample in samples() {
        upload(&server, sample);
        ROUTES.into_iter().for_each(assert_stable);
    }
    let managed = json!({
        "barring": {"control": "password", "password": "1234"},
        "multi_identity": {"shared": [{"identity": "tel:+15550100900"}]},
    });
    server.patch("alice", managed);
    assert_form(&server.stored("alice"));
    assert_stable(ROUTES[0]);
}

#[test]
fn a_bad_upload_names_its_cause_and_changes_nothing() {
    let server = Server::with_alice("");
    let incoming = |rules: &str| simservs(&barring("incoming", rules)).into_bytes();
    let timer = simservs("<communication-diversion><NoReplyTimer>3</NoReplyTimer></communication-diversion>");
    let uploads: [(Vec<u8>, u16, &[&str]); 14] = [
        (Vec::new(), 400, &["XML"]),
        (
            simservs("\n\n<communication-waiting>").into(),
            400,
            &["well-formed", "communication-waiting", "3:"],
        ),
        (simservs("<ss:communication-waiting/>").into(), 400, &["prefix", "ss"]),
        (format!("<!DOCTYPE simservs>{}", simservs("")).into(), 400, &["DTD"]),
        ([b"<!-- caf\xe9 -->", simservs("").as_bytes()].concat(), 400, &["UTF-8", "encoding"]),
        (format!("<?xml version='1.0' encoding='x-none'?>{}", simservs("")).into(), 400, &["x-none"]),
        (simservs(&" ".repeat(1 << 20)).into(), 413, &["1048576"]),
        (b"<simservs/>".into(), 422, &["simservs", SS]),
        (simservs("<call-waiting/>").into(), 422, &["call-waiting"]),
        (simservs("<communication-waiting active='yes'/>").into(), 422, &["communication-waiting", "active"]),
        (
            simservs("<communication-waiting/><communication-waiting/>").into(),
            422,
            &["communication-waiting", "twice"],
        ),
        (timer.into(), 422, &["NoReplyTimer", "5 to 180"]),
        (incoming(&rule("same", "", false).repeat(2)), 422, &["same", "twice"]),
        (incoming(&rule("night", "<time>22:00,07:00</time>", false)), 422, &["<time>"]),
    ];
    for route in ROUTES {
        let before = server.api("GET", route, "").body;
        for (file, status, words) in &uploads {
            let response = server.api("PUT", route, file).expect(*status);
            assert_eq!(response.header("Content-Type"), Some("application/problem+json"));
            assert_holds(&detail(&response), words);
        }
        assert_eq!(server.api("GET", route, "").body, before);
    }
}

#[test]
fn an_error_inside_a_rule_says_which_rule() {
    let rules = rule("first", "", false) + &rule("second", "", true).replace("true", "yes");
    let response = Server::with_alice("").api("PUT", ROUTES[0], simservs(&barring("incoming", &rules)));
    assert_holds(&response.expect(422).body, &["allow", "second"]);
}

#[test]
#[ignore = "needs xmllint"]
fn what_is_stored_is_valid_but_for_vendors_capabilities() {
    let server = Server::with_alice("");
    let stored = samples().map(|sample| upload(&server, sample).replace(VENDOR_CAPABILITIES, ""));
    assert_eq!(xmllint("simservs.xsd", &stored), vec![Ok(()); stored.len()]);
}

const VENDOR_CAPABILITIES: &str =
    r#"<serv-cap-default provisioned="true"/><serv-cap-selective provisioned="false"/>"#;

fn samples() -> [String; 4] {
    [prefixed_throughout(), with_vendor_data(), allowing_everything(), untidy()]
}

/// `ss:` everywhere, `cp` declared on each ruleset, no timer, and rules without actions.
fn prefixed_throughout() -> String {
    let service = |name: &str, active: bool, rules: &str| {
        format!(
            "<ss:{name} active=\"{active}\">\n<cp:ruleset xmlns:cp=\"{CP}\">{rules}</cp:ruleset></ss:{name}>\n"
        )
    };
    let forwarding = ["", "busy", "no-answer", "not-reachable", "anonymous"].map(|name| {
        let (id, condition) = if name.is_empty() { ("unconditional", String::new()) } else { (name, format!("<ss:{name}/>")) };
        format!(r#"<cp:rule id="call-diversion-{id}"><cp:conditions><ss:rule-deactivated/>{condition}</cp:conditions></cp:rule>"#)
    });
    let bar = |id| rule(id, "<ss:rule-deactivated/>", false).replace("allow>", "ss:allow>");
    format!(
        r#"<ss:simservs xmlns:ss="{SS}">{}{}{}
          <ss:originating-identity-presentation active="true"/>
          <ss:originating-identity-presentation-restriction active="true">
            <ss:default-behaviour>presentation-not-restricted</ss:default-behaviour>
          </ss:originating-identity-presentation-restriction>
          <ss:communication-waiting active="true"/>
        </ss:simservs>"#,
        service("communication-diversion", false, &forwarding.concat()),
        service("incoming-communication-barring", true, &bar("call-barring-all-incoming")),
        service("outgoing-communication-barring", true, &bar("call-barring-all-outgoing-call")),
    )
}

/// Unused namespaces, a rule for each medium, a vendor's capabilities and data, a TIR without `active`.
fn with_vendor_data() -> String {
    let twin = |medium| {
        rule(&format!("all-{medium}"), &format!("<rule-deactivated/><media>{medium}</media>"), false)
    };
    format!(
        r#"<simservs xmlns="{SS}" xmlns:cp="{CP}" xmlns:soap="urn:example:soap" xmlns:other="urn:example:other">
          <user-common-data xmlns="{VENDOR}"><greeting> as it was </greeting></user-common-data>
          {}
          <communication-barring-serv-cap active="true">
            <serv-cap-conditions><serv-cap-roaming provisioned="true"/>{VENDOR_CAPABILITIES}</serv-cap-conditions>
          </communication-barring-serv-cap>
          <terminating-identity-presentation-restriction>
            <default-behaviour>presentation-restricted</default-behaviour>
          </terminating-identity-presentation-restriction>
        </simservs>"#,
        barring("incoming", &(twin("audio") + &twin("video")))
    )
}

/// An empty diversion ruleset, and barring that is off because its one rule allows.
fn allowing_everything() -> String {
    simservs(&format!(
        r#"<communication-diversion active="true"><NoReplyTimer>30</NoReplyTimer><cp:ruleset/></communication-diversion>{}{}"#,
        barring("incoming", &rule("rule0", "", true)),
        barring("outgoing", &rule("rule1", "\n", true)),
    ))
}

/// Everything that the schema allows, or nearly, and some handset misreads.
fn untidy() -> String {
    format!(
        r#"<?xml version="1.0"?><?editor saved?><!-- exported -->
<simservs xmlns="{SS}"
xmlns:p="{CP}"
xmlns:oma="{OCP}">
  <extensions><v:note xmlns:v="{VENDOR}"><!-- theirs --></v:note></extensions>
  <communication-waiting
active=" 0 "> </communication-waiting>
  <originating-identity-presentation active="1"/>
  <originating-identity-presentation-restriction><default-behaviour>
    presentation-not-restricted
  </default-behaviour></originating-identity-presentation-restriction>
  <terminating-identity-presentation-restriction/>
  <communication-diversion><p:ruleset>
    <p:rule id="cfu"><p:actions><forward-to><notify-caller>0</notify-caller><target> tel:+15550100002 </target></forward-to></p:actions></p:rule>
    <p:rule id="cfb"><p:actions><forward-to/></p:actions><p:conditions><!-- off --><rule-deactivated> </rule-deactivated></p:conditions></p:rule>
  </p:ruleset><NoReplyTimer> +025 </NoReplyTimer></communication-diversion>
  <incoming-communication-barring><p:ruleset>
    <p:rule id="video"><p:conditions><media> vi<!-- -->deo </media><oma:other-identity/></p:conditions><p:actions><allow><![CDATA[ 0 ]]></allow></p:actions></p:rule>
  </p:ruleset></incoming-communication-barring>
</simservs>"#
    )
}

/// Uploads a file as Alice's document and as a profile. Returns the one form that both take.
#[track_caller]
fn upload(server: &Server, file: impl AsRef<[u8]>) -> String {
    let [stored, profile] = ROUTES.map(|route| {
        server.api("PUT", route, &file).expect(200);
        server.api("GET", route, "").expect(200).body
    });
    assert_eq!(stored, profile);
    assert_eq!(server.ut(ALICE, "GET", &document(ALICE), "").body, stored);
    assert_form(&stored);
    stored
}

/// What parsers need that know no namespaces, no defaults and no white space.
fn assert_form(text: &str) {
    Document::parse(&text.replace(['\r', '\n'], "")).unwrap();
    let document = Document::parse(text).unwrap();
    assert!(!document.descendants().any(|node| node.is_comment() || node.is_pi()), "{text}");
    assert_eq!(document.root_element().lookup_namespace_uri(Some("cp")), Some(CP));
    for element in document.descendants().filter(Node::is_element) {
        let name = element.tag_name().name();
        let prefix = match element.tag_name().namespace() {
            Some(SS) => "",
            Some(CP) => "cp:",
            _ => continue,
        };
        let source = &text[element.range()];
        assert!(source.starts_with(&format!("<{prefix}{name}")), "{source}");
        let first = element.first_element_child().map(|child| child.tag_name().name());
        let value = element.text().filter(|_| first.is_none()).unwrap_or_default();
        assert_eq!(value, value.trim(), "{source}");
        match name {
            "rule" => assert_eq!(first, Some("conditions"), "{source}"),
            "communication-diversion" => assert_eq!(first, Some("NoReplyTimer"), "{source}"),
            "NoReplyTimer" => assert!(value.parse::<u8>().is_ok(), "{source}"),
            "allow" => assert!(["true", "false"].contains(&value), "{source}"),
            _ => {}
        }
        if element.parent() == Some(document.root_element()) && name != "extensions" {
            let active = element.attributes().find(|attribute| attribute.name() == "active");
            assert!(active.is_some_and(|active| ["true", "false"].contains(&active.value())), "{source}");
        }
    }
}

fn detail(problem: &Response) -> String {
    problem.json()["detail"].as_str().unwrap().to_owned()
}

#[track_caller]
fn assert_holds(text: &str, pieces: &[&str]) {
    for piece in pieces {
        assert!(text.contains(piece), "no {piece} in {text}");
    }
}

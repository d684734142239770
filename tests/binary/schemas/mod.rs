//! `xmllint` with `schemas/`, and the server's own validator, judge the same documents.

mod mutation;

use crate::harness::{ALICE, Server, document, simservs, xmllint};
use mutation::{Mutant, mutants};

#[derive(Clone, Copy, PartialEq)]
enum Stricter {
    Server,
    Xmllint,
}

/// A deliberate difference between the two judges.
struct Difference {
    stricter: Stricter,
    reason: &'static str,
    /// One of these is in the change that was made, or in the complaint of the stricter judge.
    signs: &'static [&'static str],
    /// A replacement in one of the rich documents that shows the difference.
    example: (&'static str, &'static str),
}

const DIFFERENCES: &[Difference] = &[
    Difference {
        stricter: Stricter::Server,
        reason: "RFC 4826 3.4.5 makes siblings unique, which its schema does not say",
        signs: &["<uniqueness-failure phrase"],
        example: (r#"name="inner">"#, r#"name="inner"/><list name="inner">"#),
    },
    Difference {
        stricter: Stricter::Server,
        reason: "RFC 4826 3.4.5 fixes the form of a reference to a list or an entry",
        signs: &["must be an absolute HTTP URI", "must be a path relative to the XCAP root"],
        example: (r#"anchor="http:"#, r#"anchor="ftp:"#),
    },
    Difference {
        stricter: Stricter::Server,
        reason: "a service that appears twice could contradict itself",
        signs: &["appears twice"],
        example: (
            "<outgoing-communication-barring/>",
            "<outgoing-communication-barring/><outgoing-communication-barring/>",
        ),
    },
    Difference {
        stricter: Stricter::Server,
        reason: "a rule has one action, and it must be one of its own service",
        signs: &["A rule has &lt;", "A forwarding rule cannot bar", "A barring rule cannot forward"],
        example: ("<allow>false</allow>", "<allow>false</allow><allow>true</allow>"),
    },
    Difference {
        stricter: Stricter::Server,
        reason: "a wildcard takes no unknown or misplaced element of a namespace that we know (RFC 4825 8.2.5)",
        signs: &[
            "this place in &lt;cp:conditions&gt;",
            "this place in &lt;cp:actions&gt;",
            "this place in &lt;cp:transformations&gt;",
            "this place in &lt;cp:identity&gt;",
            "this place in &lt;cp:one&gt;",
            "this place in &lt;cp:many&gt;",
            "this place in &lt;extensions&gt;",
        ],
        example: ("<busy/>", "<bussy/>"),
    },
    Difference {
        stricter: Stricter::Server,
        reason: "an identity that no request can carry is a mistake",
        signs: &["must hold a SIP or tel URI"],
        example: ("tel:+15550100900", "mailto:ann@a.example"),
    },
    Difference {
        stricter: Stricter::Server,
        reason: "a year has four digits",
        signs: &["12030-01-01T"],
        example: ("2030-01-01T", "12030-01-01T"),
    },
    Difference {
        stricter: Stricter::Xmllint,
        reason: "vendors add capabilities and order them freely, and only an operator can write them",
        signs: &[
            "/serv-cap-anonymous doubled",
            "/serv-cap-anonymous swapped",
            "/serv-cap-media doubled",
            "/serv-cap-media swapped",
            "/serv-cap-roaming doubled",
            "/serv-cap-notify-caller doubled",
            "became <serv-cap-roaming/>",
        ],
        example: ("<serv-cap-roaming/>", "<serv-cap-roaming/><serv-cap-roaming/>"),
    },
    Difference {
        stricter: Stricter::Xmllint,
        reason: "the kind of forwarding target is stored for handsets, and never read here",
        signs: &["/serv-cap-target", "became <voicemail"],
        example: ("<telephony-type/>", "<voicemail-type/>"),
    },
    Difference {
        stricter: Stricter::Xmllint,
        reason: "what a foreign element holds is its own affair",
        signs: &[
            "holding <x:a><allow>maybe",
            "/note with xml:lang",
            "/vendor with xml:lang",
            "became <x:mask>",
        ],
        example: ("<x:mask/>", "<x:mask><allow>maybe</allow></x:mask>"),
    },
    Difference {
        stricter: Stricter::Xmllint,
        reason: "an attribute that only a wildcard admits is kept, not read",
        signs: &[
            "with xsi:nil",
            "/list with xml:lang",
            "/entry with xml:lang",
            "/entry-ref with xml:lang",
            "/external with xml:lang",
            "became xsi:nil",
        ],
        example: (r#"x:tone="2""#, r#"xsi:nil="true""#),
    },
    Difference {
        stricter: Stricter::Xmllint,
        reason: "libxml2 reads URIs by the generic syntax, which has no room for an IPv6 host in a SIP URI",
        signs: &["[2001:db8::1]"],
        example: ("sip:bo@b.example", "sip:bo@[2001:db8::1]"),
    },
    Difference {
        stricter: Stricter::Xmllint,
        reason: "the authority of a URI is not taken apart, since nothing is fetched from it",
        signs: &["example.net:port"],
        example: (r#"anc="http://ims.example.net"#, r#"anc="http://ims.example.net:port"#),
    },
    Difference {
        stricter: Stricter::Xmllint,
        reason: "libxml2 keeps the white space around a time, which XML Schema removes",
        signs: &["/from holding  :", "/until holding  :", "became <cp:from> :"],
        example: ("<cp:from>", "<cp:from> "),
    },
];

struct Usage {
    schema: &'static str,
    rich: &'static str,
    /// Elements to insert.
    elements: &'static [&'static str],
    sample: usize,
}

const SIMSERVS: Usage = Usage {
    schema: "simservs.xsd",
    rich: include_str!("simservs.xml"),
    elements: &[
        "<roaming/>",
        "<allow>true</allow>",
        "<NoReplyTimer>30</NoReplyTimer>",
        "<cp:rule id='new'/>",
        "<cp:many/>",
        "<ocp:unknown/>",
        "<x:a><allow>maybe</allow></x:a>",
    ],
    sample: 900,
};

const LISTS: Usage = Usage {
    schema: "resource-lists.xsd",
    rich: include_str!("resource-lists.xml"),
    elements: &["<list/>", "<entry uri='a'/>", "<external/>", "<display-name/>", "<x:a><entry/></x:a>"],
    sample: 400,
};

/// Replacements in the rich resource lists, at the edges of XML itself.
const EDGES: &[(&str, &str)] = &[
    (">text<", ">]]><"),
    (">text<", ">&#0;<"),
    (">text<", ">&#xD800;<"),
    (">text<", ">&#xFFFE;<"),
    (">text<", ">&#x110000;<"),
    (">text<", ">&#X41;<"),
    (">text<", ">&nbsp;<"),
    (">text<", ">\u{ffff}<"),
    (">text<", "><!-- a -- b --><"),
    (">text<", "><?XML a?><"),
    (">text<", "><?a:b c?><"),
    (">text<", "><?a'b?><"),
    (">text<", "><:a/><"),
    (">text<", "><x:a:b/><"),
    (">text<", "><x:1/><"),
    (">text<", "><xmlns:a/><"),
    ("<x:vendor", "<x:vendor a='1'b='2'"),
    ("<x:vendor", "<x:vendor :a='1'"),
    ("<x:vendor", "<x:vendor a='&#xD800;'"),
    ("<x:vendor", "<x:vendor xmlns:y='urn:x' x:a='1' y:a='2'"),
    ("<x:vendor", "<x:vendor xmlns:y=''"),
    ("<x:vendor", "<x:vendor xmlns:xmlns='urn:y'"),
    ("<x:vendor", "<x:vendor xmlns:xml='urn:y'"),
    ("<x:vendor", "<x:vendor unbound:xmlns='urn:y'"),
    ("<x:note/>", "<note x:xmlns='urn:x'/>"),
    ("version=\"1.0\"", "version=\"2.0\""),
    ("version=\"1.0\" ", ""),
    ("\"UTF-8\"", "\"UTF-8\" standalone=\"maybe\""),
    ("<?xml", " <?xml"),
    ("<?xml", "\u{feff}<?xml"),
];

#[test]
#[ignore = "needs xmllint"]
fn the_judges_agree_on_simservs_documents_but_for_the_listed_differences() {
    compare(&SIMSERVS, &document(ALICE));
}

#[test]
#[ignore = "needs xmllint"]
fn the_judges_agree_on_resource_lists_but_for_the_listed_differences() {
    compare(&LISTS, &format!("/resource-lists/users/{ALICE}/index"));
}

#[test]
#[ignore = "needs xmllint"]
fn what_the_server_stores_is_well_formed_to_xmllint() {
    let server = Server::with_alice("ut.strict = true");
    let target = format!("/resource-lists/users/{ALICE}/index");
    let texts: Vec<_> = EDGES.iter().map(|(old, new)| LISTS.rich.replacen(old, new, 1)).collect();
    assert!(texts.iter().all(|text| text != LISTS.rich));
    let cases = EDGES.iter().zip(&texts).zip(xmllint(LISTS.schema, &texts));
    let disputed = cases.filter(|((_, text), theirs)| ours(&server, &target, text).is_ok() != theirs.is_ok());
    assert_eq!(disputed.map(|(((_, new), _), _)| *new).collect::<Vec<_>>(), [""; 0]);
}

fn compare(usage: &Usage, target: &str) {
    let server = Server::with_alice("ut.strict = true");
    server.upload("alice", &simservs(""));
    let judge = |mutants: &[Mutant]| -> Vec<_> {
        let texts: Vec<_> = mutants.iter().map(|mutant| &mutant.text).collect();
        xmllint(usage.schema, &texts)
            .into_iter()
            .zip(texts.iter().map(|t| ours(&server, target, t)))
            .collect()
    };
    let replaced = |(old, new): &(&str, &str)| {
        let text = usage.rich.replacen(old, new, 1);
        usage.rich.contains(old).then(|| Mutant { change: format!("{old} became {new}"), text })
    };
    assert_eq!(judge(&[replaced(&("", "")).unwrap()]), [(Ok(()), Ok(()))]);

    let cases = mutants(usage.rich, usage.elements, usage.sample);
    let verdicts = judge(&cases);
    let valid = verdicts.iter().filter(|(theirs, ours)| theirs.is_ok() && ours.is_ok()).count();
    let broken = verdicts.iter().filter(|(theirs, ours)| theirs.is_err() && ours.is_err()).count();
    assert!(valid.min(broken) > cases.len() / 5, "{valid} valid and {broken} broken of {}", cases.len());
    let disputes = cases.iter().zip(&verdicts).filter_map(|(case, verdicts)| dispute(case, verdicts));
    let unlisted = disputes.filter(|dispute| !DIFFERENCES.iter().any(|listed| listed.explains(dispute)));
    let unlisted: Vec<_> = unlisted.map(|(_, account)| account).collect();
    assert!(unlisted.is_empty(), "differences that are not listed:\n{}", unlisted.join("\n"));

    for listed in DIFFERENCES {
        assert!(
            [SIMSERVS, LISTS].iter().any(|usage| usage.rich.contains(listed.example.0)),
            "{}",
            listed.reason
        );
        let Some(example) = replaced(&listed.example) else { continue };
        let found = dispute(&example, &judge(std::slice::from_ref(&example))[0]);
        assert!(
            found.is_some_and(|found| listed.explains(&found)),
            "no longer a difference: {}",
            listed.reason
        );
    }
}

type Verdict = Result<(), String>;

/// What the server holds against a document. Alice has no service, and rights are judged last, so
/// a valid simservs document is one that is refused for adding a service.
fn ours(server: &Server, target: &str, text: &str) -> Verdict {
    let response = server.ut(ALICE, "PUT", target, text);
    match response.status {
        200 | 201 => Ok(()),
        409 if response.body.contains("This service is not part of your subscription") => Ok(()),
        _ => Err(response.expect(409).body.split_once("xcap-error\">").unwrap().1.trim().into()),
    }
}

/// The stricter judge and an account of the case, if they differ.
fn dispute(case: &Mutant, verdicts: &(Verdict, Verdict)) -> Option<(Stricter, String)> {
    match verdicts {
        (Ok(()), Err(complaint)) => Some((Stricter::Server, format!("{}: server: {complaint}", case.change))),
        (Err(complaint), Ok(())) => {
            Some((Stricter::Xmllint, format!("{}: xmllint: {complaint}", case.change)))
        }
        _ => None,
    }
}

impl Difference {
    fn explains(&self, (stricter, account): &(Stricter, String)) -> bool {
        self.stricter == *stricter && self.signs.iter().any(|sign| account.contains(sign))
    }
}

//! The dial codes of forwarding, waiting and the identity services (TS 22.030 6.5.2, annex B).

use super::*;

/// Each code of forwarding, with the causes of the diversions that it governs.
const FORWARDINGS: [(&str, &[u16]); 6] = [
    ("21", &[302]),
    ("67", &[486]),
    ("61", &[408]),
    ("62", &[503, 404]),
    ("002", &[302]),
    ("004", &[486, 408, 503, 404]),
];
const SWITCHES: [&str; 5] = ["43", "30", "31", "76", "77"];

fn fresh(testbed: &Testbed) -> Rig<'_> {
    testbed.reset();
    Rig::new(testbed, json!({}))
}

#[track_caller]
fn press(rig: &mut Rig, keys: &str) {
    assert_eq!(rig.dial(&code(keys)), 200, "{keys}: {}", rig.last(CALLER, "SIP/2.0"));
}

fn document(rig: &Rig) -> String {
    rig.api("GET", "subscribers/office/simservs", "")
}

#[track_caller]
fn assert_refused(rig: &mut Rig, keys: &str) {
    let before = document(rig);
    assert_eq!(rig.dial(&code(keys)), 403, "{keys}");
    assert_eq!((document(rig), rig.targets()), (before, vec![]), "{keys}");
}

/// Whether the answer to `*#service#` leads to the announcement for a service that is on.
#[track_caller]
fn is_on(rig: &mut Rig, service: &str) -> bool {
    let before = document(rig);
    rig.sim.sent.clear();
    rig.dial(&code(&format!("*#{service}#")));
    assert_eq!(document(rig), before);
    match rig.targets().concat().as_str() {
        "sip:on@ims.example.net" => true,
        "sip:off@ims.example.net" => false,
        _ => panic!("*#{service}# has no answer in {:#?}", rig.sim.sent),
    }
}

fn announcing() -> Testbed {
    testbed(
        "dial_codes = { announcement_on = 'sip:on@ims.example.net', announcement_off = 'sip:off@ims.example.net' }",
    )
}

/// Makes calls that meet busy, no reply, no coverage and no registration. Returns where they are diverted.
fn diversions(rig: &mut Rig) -> Vec<String> {
    let mut found = Vec::new();
    for (state, statuses) in [("reg", &[486][..]), ("reg", &[180, 408]), ("reg", &[503]), ("unreg", &[])] {
        rig.sim.sent.clear();
        let served = format!("P-Served-User: <{OFFICE}>;sescase=term;regstate={state}\r\n");
        rig.send("INVITE", OFFICE, &(from(BOB) + &served), SDP);
        for status in statuses {
            rig.reply(&rig.branches()[0], *status, "", "");
        }
        rig.reply(&rig.branches().pop().unwrap(), 603, "", "");
        found.extend(rig.targets().into_iter().filter(|target| target != OFFICE));
    }
    found.dedup();
    found
}

#[test]
fn forwarding_is_registered_switched_off_and_on_and_erased() {
    let testbed = announcing();
    for (service, causes) in FORWARDINGS {
        let mut rig = fresh(&testbed);
        assert!(!is_on(&mut rig, service));
        for (keys, target, is_stored) in [
            ("**_*+12125550104#", Some(DAVE), false),
            ("*_*2125550103#", Some(CAROL), true),
            ("#_#", None, true),
            ("*_#", Some(CAROL), true),
            ("##_#", None, false),
            ("**_*+12125550103*11#", Some(CAROL), true),
            ("##_**11#", None, false),
        ] {
            let keys = keys.replace('_', service);
            press(&mut rig, &keys);
            let expected: Vec<_> =
                causes.iter().filter_map(|cause| Some(with_cause(target?, *cause))).collect();
            assert_eq!(diversions(&mut rig), expected, "{keys}");
            assert_eq!(document(&rig).contains("2125550103"), is_stored, "{keys}");
            assert_eq!(is_on(&mut rig, service), target.is_some(), "{keys}");
        }
    }
}

#[test]
fn the_code_for_all_forwardings_covers_each_and_the_one_for_the_conditional_spares_the_unconditional() {
    let testbed = announcing();
    let mut rig = fresh(&testbed);
    for (keys, expected) in [
        ("**002*+12125550103#", [true; 4]),
        ("#004#", [true, false, false, false]),
        ("*67#", [true, true, false, false]),
        ("##002#", [false; 4]),
    ] {
        press(&mut rig, keys);
        assert_eq!(["21", "67", "61", "62"].map(|service| is_on(&mut rig, service)), expected, "{keys}");
    }
}

#[test]
fn the_seconds_set_the_no_reply_timer() {
    let testbed = testbed("");
    for (keys, expected) in [
        ("**61*+15550100003**15#", 15_000),
        ("*61*+15550100003*11*5#", 5000),
        ("**004*+15550100003**30#", 30_000),
        ("**61*+15550100003#", 20_000),
    ] {
        let mut rig = fresh(&testbed);
        press(&mut rig, keys);
        let [_, arrived] = rig.call(&from(BOB));
        rig.reply(&arrived, 180, "", "");
        rig.sim.wait(33_000);
        assert_eq!(rig.times(CORE, "CANCEL")[0], expected, "{keys}");
        assert_eq!(request_uri(&rig.diverted()), with_cause("tel:+15550100003", 408));
    }
}

#[test]
fn a_bad_target_class_or_time_is_refused_and_changes_nothing() {
    let testbed = testbed("");
    let mut rig = fresh(&testbed);
    for keys in [
        "*21*112#",
        "**67*911#",
        "**21*+15550100900#",
        "*21#",
        "**21#",
        "**21*+12125550103*13#",
        "**21*+12125550103**15#",
        "**61*+12125550103**4#",
        "**61*+12125550103**181#",
        "**61*+12125550103**99999999999#",
        "**61*+12125550103*11*15*1#",
        "*43*13#",
    ] {
        assert_refused(&mut rig, keys);
    }
    for service in SWITCHES {
        assert_refused(&mut rig, &format!("**{service}#"));
        assert_refused(&mut rig, &format!("##{service}#"));
    }
}

#[test]
fn a_barred_target_is_neither_registered_nor_switched_on_again() {
    let testbed = testbed("");
    let mut rig = fresh(&testbed);
    for keys in ["**21*+33199001234#", "#21#", "*331#"] {
        press(&mut rig, keys);
    }
    rig.api("PATCH", "subscribers/office", &json!({"barring": {"control": "provider"}}).to_string());
    for keys in ["*21#", "**67*+33199001234#", "*004*01133199001234#"] {
        assert_refused(&mut rig, keys);
    }
    press(&mut rig, "**21*+12125550103#");
}

#[test]
fn each_switch_is_set_and_asked_for_by_itself() {
    let (testbed, defaults) = (announcing(), [true, true, false, true, false]);
    for (place, service) in SWITCHES.into_iter().enumerate() {
        let (mut rig, mut expected) = (fresh(&testbed), defaults);
        for key in ['*', '#', '*'] {
            press(&mut rig, &format!("{key}{service}#"));
            expected[place] = key == '*';
            assert_eq!(SWITCHES.map(|service| is_on(&mut rig, service)), expected, "{key}{service}#");
        }
    }
}

#[test]
fn an_identity_code_governs_the_next_call() {
    let testbed = testbed("");
    // The header is in the INVITE that goes on, or else in its answer, exactly while the service is on.
    for (service, is_outgoing, is_in_answer, name) in [
        ("30", false, false, "P-Asserted-Identity"),
        ("31", true, false, "Privacy"),
        ("76", true, true, "P-Asserted-Identity"),
        ("77", false, true, "Privacy"),
    ] {
        let mut rig = fresh(&testbed);
        for key in ['*', '#', '*'] {
            press(&mut rig, &format!("{key}{service}#"));
            let (caller, callee) = if is_outgoing { (originating(OFFICE), BOB) } else { (from(BOB), OFFICE) };
            rig.send("INVITE", callee, &caller, SDP);
            let invite = rig.last(CORE, "INVITE");
            rig.pick_up(&invite, &asserted(callee));
            let seen = if is_in_answer { rig.last(CALLER, "SIP/2.0 200") } else { invite };
            assert_eq!(!header(&seen, name).is_empty(), key == '*', "{key}{service}#");
        }
    }
}

#[test]
fn a_permanent_restriction_cannot_be_switched_off() {
    let testbed = announcing();
    for (member, service) in [("oir", "31"), ("tir", "77")] {
        testbed.reset();
        let mut rig = Rig::new(&testbed, json!({"privacy": {member: "permanent"}}));
        assert_refused(&mut rig, &format!("#{service}#"));
        assert!(is_on(&mut rig, service));
    }
}

#[test]
fn the_codes_of_a_service_that_is_not_executed_go_on_to_whoever_does() {
    for (table, codes) in [
        ("diversion", &["**21*+12125550103#", "*67*2125550103#", "#61#", "*#62#", "##002#", "#004#"][..]),
        ("privacy", &["#30#", "*31#", "#76#", "*77#", "*#31#"]),
        ("waiting", &["#43#"]),
    ] {
        let testbed = testbed(&format!("{table}.execute = false"));
        for keys in codes {
            let mut rig = fresh(&testbed);
            let before = document(&rig);
            rig.send("INVITE", &code(keys), &originating(OFFICE), SDP);
            assert_eq!((rig.targets(), document(&rig)), (vec![code(keys)], before));
        }
    }
}

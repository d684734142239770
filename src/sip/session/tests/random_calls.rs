//! Random calls with random services, over a network that loses, repeats and reorders, with a store that
//! stalls and a server that restarts. Every party writes its own number wherever it can, and tries to pass
//! for another.

use std::cell::Cell;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{RngSeed, TestRunner};

use super::*;

#[derive(Debug, Clone)]
struct Scenario {
    /// Alice calls Bob as the office. Otherwise Bob calls the office.
    is_outgoing: bool,
    is_withheld: bool,
    mcid: &'static str,
    is_dynamic: bool,
    has_log: bool,
    has_delegate: bool,
    has_bars: bool,
    /// The conditions of the rules that forward to Dave.
    forwards_on: &'static [&'static str],
    /// The caller is not to know of Dave.
    hides_target: bool,
    steps: Vec<Step>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Party {
    Caller,
    /// Whoever answers the first branch: the office, or on an outgoing call Bob.
    Callee,
    Delegate,
    /// Of the office's forwarding.
    Target,
}

#[derive(Debug, Clone)]
enum Step {
    Wait(u64),
    Cancel,
    Restart,
    Stall(bool),
    /// To the INVITE that has reached this party, from one of their two devices.
    Answer(Party, u16, bool),
    /// To any request that either side has had, however long ago.
    Reply(Index, u16),
    Request(Party, &'static str, Trick),
    /// The network delivers an earlier message again.
    Repeat(Index),
}

#[derive(Debug, Clone, Copy)]
enum Trick {
    None,
    SwappedTags,
    MadeUpTag,
    UpperCaseTag,
    /// A Route and a target that lead back to the sender.
    Boomerang,
}

fn scenarios() -> impl Strategy<Value = Scenario> {
    use Party::*;
    let status = || select(&[180, 180, 181, 183, 200, 200, 200, 200, 302, 486, 487, 603, 603][..]);
    let method =
        select(&["ACK", "BYE", "INVITE", "INVITE", "UPDATE", "REFER", "REFER", "INFO", "NOTIFY"][..]);
    let tricks = [Trick::SwappedTags, Trick::MadeUpTag, Trick::UpperCaseTag, Trick::Boomerang];
    let trick = prop_oneof![Just(Trick::None), select(tricks.to_vec())];
    let answer = || {
        (select(&[Callee, Callee, Delegate, Delegate, Target][..]), status(), any::<bool>())
            .prop_map(|(a, b, c)| Step::Answer(a, b, c))
    };
    let step = prop_oneof![
        3 => prop_oneof![0..600_u64, 0..40_000_u64].prop_map(Step::Wait),
        1 => Just(Step::Cancel),
        1 => Just(Step::Restart),
        1 => any::<bool>().prop_map(Step::Stall),
        3 => answer(),
        4 => (any::<Index>(), select(&[200, 200, 202, 481, 603][..])).prop_map(|(a, b)| Step::Reply(a, b)),
        10 => (select(&[Caller, Callee, Delegate, Target][..]), method, trick).prop_map(|(a, b, c)| Step::Request(a, b, c)),
        2 => any::<Index>().prop_map(Step::Repeat),
    ];
    let steps =
        (answer(), prop::collection::vec(step, 0..20)).prop_map(|(first, rest)| [vec![first], rest].concat());
    let conditional = &["<busy/>", "<no-answer/>", "<not-reachable/>"][..];
    let forwards_on = select(vec![&[][..], &[], &[""], conditional, conditional]);
    (any::<[bool; 7]>(), select(&["off", "permanent", "temporary", "temporary"][..]), forwards_on, steps)
        .prop_map(
            |(
                [is_outgoing, is_withheld, is_dynamic, has_log, has_delegate, has_bars, hides_target],
                mcid,
                forwards_on,
                steps,
            )| Scenario {
                is_outgoing,
                is_withheld,
                mcid,
                is_dynamic,
                has_log,
                has_delegate: has_delegate || is_outgoing,
                has_bars,
                forwards_on,
                hides_target,
                steps,
            },
        )
}

struct Play<'a> {
    rig: Rig<'a>,
    scenario: &'a Scenario,
    invite: String,
    delivered: Vec<(u16, String)>,
    /// The parties who have sent an MCID request.
    invokers: Vec<Party>,
    /// The office has diverted or transferred the call.
    is_handed_on: bool,
    /// The caller has been sent the 181, so on the first branch somebody else speaks.
    is_diverted: bool,
}

impl<'a> Play<'a> {
    fn start(testbed: &'a Testbed, scenario: &'a Scenario) -> Self {
        testbed.reset();
        let Scenario { mcid, is_dynamic, has_log, .. } = scenario;
        let rig = Rig::new(
            testbed,
            json!({"mcid": mcid, "barring": {"dynamic": is_dynamic}, "multi_device": has_log}),
        );
        let mut services = String::new();
        if !scenario.forwards_on.is_empty() {
            let reveals = !scenario.hides_target;
            let option = format!("</target><reveal-identity-to-caller>{reveals}</reveal-identity-to-caller>");
            services += &forwards(scenario.forwards_on).replace(CAROL, DAVE).replace("</target>", &option);
        }
        if scenario.has_bars {
            services += &bars("incoming", &["<media>video</media>"]);
            services += &bars("outgoing", &["<international/>", "<media>video</media>"]);
        }
        if scenario.has_delegate {
            services += &delegates_to_alice();
        }
        rig.upload(&services);
        let (invite, delivered, invokers) = (String::new(), Vec::new(), Vec::new());
        let mut play =
            Self { rig, scenario, invite, delivered, invokers, is_handed_on: false, is_diverted: false };
        let (target, sender) = match (scenario.is_outgoing, scenario.is_withheld) {
            (true, _) => (BOB, as_office()),
            (false, true) => (OFFICE, withheld(BOB)),
            (false, false) => (OFFICE, from(BOB)),
        };
        let (headers, offer) = (play.headers(Party::Caller), play.session(Party::Caller));
        play.invite = play.rig.send("INVITE", target, &format!("{sender}{headers}"), &offer);
        play
    }

    fn number(&self, party: Party) -> &'static str {
        let uri = match (party, self.scenario.is_outgoing) {
            (Party::Caller, true) | (Party::Delegate, _) => ALICE,
            (Party::Caller, false) | (Party::Callee, true) => BOB,
            (Party::Callee, false) => OFFICE,
            (Party::Target, _) => DAVE,
        };
        &uri["tel:".len()..]
    }

    fn headers(&self, party: Party) -> String {
        let (number, port) = (self.number(party), if party == Party::Caller { CALLER } else { CORE });
        let author =
            if party == Party::Callee && self.is_diverted { "Target".into() } else { format!("{party:?}") };
        format!(
            "Contact: <sip:{number}@127.0.0.1:{port}>\r\nRemote-Party-ID: <tel:{number}>\r\n\
             X-Line: {number}\r\nReason: SIP;cause=603;text=\"by{author}\"\r\n"
        )
    }

    fn session(&self, party: Party) -> String {
        let number = self.number(party);
        format!("{}a=ssrc:1 cname:{number}\r\n", SDP.replace("o=-", &format!("o={number}")))
    }

    /// The INVITE that has reached a callee.
    fn invite_of(&self, party: Party) -> Option<String> {
        if party == Party::Target {
            return self.rig.got(CORE, &format!("INVITE {}", as_sip(DAVE))).pop();
        }
        let invites = self.rig.got(CORE, "INVITE tel:");
        invites
            .into_iter()
            .find(|invite| invite.starts_with(&format!("INVITE {ALICE}")) == (party == Party::Delegate))
    }

    fn end_of(&self, party: Party) -> Option<End> {
        if party != Party::Caller {
            return Some(End::of_callee(&self.invite_of(party)?, &format!("{party:?}-true").to_lowercase()));
        }
        let responses = self.rig.got(CALLER, "SIP/2.0");
        let opens = |text: &&String| header(text, "CSeq") == "1 INVITE" && (101..300).contains(&status(text));
        responses.iter().rfind(opens).map(|response| End::of_caller(response))
    }

    fn deliver(&mut self, port: u16, text: String) {
        self.rig.sim.receive(port, &text);
        self.delivered.push((port, text));
    }

    fn step(&mut self, step: &Step) -> Option<()> {
        match *step {
            Step::Wait(milliseconds) => self.rig.sim.wait(milliseconds),
            Step::Cancel => self.rig.cancel(&self.invite.clone(), ""),
            Step::Restart => self.rig.sim.restart(),
            Step::Stall(is_stalled) => self.rig.sim.is_store_stalled = is_stalled,
            Step::Repeat(index) if !self.delivered.is_empty() => {
                let (port, text) = index.get(&self.delivered).clone();
                self.rig.sim.receive(port, &text);
            }
            Step::Repeat(_) => {}
            Step::Answer(party, status, device) => {
                let (tag, forwarded) =
                    (format!("{party:?}-{device}").to_lowercase(), self.rig.got(CALLER, "SIP/2.0 181").len());
                let answer = response(
                    &self.invite_of(party)?,
                    status,
                    &tag,
                    &self.headers(party),
                    &self.session(party),
                );
                self.deliver(CORE, answer);
                if party == Party::Callee {
                    self.is_handed_on |= status == 181 || status == 302;
                    self.is_diverted |= self.rig.got(CALLER, "SIP/2.0 181").len() > forwarded;
                }
            }
            Step::Reply(index, status) => {
                let is_open = |text: &str| {
                    !text.starts_with("SIP/")
                        && !text.starts_with("ACK")
                        && header(text, "To").contains("tag=")
                };
                let open: Vec<_> =
                    self.rig.sim.sent.iter().filter(|sent| is_open(&sent.text)).cloned().collect();
                let sent = (!open.is_empty()).then(|| index.get(&open))?;
                let is_for = |party| request_uri(&sent.text).contains(self.number(party));
                let party = match sent.port {
                    CALLER => Party::Caller,
                    _ if is_for(Party::Delegate) => Party::Delegate,
                    _ if is_for(Party::Target) => Party::Target,
                    _ => Party::Callee,
                };
                let session = format!("{}{VIDEO}", self.session(party));
                self.deliver(sent.port, response(&sent.text, status, "", &self.headers(party), &session));
            }
            Step::Request(party, method, trick) => self.request(party, method, trick)?,
        }
        Some(())
    }

    fn request(&mut self, party: Party, method: &str, trick: Trick) -> Option<()> {
        // With no Record-Route, the dialog does not pass us.
        let mut end = self.end_of(party).filter(|end| !end.route.is_empty())?;
        match trick {
            Trick::None => {}
            Trick::SwappedTags => std::mem::swap(&mut end.from, &mut end.to),
            Trick::MadeUpTag => end.from += "x",
            Trick::UpperCaseTag => end.from = end.from.replace("=call", "=CALL"),
            Trick::Boomerang => {
                end.target = format!("sip:shared@127.0.0.1:{}", end.port);
                end.route += &format!(", <sip:127.0.0.1:{};lr>", end.port);
            }
        }
        let mut headers =
            format!("{}P-Asserted-Identity: <tel:{}>\r\n", self.headers(party), self.number(party));
        let mut body = format!("{}{VIDEO}", self.session(party));
        self.rig.count += 1;
        match method {
            "INVITE" if self.rig.count.is_multiple_of(2) => {
                (headers, body) = (headers + MCID, INVOKE.into());
                self.invokers.push(party);
            }
            "REFER" => {
                let target = if self.rig.count.is_multiple_of(2) { ABROAD } else { CAROL };
                headers += &format!("Refer-To: <{target}>\r\nX-Referrer: {party:?}\r\n");
                self.is_handed_on |= party == Party::Callee;
            }
            _ => {}
        }
        self.deliver(
            end.port,
            end.request(method, if method == "ACK" { 1 } else { self.rig.count }, &headers, &body),
        );
        Some(())
    }

    /// What has reached the callee. The delegate and the target are at the same port.
    fn callees_messages(&self) -> Vec<String> {
        let own = format!("X-Line: {}", self.number(Party::Callee));
        let asked =
            self.delivered.iter().filter(|(_, text)| !text.starts_with("SIP/") && text.contains(&own));
        let vias: Vec<_> = asked.map(|(_, request)| header(request, "Via")).collect();
        let mut messages = self.rig.got(CORE, "");
        messages.retain(|text| match text.starts_with("SIP/") {
            true => vias.contains(&header(text, "Via")),
            false => request_uri(text).contains(self.number(Party::Callee)),
        });
        messages
    }

    fn check(&mut self) {
        self.rig.sim.assert_nothing_is_left();
        let (rig, scenario) = (&self.rig, self.scenario);
        let (other_side, served) = match scenario.is_outgoing {
            true => (CORE, [Party::Caller].as_slice()),
            false => (CALLER, [Party::Callee, Party::Delegate].as_slice()),
        };
        for text in rig.got(other_side, "") {
            assert!(!text.contains("5550100001"), "Alice's own number has reached the other side:\n{text}");
        }
        if !scenario.is_outgoing {
            for text in rig.got(CALLER, "") {
                assert!(
                    !(scenario.hides_target && text.contains("5550104")),
                    "the caller has learnt of the target:\n{text}"
                );
                assert!(!text.contains("McidRequest"), "the caller has learnt of MCID:\n{text}");
                assert!(
                    !(scenario.is_dynamic && text.contains("byCallee")),
                    "the caller has read the note:\n{text}"
                );
            }
        }
        if scenario.is_withheld && !scenario.is_outgoing {
            assert!(!format!("{:?}", rig.logged()).contains("5550102"), "the log names a withheld caller");
            // A delegate and a target have a pass of their own still to come.
            if !scenario.has_delegate && self.invite_of(Party::Target).is_none() {
                rig.assert_never_told(CORE, BOB);
            }
            for text in self.callees_messages() {
                assert!(!text.contains("5550102"), "a withheld number has reached the office:\n{text}");
            }
        }

        for reason in rig.listed("subscribers/office/blocklist", "reason") {
            assert!(
                reason == "byCallee" && !scenario.is_outgoing,
                "somebody else has blocked the caller: {reason}"
            );
        }
        let is_invoked = self.invokers.iter().any(|party| served.contains(party));
        match (scenario.mcid, scenario.is_outgoing) {
            ("permanent", false) => assert_eq!(rig.traced().len(), 1),
            ("temporary", false) => {
                assert!(rig.traced().len() <= usize::from(is_invoked), "{:?}", self.invokers)
            }
            _ => assert_eq!(rig.traced().len(), 0),
        }
        let is_untraceable =
            rig.got(CORE, "SIP/2.0 403").iter().any(|text| text.contains("diverted or transferred"));
        let is_handed_on = self.is_handed_on || self.invite_of(Party::Target).is_some();
        assert!(!is_untraceable || is_handed_on, "somebody else has made the call untraceable");
        assert!(rig.logged().len() <= usize::from(scenario.has_log));

        if scenario.has_bars {
            for sent in &rig.sim.sent {
                let is_served =
                    served.iter().any(|party| header(&sent.text, "X-Referrer") == format!("{party:?}"));
                assert!(
                    !(is_served && sent.text.contains(ABROAD)),
                    "a barred transfer has passed:\n{}",
                    sent.text
                );
                assert!(!sent.text.contains(VIDEO), "barred video has passed:\n{}", sent.text);
            }
        }
    }
}

#[test]
fn identities_stay_hidden_only_the_served_user_changes_their_data_and_nothing_is_left() {
    let cases = std::env::var("SIMSERVD_FUZZ_CASES").map_or(1000, |cases| cases.parse().unwrap());
    let config = ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(24_174),
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    let (testbed, reached) = (testbed(""), Cell::new([0; 5]));
    let result = TestRunner::new(config).run(&scenarios(), |scenario| {
        let mut play = Play::start(&testbed, &scenario);
        for step in &scenario.steps {
            play.step(step);
        }
        play.check();
        let sent: String = play.rig.sim.sent.iter().map(|sent| sent.text.as_str()).collect();
        let is_invoked = scenario.mcid == "temporary" && !play.rig.traced().is_empty();
        let events = [
            !play.rig.blocked().is_empty(),
            is_invoked,
            sent.contains("m=video 0 "),
            sent.contains("<sip:shared"),
            play.invite_of(Party::Target).is_some() && play.rig.statuses().contains(&200),
        ];
        reached.set(std::array::from_fn(|index| reached.get()[index] + u32::from(events[index])));
        Ok(())
    });
    result.unwrap();
    assert!(
        reached.get().iter().all(|count| *count >= cases / 200),
        "the calls reach too little: {reached:?}"
    );
}

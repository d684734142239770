//! Calls over a network that loses, repeats, reorders and damages packets.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

#[derive(Debug, Clone)]
enum Step {
    Wait(u64),
    /// One of the caller's initial requests.
    Send(&'static str),
    /// A response to any request that a peer has had, however long ago.
    Reply(prop::sample::Index, u16),
    InDialog(u16, &'static str, u32),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let status = prop::sample::select(&[100, 180, 180, 183, 200, 200, 302, 407, 486, 487, 503, 603][..]);
    let method = prop::sample::select(&["ACK", "BYE", "INVITE", "UPDATE", "REFER", "PRACK", "INFO"][..]);
    let step = prop_oneof![
        2 => prop_oneof![0..600_u64, 0..4000_u64].prop_map(Step::Wait),
        1 => prop::sample::select(&["INVITE", "CANCEL"][..]).prop_map(Step::Send),
        4 => (any::<prop::sample::Index>(), status).prop_map(|(request, status)| Step::Reply(request, status)),
        2 => (CALLER..=CALLEE, method, 2..5_u32).prop_map(|(sender, method, number)| Step::InDialog(sender, method, number)),
    ];
    prop::collection::vec(step, 0..8).prop_flat_map(|steps| (Just(steps), 1..4_usize)).prop_map(
        |(steps, times)| {
            // The same steps again are the retransmissions, out of their order.
            steps.iter().cycle().take(times * steps.len()).cloned().collect()
        },
    )
}

fn play(bench: &mut Bench, step: &Step, damage: impl Fn(String) -> String) {
    match step {
        Step::Wait(milliseconds) => bench.wait(*milliseconds / 4),
        Step::Send(method) => bench.receive(CALLER, &damage(initial(method))),
        Step::Reply(index, status) => {
            let requests: Vec<_> = bench
                .sent
                .iter()
                .filter(|(.., text)| !text.starts_with("SIP/") && !text.starts_with("ACK"))
                .collect();
            let (_, port, request) = (*index.get(&requests)).clone();
            bench.receive(port, &damage(response(&request, *status, port, "", "")));
        }
        Step::InDialog(sender, method, number) => {
            bench.receive(*sender, &damage(bench.in_dialog(*sender, method, *number)))
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3261), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_call_has_one_outcome_and_leaves_nothing_behind(steps in steps(), callees in 1..4_u16) {
        let mut bench = Bench::new("sip.dialog_lifetime = '10m'").forking_to(callees).staying_in_the_dialog();
        bench.receive(CALLER, &initial("INVITE"));
        steps.iter().for_each(|step| play(&mut bench, step, |text| text));
        bench.assert_nothing_is_left();

        let of_the_invite = |texts: Vec<String>| texts.into_iter().filter(|text| header(text, "CSeq") == "1 INVITE");
        for port in CALLEE..CALLEE + callees {
            prop_assert_eq!(of_the_invite(bench.got(port, "INVITE")).collect::<BTreeSet<_>>().len(), 1);
        }
        let finals: Vec<_> = of_the_invite(bench.got(CALLER, "SIP/2.0 ")).filter(|text| !text.starts_with("SIP/2.0 1")).collect();
        let refusals: BTreeSet<_> = finals.iter().filter(|text| !text.starts_with("SIP/2.0 2")).collect();
        prop_assert!(!finals.is_empty());
        prop_assert_eq!(refusals.len(), usize::from(!finals[0].starts_with("SIP/2.0 2")));
        prop_assert_eq!(bench.script.lock().unwrap().endings.len(), 1);
    }

    #[test]
    fn damaged_messages_leave_nothing_behind(
        steps in steps(),
        at in any::<prop::sample::Index>(),
        cut in 0..12_usize,
        junk in "[ -~\r\n\té]{0,4}",
    ) {
        let mut bench = Bench::new("sip.dialog_lifetime = '10m'").forking_to(2).staying_in_the_dialog();
        bench.receive(CALLER, &initial("INVITE"));
        let damage = |text: String| {
            let at = text.floor_char_boundary(at.index(text.len()));
            format!("{}{junk}{}", &text[..at], &text[text.floor_char_boundary(at + cut)..])
        };
        steps.iter().for_each(|step| play(&mut bench, step, damage));
        bench.assert_nothing_is_left();
    }
}

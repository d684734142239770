//! Whose request it is, by the token in our Record-Route.

use super::*;

const CALLERS: Sender = Sender { side: Side::Caller, branch: 0 };
const CALLEES: Sender = Sender { side: Side::Callee, branch: 0 };

fn answered() -> Bench {
    let mut bench = Bench::new("").staying_in_the_dialog();
    bench.receive(CALLER, &initial("INVITE"));
    bench.reply(CALLEE, "INVITE", 200, "", "");
    bench
}

fn senders(bench: &Bench) -> Vec<Sender> {
    bench.script.lock().unwrap().seen.iter().map(|(_, sender, _)| *sender).collect()
}

fn endings(bench: &Bench) -> Vec<Ending> {
    bench.script.lock().unwrap().endings.clone()
}

#[test]
fn the_route_tells_the_side_whatever_the_tags_say() {
    let mut bench = answered();
    let as_callee =
        bench.in_dialog(CALLEE, "INFO", 2).replace(&bench.route_of(CALLEE), &bench.route_of(CALLER));
    bench.receive(CALLER, &as_callee);
    let as_caller =
        bench.in_dialog(CALLER, "INFO", 3).replace(&bench.route_of(CALLER), &bench.route_of(CALLEE));
    bench.receive(CALLEE, &as_caller);
    assert_eq!(senders(&bench), [CALLERS, CALLEES]);
}

#[test]
fn neither_side_is_sent_the_others_token_even_if_that_repeats_its_route_set() {
    let mut bench = answered();
    let routes = [CALLER, CALLEE].map(|port| bench.route_of(port));
    for (index, port) in [CALLER, CALLEE].into_iter().enumerate() {
        let repeat = |route: &str| format!("Record-Route: {route}\r\n");
        let request = bench
            .in_dialog(port, "UPDATE", 2)
            .replace("Call-ID", &format!("{}Call-ID", repeat(&routes[index])));
        bench.receive(port, &request);
        bench.reply(CALLER + CALLEE - port, "UPDATE", 200, &repeat(&routes[1 - index]), "");
    }
    assert_ne!(routes[0], routes[1]);
    assert!(!bench.got(CALLER, "").concat().contains(&routes[1]));
    assert!(!bench.got(CALLEE, "").concat().contains(&routes[0]));
}

#[test]
fn after_a_restart_the_token_still_tells_the_side_and_the_note() {
    let mut bench = answered();
    bench.proxy = Bench::proxy("", &bench.script, bench.start);
    bench.receive(CALLEE, &bench.in_dialog(CALLEE, "REFER", 1));
    assert_eq!(bench.script.lock().unwrap().seen, [("REFER".to_owned(), CALLEES, Some(NOTE.to_vec()))]);
    assert_eq!(bench.times(CALLER, "REFER"), [0]);
    bench.assert_nothing_is_left();
}

#[test]
fn a_bye_that_names_no_dialog_exactly_does_not_end_the_call() {
    let mut bench = answered();
    bench.receive(CALLER, &bench.in_dialog(CALLER, "BYE", 2).replace("tag=5002", "tag=other"));
    bench.reply(CALLEE, "BYE", 481, "", "");
    bench.wait(100_000);
    assert_eq!((endings(&bench), bench.proxy.load().1), (vec![], 1));
    bench.receive(CALLEE, &bench.in_dialog(CALLEE, "BYE", 1));
    bench.reply(CALLER, "BYE", 200, "", "");
    bench.wait(100_000);
    assert_eq!((endings(&bench), bench.proxy.load().1), (vec![Ending::HungUp(Side::Callee)], 0));
}

// RFC 3261 15.1.1
#[test]
fn a_call_stays_in_memory_while_its_bye_is_refused() {
    for (status, is_kept) in [(200, false), (481, false), (407, true), (420, true), (500, true)] {
        let mut bench = answered();
        bench.receive(CALLER, &bench.in_dialog(CALLER, "BYE", 2));
        bench.reply(CALLEE, "BYE", status, "", "");
        bench.wait(100_000);
        assert_eq!(bench.proxy.load().1, usize::from(is_kept), "{status}");
        bench.assert_nothing_is_left();
    }
}

#[test]
fn a_dialog_of_release_0_1_0_is_still_routed_and_a_masked_one_is_resumed_with_no_note() {
    let mut bench = answered();
    let ours = bench.route_of(CALLER);
    for (number, mark) in [(2, ""), (3, ";masked")] {
        let old = format!("<sip:127.0.0.1:5060;lr;did=00112233445566aa{mark}>");
        bench.receive(CALLER, &bench.in_dialog(CALLER, "BYE", number).replace(&ours, &old));
    }
    assert_eq!(bench.got(CALLEE, "BYE").len(), 2);
    assert_eq!(bench.script.lock().unwrap().seen, [("BYE".to_owned(), CALLERS, Some(Vec::new()))]);
}

//! The timers of RFC 3261 16 and 17, with T1 = 500 ms.

use super::*;

#[test]
fn a_lost_invite_is_repeated_until_timer_b() {
    let mut bench = Bench::new("");
    bench.receive(CALLER, &initial("INVITE"));
    bench.wait(32_100);
    // 17.1.1.2
    assert_eq!(bench.times(CALLEE, "INVITE"), [0, 500, 1500, 3500, 7500, 15_500, 31_500]);
    assert_eq!(bench.times(CALLER, "SIP/2.0 408"), [32_000]);
    bench.assert_nothing_is_left();
}

#[test]
fn a_lost_message_is_repeated_at_most_every_t2_and_gets_no_408() {
    let mut bench = Bench::new("");
    bench.receive(CALLER, &initial("MESSAGE"));
    bench.wait(12_000);
    // 17.1.2.2
    assert_eq!(bench.times(CALLEE, "MESSAGE"), [0, 500, 1500, 3500, 7500, 11_500]);
    bench.assert_nothing_is_left();
    // RFC 4320 4.2
    assert_eq!(bench.got(CALLER, "SIP/2.0 4"), [""; 0]);
}

#[test]
fn a_refusal_is_repeated_until_its_ack_and_acknowledged_as_often_as_it_comes() {
    let mut bench = Bench::new("");
    bench.receive(CALLER, &initial("INVITE"));
    bench.reply(CALLEE, "INVITE", 486, "", "");
    bench.reply(CALLEE, "INVITE", 486, "", "");
    bench.wait(4000);
    bench.receive(CALLER, &ack(&bench.got(CALLER, "SIP/2.0 486")[0]));
    bench.assert_nothing_is_left();
    // 17.2.1
    assert_eq!(bench.times(CALLER, "SIP/2.0 486"), [0, 500, 1500, 3500]);
    assert_eq!(bench.times(CALLEE, "ACK"), [0, 0]);
}

#[test]
fn an_invite_repeated_after_its_200_is_absorbed_and_every_200_is_passed_on() {
    let mut bench = Bench::new("");
    bench.receive(CALLER, &initial("INVITE"));
    bench.reply(CALLEE, "INVITE", 200, "", SDP);
    bench.wait(20_000);
    // RFC 6026 7.1, 7.2
    bench.receive(CALLER, &initial("INVITE"));
    bench.reply(CALLEE, "INVITE", 200, "", SDP);
    bench.reply(CALLEE, "INVITE", 180, "", "");
    assert_eq!(bench.times(CALLEE, "INVITE"), [0]);
    assert_eq!(bench.times(CALLER, "SIP/2.0 200"), [0, 20_000]);
    assert_eq!(bench.got(CALLER, "SIP/2.0 180"), [""; 0]);
    bench.assert_nothing_is_left();
}

#[test]
fn timer_c_starts_again_with_each_provisional_response_but_100() {
    let mut bench = Bench::new("");
    bench.receive(CALLER, &initial("INVITE"));
    for (status, pause) in [(180, 100_000), (183, 100_000), (100, 81_100)] {
        bench.reply(CALLEE, "INVITE", status, "", "");
        bench.wait(pause);
    }
    // 16.7 step 2, 16.8
    assert_eq!(bench.times(CALLEE, "CANCEL"), [281_000]);
    bench.reply(CALLEE, "INVITE", 487, "", "");
    assert_eq!(bench.times(CALLER, "SIP/2.0 408"), [281_100]);
    bench.assert_nothing_is_left();
}

#[test]
fn a_cancel_waits_for_a_provisional_response_and_a_silent_callee_is_given_up() {
    let mut bench = Bench::new("");
    bench.receive(CALLER, &initial("INVITE"));
    bench.receive(CALLER, &initial("CANCEL"));
    bench.wait(700);
    bench.reply(CALLEE, "INVITE", 180, "", "");
    bench.reply(CALLEE, "CANCEL", 200, "", "");
    bench.wait(32_100);
    // 9.1
    assert_eq!(bench.times(CALLEE, "CANCEL"), [700]);
    assert_eq!(bench.times(CALLER, "SIP/2.0 487"), [32_700]);
    bench.assert_nothing_is_left();
}

#[test]
fn a_200_that_crosses_the_cancel_of_its_branch_still_reaches_the_caller() {
    let mut bench = Bench::new("").forking_to(2);
    bench.receive(CALLER, &initial("INVITE"));
    bench.reply(CALLEE + 1, "INVITE", 180, "", "");
    bench.reply(CALLEE, "INVITE", 200, "", SDP);
    assert_eq!(bench.got(CALLEE + 1, "CANCEL").len(), 1);
    bench.reply(CALLEE + 1, "INVITE", 200, "", SDP);
    let answers: Vec<_> =
        bench.got(CALLER, "SIP/2.0 200").iter().map(|answer| header(answer, "To")).collect();
    assert_eq!(answers, ["<tel:+15550105002>;tag=5002", "<tel:+15550105002>;tag=5003"]);
    bench.assert_nothing_is_left();
}

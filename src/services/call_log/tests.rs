use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::message::Request;

const BOUNDS: Bounds = Bounds { entries: 5, age: Duration::from_secs(1000), subscriptions: 2 };

fn at(seconds: u64) -> Timestamp {
    Timestamp::UNIX_EPOCH.checked_add(Duration::from_secs(seconds)).unwrap()
}

fn call(call_id: u64, disposition: Disposition, now: Timestamp) -> LoggedCall {
    let invite =
        format!("INVITE tel:+15550100001 SIP/2.0\nCall-ID: {call_id}\nFrom: <tel:+15550100002>;tag=1\n");
    let invite = Request::from_file(invite.as_bytes()).unwrap();
    let served = crate::Config::default().policy().plan.resolve(invite.uri());
    LoggedCall {
        disposition,
        ..LoggedCall::of(&invite, &served, true, crate::services::Caller::of(&invite, false).as_ref(), now)
    }
}

fn subscribed(max_events: usize) -> CallLog {
    let mut log = CallLog::default();
    let callback = Callback { url: "http://device.invalid/".into(), data: None, base: String::new() };
    assert!(log.subscribe(
        Subscription::new("s".into(), callback, Filter::default(), max_events, Timestamp::MAX),
        None,
        1
    ));
    log
}

#[test]
fn the_passes_of_one_call_make_one_entry_with_the_most_telling_outcome() {
    let mut log = CallLog::default();
    for disposition in [Disposition::HungUp, Disposition::Answered, Disposition::Busy] {
        log.add(call(1, disposition, at(0)), BOUNDS, at(5));
    }
    log.add(call(1, Disposition::HungUp, at(60)), BOUNDS, at(65));
    let entries: Vec<_> =
        log.entries().iter().map(|entry| (entry.call.disposition, entry.flags.len())).collect();
    assert_eq!(entries, [(Disposition::Answered, 2), (Disposition::HungUp, 1)]);
}

#[test]
fn a_pass_that_starts_after_long_ringing_is_of_the_same_call() {
    let mut log = CallLog::default();
    log.add(call(1, Disposition::Busy, at(50)), BOUNDS, at(55));
    log.add(call(1, Disposition::LeftMessage, at(0)), BOUNDS, at(55));
    assert_eq!(log.entries().len(), 1);
}

#[test]
fn a_dead_device_gets_five_attempts_and_more_with_the_next_change() {
    let mut log = subscribed(10);
    log.add(call(1, Disposition::Busy, at(0)), BOUNDS, at(0));
    let mut attempts = Vec::new();
    for second in 0..300 {
        if second == 200 {
            log.add(call(2, Disposition::Busy, at(second)), BOUNDS, at(second));
        }
        for Notification { subscription, events, .. } in log.claim(at(second)) {
            assert_eq!((subscription.index, events.len()), (1, 1));
            attempts.push(second);
            log.settle(&subscription, false, at(second));
        }
    }
    assert_eq!(attempts, [0, 1, 3, 7, 15, 200, 201, 203, 207, 215]);
}

#[test]
fn a_device_whose_removals_are_forgotten_or_whose_token_is_foreign_starts_over() {
    let mut log = subscribed(10);
    let token = log.token();
    (0..300).for_each(|n| log.add(call(n, Disposition::Busy, at(0)), BOUNDS, at(0)));
    for token in [token.as_str(), "00000007-1", "00000000-9999", "nonsense"] {
        assert!(log.renew("s", None, Some(token)));
        let notification = log.claim(at(0)).remove(0);
        assert_eq!((notification.events, notification.token), (vec![Event::Reset], log.token()), "{token}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(24174), failure_persistence: None, ..ProptestConfig::default() })]

    /// The device keeps a copy, and ignores an index that it has had.
    #[test]
    fn a_device_ends_up_with_the_log_whatever_is_lost(
        steps in prop::collection::vec((0..8_u8, 0..12_u64), 0..60),
        max_events in 1..4_usize,
    ) {
        let (mut log, mut copy, mut expected_index) = (subscribed(max_events), BTreeMap::new(), 1);
        for (step, (kind, n)) in steps.into_iter().chain([(5, 0); 200]).enumerate() {
            let now = at(step as u64 * 20);
            log.expire(now);
            let id = log.entries().get(n as usize % 5).map_or(0, |entry| entry.id);
            match kind {
                0 => log.add(call(n, Disposition::Busy, now), BOUNDS, now),
                1 => log.add(call(n, Disposition::Answered, now), BOUNDS, now),
                2 => drop(log.set_flags(id, vec![format!("${n}")])),
                3 => drop(log.delete(id)),
                _ => {
                    log.renew("s", None, None);
                    // 4: the request is lost. 6: the response is. 7: the server dies before it.
                    for Notification { subscription, events, .. } in log.claim(now) {
                        prop_assert!(events.len() <= max_events);
                        if kind != 4 && subscription.index >= expected_index {
                            expected_index = subscription.index + 1;
                            for event in events {
                                match event {
                                    Event::New(entry) | Event::Changed(entry) => drop(copy.insert(entry.id, entry)),
                                    Event::Removed(removal) => drop(copy.remove(&removal.id)),
                                    Event::Reset => panic!("nothing was forgotten"),
                                }
                            }
                        }
                        if kind != 7 {
                            log.settle(&subscription, kind == 5, now);
                        }
                    }
                }
            }
            if log.subscription("s").is_some_and(|subscription| log.token_of(subscription) == log.token()) {
                prop_assert_eq!(copy.values().collect::<Vec<_>>(), log.entries().iter().collect::<Vec<_>>());
            }
        }
        prop_assert_eq!((log.entries().len(), copy.len()), (0, 0));
    }
}

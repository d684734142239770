//! The proxy and the services on a virtual clock, driven by a script in place of a network.
#![allow(clippy::unwrap_used)]

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::application::Application;
use super::proxy::{Flow, Hop, Output, Proxy, Settings, Transport};
use crate::calls::Calls;
use crate::config::Config;
use crate::message::{Frame, Framer, Message};
use crate::subscribers::Subscribers;

/// Plays the steps of `script`, which lines of `---` separate, and returns what the proxy has sent.
///
/// A step is a number of milliseconds to wait, or a message. In a message, a line such as `<Via` or
/// `<Record-Route>Route` stands for those headers of the last request sent on, and `<<To` for that of
/// the last response. Panics if anything is left once all timers have run.
pub async fn rehearse(
    config: &Config,
    subscribers: &Arc<Subscribers>,
    calls: &Arc<Calls>,
    script: &[u8],
) -> Vec<String> {
    let local = SocketAddr::from(([127, 0, 0, 1], 5060));
    let flow =
        Flow { peer: Hop { transport: Transport::Udp, address: ([127, 0, 0, 1], 5001).into() }, local };
    let settings =
        Settings::new(config, subscribers.policy().clone().into(), Arc::default(), Box::new(move |_| local));
    let (mut now, mut sent) = (Instant::now(), Vec::new());
    let mut proxy = Proxy::new(settings, now);
    let application = Application::new(config, subscribers.clone(), calls.clone(), Arc::default()).unwrap();
    let script = String::from_utf8_lossy(script);
    for step in script.split("\n---\n").take(MOST_STEPS).map(Some).chain([None]) {
        let mut end = now;
        match step.map(|step| (step, step.trim().parse::<u16>())) {
            None => end += Duration::from_secs(24 * 3600),
            Some((_, Ok(milliseconds))) => end += Duration::from_millis(milliseconds.into()),
            Some((step, Err(_))) => {
                let limit = config.limits.sip_message_bytes;
                let mut framer = Framer::new(limit);
                framer.push(expand(step, &sent).as_bytes());
                while let Ok(Some(Frame::Message(bytes))) = framer.pull() {
                    proxy.receive(Message::receive(&bytes, limit), flow);
                }
            }
        }
        loop {
            match proxy.poll() {
                Some(Output::Request { bytes, .. } | Output::Response { bytes, .. }) => {
                    sent.push(String::from_utf8_lossy(&bytes).into())
                }
                Some(Output::Resolve(branch, _)) => proxy.resolved(branch, vec![flow.peer]),
                Some(Output::Report(watch, report)) => application.store(&watch, *report).await,
                Some(Output::Ask(id, question)) => proxy.instruct(id, application.answer(question).await),
                None if now == end => break,
                None => {
                    now = proxy.next_deadline().map_or(end, |due| due.clamp(now, end));
                    proxy.advance(now);
                }
            }
        }
    }
    assert_eq!((proxy.load(), proxy.next_deadline()), ((0, 0), None));
    sent
}

fn expand(step: &str, sent: &[String]) -> String {
    let (head, body) = step.split_once("\n\n").unwrap_or((step, ""));
    let mut message = String::new();
    for line in head.lines() {
        let Some(wanted) = line.strip_prefix('<') else {
            message += &format!("{line}\r\n");
            continue;
        };
        let (of_response, wanted) = wanted.strip_prefix('<').map_or((false, wanted), |wanted| (true, wanted));
        let (name, renamed) = wanted.split_once('>').unwrap_or((wanted, wanted));
        let source =
            sent.iter().rfind(|text| text.starts_with("SIP/") == of_response && !text.starts_with("ACK"));
        for value in source
            .iter()
            .flat_map(|text| text.lines())
            .filter_map(|line| line.strip_prefix(name)?.strip_prefix(':'))
        {
            message += &format!("{renamed}:{value}\r\n");
        }
    }
    let body = body.replace('\n', "\r\n");
    format!("{message}Content-Length: {}\r\n\r\n{body}", body.len())
}

const MOST_STEPS: usize = 64;

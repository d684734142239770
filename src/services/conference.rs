//! Outgoing barring of the people whom a request has somebody else call (TS 24.611 4.6.6).

use super::barring::{self, Bar};
use super::conditions::Call;
use super::decision::Trace;
use super::{Rejection, Service, Source};
use crate::identity::Uri;
use crate::message::{Fields, Parts, Request};
use crate::simservs::Direction;
use crate::xcap::resource_lists::{self, Member};
use crate::xml::{self, Limits};

/// Rejects a REFER to a barred target, and takes barred entries off a recipient list.
/// Returns the service if it changed `request`.
pub(super) fn apply(call: &Call, request: &mut Request, trace: &mut Trace) -> Result<Option<Service>, Bar> {
    if !has_live_rules(call) {
        return Ok(None);
    }
    let is_refer = request.method() == "REFER";
    for target in request.values("Refer-To").iter().filter(|_| is_refer) {
        let target = crate::message::Address::parse(target).map(|address| address.uri);
        // RFC 5368: a cid: URI points at a recipient list in the body.
        let is_list =
            target.as_ref().is_some_and(|uri| uri.as_str().to_ascii_lowercase().starts_with("cid:"));
        if !is_list {
            judge_target(call, target.as_ref(), "INVITE", trace)?;
        }
    }
    let parts = request.parts();
    if parts.iter().any(|part| part.media_type.starts_with("multipart/")) {
        trace.note(
            Source::Network,
            true,
            "the body has a multipart that cannot be read, and may hold recipients",
        );
        return Err((Rejection::UnreadableRecipients, Service::Ocb));
    }
    let mut changed = None;
    for part in parts.iter().rev().filter(|part| part.disposition == "recipient-list") {
        if let Some(shortened) = without_barred(call, request.content(part), trace)? {
            if is_refer {
                return Err((Rejection::Barred, Service::Ocb));
            }
            request.replace_content(part, shortened.as_bytes());
            changed = Some(Service::Ocb);
        }
    }
    Ok(changed)
}

/// Whether the call sets up a conference, whose creator's REFERs barring must see.
pub(super) fn is_created(call: &Call) -> bool {
    let request = call.request;
    request.method() == "INVITE"
        && has_live_rules(call)
        && (call.policy.is_conference_factory(request.uri())
            || request.parts().iter().any(|part| part.disposition == "recipient-list"))
}

fn has_live_rules(call: &Call) -> bool {
    let operator = call.user.operator_rules.iter().map(|(_, rules)| &**rules);
    let mut services = operator.chain([&*call.user.document]).filter_map(|d| d.barring(Direction::Outgoing));
    services.any(|service| service.live_rules().next().is_some())
}

/// A target that we cannot read is barred: whoever gets the request may well read it.
fn judge_target(
    call: &Call,
    target: Option<&Uri>,
    default_method: &str,
    trace: &mut Trace,
) -> Result<(), Bar> {
    let Some(target) = target else {
        trace.note(
            Source::Network,
            true,
            "a target that is not a plain URI cannot be checked, so it is barred",
        );
        return Err((Rejection::Barred, Service::Ocb));
    };
    let method = target.parameter("method").filter(|_| call.request.method() == "REFER");
    let method = method.unwrap_or(default_method.into());
    // Removing a participant calls nobody.
    if method == "BYE" {
        return Ok(());
    }
    // We cannot readdress this call, so it is spared only if it can lead nowhere else.
    if call.policy.plan.is_emergency(target) && call.policy.plan.emergency_address(target).is_none() {
        return Ok(());
    }
    let target = call.policy.plan.resolve(target);
    let name = target.to_string();
    let mut steps = Trace::default();
    let verdict = barring::judge(&call.towards(target, &method), &mut steps);
    trace.0.extend(steps.0.into_iter().filter(|step| step.matched).map(|mut step| {
        step.detail = format!("for the target {name}: {}", step.detail);
        step
    }));
    verdict
}

/// The list without its barred entries, if it has any.
fn without_barred(call: &Call, list: &[u8], trace: &mut Trace) -> Result<Option<String>, Bar> {
    let document = str::from_utf8(list).ok().and_then(|text| xml::parse(text, Limits::default()).ok());
    let document =
        document.filter(|d| xml::is(d.root_element(), resource_lists::NAMESPACE, "resource-lists"));
    let Some(document) = document else {
        trace.note(Source::Network, true, "the recipient list is not a UTF-8 resource-lists document");
        return Err((Rejection::UnreadableRecipients, Service::Ocb));
    };
    // Each is held against every rule.
    if resource_lists::members(document.root_element()).count() > MOST_RECIPIENTS {
        trace.note(
            Source::Network,
            true,
            format!("barring cannot check more than {MOST_RECIPIENTS} recipients"),
        );
        return Err((Rejection::TooManyRecipients, Service::Ocb));
    }
    let method = if call.request.method() == "MESSAGE" { "MESSAGE" } else { "INVITE" };
    let text = document.input_text();
    let (mut kept, mut copied) = (String::new(), 0);
    for (node, member) in resource_lists::members(document.root_element()) {
        let target = match member {
            Member::Entry(uri) => Uri::guess(uri).ok(),
            Member::EntryRef(_) | Member::External(_) => None,
        };
        if node.range().start >= copied && judge_target(call, target.as_ref(), method, trace).is_err() {
            kept.push_str(&text[copied..node.range().start]);
            copied = node.range().end;
        }
    }
    Ok((copied > 0).then(|| kept + &text[copied..]))
}

const MOST_RECIPIENTS: usize = 256;

//! Outgoing barring of the people whom a request has somebody else call (TS 24.611 4.6.6).

use super::rules::{self, Bar};
use crate::identity::Uri;
use crate::message::{Fields, Parts, Request};
use crate::services::conditions::Call;
use crate::services::decision::Trace;
use crate::services::{Rejection, Service, Source};
use crate::simservs::Direction;
use crate::xcap::resource_lists::{self, Member};
use crate::xml::{self, Limits};

/// Rejects a REFER to a barred target, and takes barred entries off a recipient list.
/// Returns the service if it changed `request`.
pub(in crate::services) fn apply(
    call: &Call,
    request: &mut Request,
    trace: &mut Trace,
) -> Result<Option<Service>, Bar> {
    if !call.user.is_suspended && !has_live_rules(call) {
        return Ok(None);
    }
    let is_refer = request.method() == "REFER";
    let mut points_at_body = false;
    if is_refer {
        for target in request.values("Refer-To") {
            let target = crate::message::Address::parse(&target).map(|address| address.uri);
            // RFC 5368: a cid: URI points at a recipient list in the body.
            if target.as_ref().is_some_and(|uri| uri.as_str().to_ascii_lowercase().starts_with("cid:")) {
                points_at_body = true;
            } else {
                judge_target(call, target.as_ref(), "INVITE", trace)?;
            }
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
    for part in parts.iter().rev() {
        if part.disposition != "recipient-list" {
            // Whoever follows the cid: may take any part for the list, whatever its headers say.
            if points_at_body && !matches!(without_barred(call, request.content(part), trace), Ok(None)) {
                return Err((Rejection::Barred, Service::Ocb));
            }
            continue;
        }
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

/// Whom `request` has somebody else call, as far as that can be read.
pub(in crate::services) fn targets(request: &Request) -> Vec<Uri> {
    let mut targets: Vec<_> = request.addresses("Refer-To").into_iter().map(|address| address.uri).collect();
    for part in request.parts().iter().filter(|part| part.disposition == "recipient-list") {
        let Some(list) = read_list(request.content(part)) else { continue };
        targets
            .extend(resource_lists::members(list.root_element()).filter_map(|(_, member)| uri_of(&member)));
    }
    targets.truncate(MOST_RECIPIENTS);
    targets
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
    let Some(target) = target.filter(|target| is_plain(target)) else {
        trace.note(
            Source::Network,
            true,
            "a target that is not a plain URI cannot be checked, so it is barred",
        );
        return Err((Rejection::Barred, Service::Ocb));
    };
    let method = match target.parameter("method") {
        Some(method) if call.request.method() == "REFER" => method,
        _ => default_method.into(),
    };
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
    let verdict = rules::judge(&call.towards(target, &method), &mut steps);
    trace.0.extend(steps.0.into_iter().filter(|step| step.matched).map(|mut step| {
        step.detail = format!("for the target {name}: {}", step.detail);
        step
    }));
    verdict
}

/// Whether a target asks for one request, which itself names no further target.
fn is_plain(target: &Uri) -> bool {
    let text = percent_encoding::percent_decode_str(target.as_str()).decode_utf8_lossy().to_ascii_lowercase();
    let names: Vec<_> =
        text.split([';', '?', '&']).skip(1).filter_map(|piece| piece.split('=').next()).collect();
    let count = |wanted: &[&str]| names.iter().filter(|name| wanted.contains(&name.trim())).count();
    count(&["method"]) <= 1 && count(&["refer-to", "r", "body"]) == 0
}

/// The list without its barred entries, if it has any.
fn without_barred(call: &Call, list: &[u8], trace: &mut Trace) -> Result<Option<String>, Bar> {
    let Some(document) = read_list(list) else {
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
        let target = uri_of(&member);
        if node.range().start >= copied && judge_target(call, target.as_ref(), method, trace).is_err() {
            kept.push_str(&text[copied..node.range().start]);
            copied = node.range().end;
        }
    }
    Ok((copied > 0).then(|| kept + &text[copied..]))
}

fn read_list(list: &[u8]) -> Option<roxmltree::Document<'_>> {
    let document = xml::parse(str::from_utf8(list).ok()?, Limits::default()).ok()?;
    xml::is(document.root_element(), resource_lists::NAMESPACE, "resource-lists").then_some(document)
}

fn uri_of(member: &Member) -> Option<Uri> {
    match member {
        Member::Entry(uri) => Uri::guess(uri).ok(),
        Member::EntryRef(_) | Member::External(_) => None,
    }
}

const MOST_RECIPIENTS: usize = 256;

//! The methods of XCAP (RFC 4825 8), for an authenticated client.

use std::borrow::Cow;

use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};

use super::blocklist;
use super::target::{Kind, Target, USAGES};
use crate::calls::Calls;
use crate::http::{self, Peer};
use crate::simservs;
use crate::simservs::password::{Denied, Offer, Password};
use crate::subscribers::owner::{self, Actor, DocumentName, OwnerWrite};
use crate::subscribers::{Author, Error, Subscriber, Subscribers, Via};
use crate::ut::auth::Principal;
use crate::ut::dialect::{Dialect, Put, Write, handset};
use crate::ut::reply::{Refusal, Reply};
use crate::xcap::{
    self, Ancestor, Conflict, ETag, Edit, NodeSelector, Outcome, PreconditionFailed, Terminal, WriteError,
    caps, directory, resource_lists,
};
use crate::xml::{self, Document};

pub struct Request<'a> {
    pub head: &'a Parts,
    pub body: &'a [u8],
    pub target: &'a Target,
    pub dialect: &'a Dialect,
    pub peer: Peer,
}

const READ_ONLY: &str = "GET, HEAD";
const WRITABLE: &str = "GET, HEAD, PUT, DELETE";

pub async fn serve(
    subscribers: &Subscribers,
    calls: &Calls,
    request: &Request<'_>,
    principal: &Principal,
) -> Result<Reply, Refusal> {
    let target = request.target;
    let owner = target.owner.as_ref().map(|owner| principal.acting_for(owner)).transpose()?;
    let selector = target.selector(request.dialect)?;
    let selector = selector.as_ref();
    let is_read = matches!(request.head.method, Method::GET | Method::HEAD);
    let is_generated = matches!(target.kind, Kind::Caps | Kind::Directory);
    if !is_read && (is_generated || selector.is_some_and(|s| s.terminal == Terminal::Namespaces)) {
        return Err(Refusal::method_not_allowed(READ_ONLY));
    }
    match (&request.head.method, owner) {
        _ if is_read => {
            let found = request.load(subscribers, calls, owner).await?;
            let (text, etag) = found.ok_or_else(|| Refusal::not_found("there is no such document"))?;
            let Some(owner) = owner.filter(|_| target.kind == Kind::Simservs) else {
                return request.read(&text, etag, selector, None);
            };
            if let Some(reader) = request.dialect.reader(&request.head.headers, selector)
                && let Some(view) = owner.document_for_handset(reader).map_err(Refusal::unavailable)?
            {
                return request.read(&view, etag, selector, None);
            }
            request.read(&text, etag, selector, selector.and_then(|selector| owner.service(selector)))
        }
        (&Method::PUT | &Method::DELETE, Some(owner)) if target.kind == Kind::Blocklist => {
            Box::pin(request.write_blocklist(calls, owner, selector)).await
        }
        (&Method::PUT | &Method::DELETE, Some(owner)) => {
            Box::pin(request.write(subscribers, owner, selector)).await
        }
        (&Method::PUT | &Method::DELETE, None) => {
            Err(Refusal::new(StatusCode::FORBIDDEN, "the global tree is not yours"))
        }
        (&Method::POST, Some(owner)) if request.is_about_the_password(owner) => {
            Box::pin(request.post(subscribers, owner)).await
        }
        _ => Err(Refusal::method_not_allowed(WRITABLE)),
    }
}

impl Request<'_> {
    async fn load<'s>(
        &self,
        subscribers: &Subscribers,
        calls: &Calls,
        owner: Option<&'s Subscriber>,
    ) -> Result<Option<(Cow<'s, str>, ETag)>, Refusal> {
        let uri = &self.target.uri;
        let generated = match (self.target.kind, owner, uri.document.as_str()) {
            _ if !uri.directories.is_empty() => return Ok(None),
            (Kind::Simservs, Some(owner), simservs::DOCUMENT) => {
                return Ok(Some((owner.document().into(), owner.etag())));
            }
            (Kind::Lists, Some(owner), name) => {
                let Ok(name) = name.parse() else { return Ok(None) };
                let list = subscribers.list(owner, &name).await.map_err(Refusal::unavailable)?;
                return Ok(list.map(|(text, etag)| (text.into(), etag)));
            }
            (Kind::Blocklist, Some(owner), blocklist::DOCUMENT) => {
                let (text, etag) = blocklist::read(calls, owner).await.map_err(Refusal::unavailable)?;
                return Ok(Some((text.into(), etag)));
            }
            (Kind::Caps, None, caps::DOCUMENT) => caps::document(&USAGES.map(|(_, usage)| usage)),
            (Kind::Directory, Some(owner), directory::DOCUMENT) => {
                let lists = owner.lists().iter().map(|(name, etag)| (name.as_str(), *etag)).collect();
                let mut listings = vec![
                    (&simservs::USAGE, vec![(simservs::DOCUMENT, owner.etag())]),
                    (&resource_lists::USAGE, lists),
                ];
                if owner.may_block_callers() {
                    let (_, etag) = blocklist::read(calls, owner).await.map_err(Refusal::unavailable)?;
                    listings.push((&blocklist::USAGE, vec![(blocklist::DOCUMENT, etag)]));
                }
                directory::document(&self.root_uri(), &uri.home, &listings)
            }
            _ => return Ok(None),
        };
        let text =
            generated.map_err(|error| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?;
        let etag = ETag::of(text.as_bytes());
        Ok(Some((text.into(), etag)))
    }

    /// `selected` is what the selector selects, if that is known already.
    fn read(
        &self,
        text: &str,
        etag: ETag,
        selector: Option<&NodeSelector>,
        selected: Option<&str>,
    ) -> Result<Reply, Refusal> {
        let body = match (selector, selected) {
            (None, _) => text.into(),
            (_, Some(selected)) => selected.into(),
            (Some(selector), None) => {
                let document =
                    xml::parse_stored(text).map_err(|error| Refusal::unavailable(Error::damaged(error)))?;
                xcap::read(&document, selector)
                    .ok_or_else(|| Refusal::not_found("the selector does not select exactly one node"))?
            }
        };
        match http::preconditions(&self.head.headers).check(Some(etag)) {
            Ok(()) => Ok(Reply::new(StatusCode::OK)
                .with_etag(etag)
                .with_body(self.target.usage.media_type_of(selector), body.into())),
            Err(PreconditionFailed::IfNoneMatch) => Ok(Reply::new(StatusCode::NOT_MODIFIED).with_etag(etag)),
            Err(failed) => Err(self.refusal(failed.into())),
        }
    }

    async fn write(
        &self,
        subscribers: &Subscribers,
        owner: &Subscriber,
        selector: Option<&NodeSelector>,
    ) -> Result<Reply, Refusal> {
        let is_put = self.head.method == Method::PUT;
        let document = self.writable_document().map_err(|conflict| match is_put {
            true => self.refusal(conflict.into()),
            false => Refusal::not_found("there is no such document"),
        })?;
        let expected = self.target.usage.media_type_of(selector);
        if is_put
            && !self.dialect.accepts_media_type(
                &http::media_type(&self.head.headers),
                expected,
                selector.is_some(),
            )
        {
            return Err(Refusal::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                format!("the Content-Type must be {expected}"),
            ));
        }
        let edit = |current: Option<&Document>| match selector {
            _ if is_put => {
                let put = Put {
                    head: self.head,
                    body: self.body,
                    query: &self.target.uri.query,
                    limits: subscribers.quotas().xml,
                };
                self.dialect.put(current, selector, &put).map(Some)
            }
            Some(selector) => Edit::delete(current.ok_or(WriteError::NotFound)?, selector).map(Some),
            None => Ok(None),
        };
        let sent = Write { selector, is_put, handset: handset(&self.head.headers) };
        let preconditions = &http::preconditions(&self.head.headers);
        let write = OwnerWrite {
            document: &document,
            preconditions,
            actor: Actor { author: &self.author(), password: &self.target.password },
            always_guarded: false,
            edit,
            amend: &|before, after| self.dialect.amend(before, after, &sent),
        };
        let (outcome, etag) =
            owner::write_document(subscribers, owner, write).await.map_err(|error| self.refusal(error))?;
        Ok(written(outcome, etag))
    }

    async fn write_blocklist(
        &self,
        calls: &Calls,
        owner: &Subscriber,
        selector: Option<&NodeSelector>,
    ) -> Result<Reply, Refusal> {
        let Target { uri, password, .. } = self.target;
        if !uri.directories.is_empty() || uri.document != blocklist::DOCUMENT {
            return Err(Refusal::not_found("there is no such document"));
        }
        let body = (self.head.method == Method::PUT).then_some(self.body);
        let write = blocklist::Write {
            selector,
            body,
            preconditions: &http::preconditions(&self.head.headers),
            actor: Actor { author: &self.author(), password },
        };
        let (outcome, etag) =
            blocklist::write(calls, owner, write).await.map_err(|error| self.refusal(error))?;
        Ok(written(outcome, Some(etag)))
    }

    fn writable_document(&self) -> Result<DocumentName, Conflict> {
        let uri = &self.target.uri;
        match (self.target.kind, uri.document.as_str()) {
            _ if !uri.directories.is_empty() => Err(Conflict::NoParent(Ancestor::Directory)),
            (Kind::Lists, name) => name
                .parse()
                .map(DocumentName::List)
                .map_err(|error| Conflict::Constraint(format!("This cannot be stored: {error}."))),
            (Kind::Simservs, simservs::DOCUMENT) => Ok(DocumentName::Simservs),
            _ if uri.node.is_some() => Err(Conflict::NoParent(Ancestor::Directory)),
            _ => Err(Conflict::Constraint(format!("Your settings are in {}.", simservs::DOCUMENT))),
        }
    }

    /// XCAP has no POST (RFC 4825 8.1), except to check or change the barring password.
    fn is_about_the_password(&self, owner: &Subscriber) -> bool {
        let is_check = self.body.trim_ascii().is_empty()
            && (owner.has_barring_password() || matches!(self.target.password, Offer::Given(_)));
        self.writable_document() == Ok(DocumentName::Simservs)
            && (is_check || memchr::memmem::find(self.body, b"password").is_some())
    }

    async fn post(&self, subscribers: &Subscribers, owner: &Subscriber) -> Result<Reply, Refusal> {
        let body = self.dialect.password_request(self.body);
        let new = Password::from_request(&body, subscribers.quotas().xml)
            .map_err(|conflict| self.refusal(conflict.into()))?;
        owner::use_password(
            subscribers,
            &owner.id,
            Actor { author: &self.author(), password: &self.target.password },
            new.as_ref(),
        )
        .await
        .map_err(|error| self.refusal(error))?;
        Ok(Reply::new(StatusCode::OK).with_etag(owner.etag()))
    }

    fn refusal(&self, error: Error) -> Refusal {
        let conflict = match error {
            Error::NotFound(reason) => return Refusal::not_found(reason),
            Error::Precondition(failed) => {
                return Refusal::new(StatusCode::PRECONDITION_FAILED, failed.to_string());
            }
            Error::ReadOnly => return Refusal::method_not_allowed(READ_ONLY),
            Error::Denied(Denied::Provider | Denied::Locked) if !self.dialect.softens_provider_control() => {
                return Refusal::new(StatusCode::FORBIDDEN, error.to_string());
            }
            Error::Denied(denied) => denied.into(),
            Error::Conflict(conflict) => conflict,
            other => return Refusal::unavailable(other),
        };
        let report = conflict.report(&self.target.root, &self.target.uri);
        let (name, phrase) = conflict.describe();
        let reply = Reply::new(StatusCode::CONFLICT).with_body(xcap::REPORT_MEDIA_TYPE, report);
        Refusal { reply, reason: format!("{name}: {phrase}") }.counted_as(name)
    }

    fn author(&self) -> Author {
        let user_agent = self.head.headers.get(header::USER_AGENT);
        Author::new(Via::Ut, user_agent.map(|value| String::from_utf8_lossy(value.as_bytes())).as_deref())
    }

    fn root_uri(&self) -> String {
        self.peer.origin(&self.head.headers) + &self.target.root
    }
}

/// Handsets take nothing but 200 and 201 for success, not even 204.
fn written(outcome: Outcome, etag: Option<ETag>) -> Reply {
    let reply = Reply::new(if outcome == Outcome::Created { StatusCode::CREATED } else { StatusCode::OK });
    etag.into_iter().fold(reply, Reply::with_etag)
}

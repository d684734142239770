//! PUT and DELETE (RFC 4825 8.2 and 8.4), and the POST of the barring password.

use axum::http::{Method, StatusCode, header};

use super::blocklist;
use super::request::Request;
use super::target::{Kind, Target};
use crate::calls::Calls;
use crate::simservs::password::{Offer, Password};
use crate::subscribers::owner::{self, Actor, DocumentName, OwnerWrite};
use crate::subscribers::{Author, Subscriber, Subscribers, Via};
use crate::ut::dialect::{Put, Write, handset};
use crate::ut::reply::{Refusal, Reply};
use crate::xcap::{Ancestor, Conflict, ETag, Edit, NodeSelector, Outcome, WriteError};
use crate::xml::Document;
use crate::{http, simservs};

impl Request<'_> {
    pub async fn write(
        &self,
        subscribers: &Subscribers,
        owner: &Subscriber,
        selector: Option<&NodeSelector>,
    ) -> Result<Reply, Refusal> {
        let is_put = self.head.method == Method::PUT;
        let document = match self.writable_document() {
            Ok(document) => document,
            Err(conflict) if is_put => return Err(self.refusal(conflict.into())),
            Err(_) => return Err(Refusal::not_found("there is no such document")),
        };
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

    pub async fn write_blocklist(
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
    pub fn is_about_the_password(&self, owner: &Subscriber) -> bool {
        let is_check = self.body.trim_ascii().is_empty()
            && (owner.has_barring_password() || matches!(self.target.password, Offer::Given(_)));
        self.writable_document() == Ok(DocumentName::Simservs)
            && (is_check || memchr::memmem::find(self.body, b"password").is_some())
    }

    pub async fn post(&self, subscribers: &Subscribers, owner: &Subscriber) -> Result<Reply, Refusal> {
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

    fn author(&self) -> Author {
        let user_agent = self.head.headers.get(header::USER_AGENT);
        Author::new(Via::Ut, user_agent.map(|value| String::from_utf8_lossy(value.as_bytes())).as_deref())
    }
}

/// Handsets take nothing but 200 and 201 for success, not even 204.
fn written(outcome: Outcome, etag: Option<ETag>) -> Reply {
    let reply = Reply::new(if outcome == Outcome::Created { StatusCode::CREATED } else { StatusCode::OK });
    match etag {
        Some(etag) => reply.with_etag(etag),
        None => reply,
    }
}

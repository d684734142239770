//! GET and HEAD (RFC 4825 8.3).

use std::borrow::Cow;

use axum::http::StatusCode;

use super::blocklist;
use super::request::Request;
use super::target::{Kind, USAGES};
use crate::calls::Calls;
use crate::subscribers::{Error, Subscriber, Subscribers};
use crate::ut::reply::{Refusal, Reply};
use crate::xcap::{self, ETag, NodeSelector, PreconditionFailed, caps, directory, resource_lists};
use crate::{http, simservs, xml};

impl Request<'_> {
    pub async fn get(
        &self,
        subscribers: &Subscribers,
        calls: &Calls,
        owner: Option<&Subscriber>,
        selector: Option<&NodeSelector>,
    ) -> Result<Reply, Refusal> {
        let Some((text, etag)) = self.load(subscribers, calls, owner).await? else {
            return Err(Refusal::not_found("there is no such document"));
        };
        let (Kind::Simservs, Some(owner)) = (self.target.kind, owner) else {
            return self.read(&text, etag, selector, None);
        };
        if let Some(reader) = self.dialect.reader(&self.head.headers, selector)
            && let Some(view) = owner.document_for_handset(reader).map_err(Refusal::unavailable)?
        {
            return self.read(&view, etag, selector, None);
        }
        self.read(&text, etag, selector, selector.and_then(|selector| owner.service(selector)))
    }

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

    fn root_uri(&self) -> String {
        self.peer.origin(&self.head.headers) + &self.target.root
    }
}

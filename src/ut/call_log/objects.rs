//! The entries of a call log, and their flags.

use axum::http::{Method, StatusCode};
use serde_json::json;

use super::input;
use super::output::{self, refusal, reply};
use super::request::OwnerRequest;
use crate::services::call_log::{CALL_FLAG, CallLog, Entry};
use crate::subscribers::Error;
use crate::ut::reply::{Refusal, Reply};
use crate::xcap::Conflict;

impl OwnerRequest<'_> {
    /// The newest first, unless the order is `Ascending`.
    pub(super) async fn search(&self) -> Result<Reply, Refusal> {
        if self.method != Method::POST {
            return Err(Refusal::method_not_allowed("POST"));
        }
        let selection = input::unwrap(self.body, &["selectionCriteria"])?;
        let filter = input::filter(&selection, "searchCriteria")?;
        let most = input::number(&selection, "maxEntries")?
            .filter(|most| *most > 0)
            .map_or(100, |most| most.min(1000) as usize);
        let sort = input::list(&selection["sortCriteria"], "criterion")
            .first()
            .unwrap_or(&selection["sortCriteria"]);
        let ascending =
            input::text(sort, "order")?.is_some_and(|order| order.eq_ignore_ascii_case("ascending"));
        let place = |entry: &Entry| (entry.call.started.as_millisecond(), entry.id);
        let cursor = match input::text(&selection, "fromCursor")? {
            Some(cursor) if !cursor.is_empty() => Some(parse_cursor(&cursor)?),
            _ => None,
        };

        let log = self.log().await?;
        let is_ahead = |entry: &&Entry| {
            cursor.is_none_or(|cursor| if ascending { place(entry) > cursor } else { place(entry) < cursor })
        };
        let mut found: Vec<_> =
            log.entries().iter().filter(is_ahead).filter(|entry| filter.matches(entry)).collect();
        found.sort_by_key(|entry| place(entry));
        if !ascending {
            found.reverse();
        }
        let cursor = if found.len() > most {
            let (time, id) = place(found[most - 1]);
            Some(format!("{time}-{id}"))
        } else {
            None
        };
        let objects: Vec<_> =
            found.iter().take(most).map(|entry| output::object(entry, &self.base)).collect();
        Ok(reply(
            StatusCode::OK,
            &output::without_nulls(json!({ "objectList": { "object": objects, "cursor": cursor } })),
        ))
    }

    pub(super) async fn object(&self, id: &str) -> Result<Reply, Refusal> {
        match *self.method {
            Method::GET => Ok(reply(
                StatusCode::OK,
                &json!({ "object": output::object(&self.entry(id).await?, &self.base) }),
            )),
            Method::DELETE => {
                self.change(|log| {
                    let entry = find(log, id)?;
                    log.delete(entry.id);
                    Ok(())
                })
                .await?;
                Ok(Reply::new(StatusCode::NO_CONTENT))
            }
            _ => Err(Refusal::method_not_allowed("GET, HEAD, DELETE")),
        }
    }

    pub(super) async fn flags(&self, id: &str) -> Result<Reply, Refusal> {
        let entry = match *self.method {
            Method::GET => self.entry(id).await?,
            Method::PUT => {
                let list = input::unwrap(self.body, &["flagList", "flags"])?;
                let names = input::list(&list, "flag")
                    .iter()
                    .map(|name| input::flag(name.as_str().unwrap_or_default()));
                let names: Vec<_> = names.take(2 * MOST_FLAGS).collect::<Result<_, _>>()?;
                if list.is_null() {
                    return Err(input::invalid("the body", "it must be an object with the member flagList"));
                }
                self.change_flags(id, |_| names.clone()).await?
            }
            _ => return Err(Refusal::method_not_allowed("GET, HEAD, PUT")),
        };
        Ok(reply(StatusCode::OK, &json!({ "flagList": output::flags(&entry, &self.base) })))
    }

    pub(super) async fn flag(&self, id: &str, name: &str) -> Result<Reply, Refusal> {
        let name = &input::flag(name)?;
        let is_it = |flag: &String| flag.eq_ignore_ascii_case(name);
        match *self.method {
            Method::GET if self.entry(id).await?.flags.iter().any(is_it) => {
                Ok(Reply::new(StatusCode::NO_CONTENT))
            }
            Method::GET => Err(refusal(StatusCode::NOT_FOUND, "the entry does not have this flag")),
            // TS 24.174 A.4.4, step 17
            Method::PUT => {
                let entry =
                    self.change_flags(id, |flags| [flags, std::slice::from_ref(name)].concat()).await?;
                Ok(reply(StatusCode::OK, &json!({ "flagList": output::flags(&entry, &self.base) })))
            }
            Method::DELETE => {
                self.change_flags(id, |flags| flags.iter().filter(|flag| !is_it(flag)).cloned().collect())
                    .await?;
                Ok(Reply::new(StatusCode::NO_CONTENT))
            }
            _ => Err(Refusal::method_not_allowed("GET, HEAD, PUT, DELETE")),
        }
    }

    async fn entry(&self, id: &str) -> Result<Entry, Refusal> {
        find(&self.log().await?, id).map_err(|missing| refusal(StatusCode::NOT_FOUND, missing.to_string()))
    }

    /// The flag that marks a call stays, or the other devices' filters would lose the entry.
    async fn change_flags(
        &self,
        id: &str,
        change: impl Fn(&[String]) -> Vec<String>,
    ) -> Result<Entry, Refusal> {
        self.change(|log| {
            let (entry, mut flags) = (find(log, id)?, vec![CALL_FLAG.to_owned()]);
            for name in change(&entry.flags) {
                if !flags.iter().any(|flag| flag.eq_ignore_ascii_case(&name)) {
                    flags.push(name);
                }
            }
            if flags.len() > MOST_FLAGS {
                return Err(Conflict::Constraint(format!("An entry has at most {MOST_FLAGS} flags.")).into());
            }
            log.set_flags(entry.id, flags);
            find(log, id)
        })
        .await
    }
}

/// The time and the id of the last entry on the page before.
fn parse_cursor(cursor: &str) -> Result<(i64, u64), Refusal> {
    if let Some((time, id)) = cursor.split_once('-')
        && let (Ok(time), Ok(id)) = (time.parse(), id.parse())
    {
        return Ok((time, id));
    }
    Err(input::invalid("fromCursor", "it is not a cursor that a search gave"))
}

fn find(log: &CallLog, id: &str) -> Result<Entry, Error> {
    let entry = id.parse().ok().and_then(|id| log.entry(id));
    entry.cloned().ok_or_else(|| Error::NotFound("there is no such entry".into()))
}

const MOST_FLAGS: usize = 16;

//! Reads the index for one page of a search.

use std::sync::Arc;

use super::query::Token;
use crate::store::Key;
use crate::subscribers::stored::terms::{Posting, Terms};
use crate::subscribers::{Error, Subscriber, Subscribers};

#[derive(Default)]
pub struct Found {
    pub subscribers: Vec<Arc<Subscriber>>,
    /// Where to go on. The work for one page is bounded, so a page can be short and still have this.
    pub next: Option<String>,
}

struct Search<'a> {
    subscribers: &'a Subscribers,
    tokens: Vec<Token>,
    /// Those who have the whole text as an identity. They come first, and only once.
    holders: Vec<Arc<Subscriber>>,
}

/// Up to `limit` subscribers for `text`, from the start or `after` the `next` of an earlier page.
pub async fn search(
    subscribers: &Subscribers,
    text: &str,
    after: &str,
    limit: usize,
) -> Result<Found, Error> {
    let plan = &subscribers.policy().plan;
    let holders = subscribers.find_each(&plan.readings(text).unwrap_or_default()).await?;
    let search = Search { subscribers, tokens: Token::all(text, plan), holders };
    if after.is_empty() {
        let first = search.holders.clone();
        return search.scan(search.rarest_token().await?, String::new(), first, limit).await;
    }
    let cursor = after.split_once('-').and_then(|(lead, position)| {
        Some((lead.parse().ok()?, String::from_utf8(hex::decode(position).ok()?).ok()?))
    });
    let (lead, position) =
        cursor.ok_or_else(|| Error::invalid("after", "it is not the next of a page of this search"))?;
    search.scan(lead, position, Vec::new(), limit).await
}

impl Search<'_> {
    /// The one whose keys are fewest, as far as a first look tells.
    async fn rarest_token(&self) -> Result<usize, Error> {
        if self.tokens.len() < 2 {
            return Ok(0);
        }
        let mut sizes = Vec::new();
        for (index, token) in self.tokens.iter().enumerate() {
            let mut size = 0;
            for start in &token.starts {
                size += self.subscribers.store.list(&Key::search(start), "", KEYS_AT_ONCE).await?.len();
            }
            // Of those that are all common, a long word is likely the least so.
            let length = if token.is_word { token.starts.concat().len() } else { 0 };
            sizes.push((size.min(KEYS_AT_ONCE), std::cmp::Reverse(length), index));
        }
        Ok(sizes.into_iter().min().map_or(0, |(.., index)| index))
    }

    /// Goes through the keys of the token `lead` that follow `position`.
    async fn scan(
        &self,
        lead: usize,
        mut position: String,
        mut found: Vec<Arc<Subscriber>>,
        limit: usize,
    ) -> Result<Found, Error> {
        let Some(token) = self.tokens.get(lead) else { return Ok(Found { subscribers: found, next: None }) };
        let at_once = if self.tokens.len() == 1 { limit + 1 } else { KEYS_AT_ONCE };
        let (mut keys, mut misses) = (0, 0);
        for start in &token.starts {
            loop {
                let after = match position.strip_prefix(start.as_str()) {
                    Some(rest) => rest,
                    None if position < *start => "",
                    None => break,
                };
                let page = self.subscribers.store.list(&Key::search(start), after, at_once).await?;
                for rest in &page {
                    if found.len() >= limit || keys >= MOST_KEYS || misses >= MOST_MISSES {
                        return Ok(Found {
                            subscribers: found,
                            next: Some(format!("{lead}-{}", hex::encode(position))),
                        });
                    }
                    (position, keys) = (format!("{start}{rest}"), keys + 1);
                    let posting = Posting::read(&position);
                    if self.may_fit(&posting) {
                        match self.load(&posting, token).await? {
                            Some(subscriber) => found.push(Arc::new(subscriber)),
                            None => misses += 1,
                        }
                    }
                }
                if page.len() < at_once {
                    break;
                }
                // Calls are decided on the same threads.
                tokio::task::yield_now().await;
            }
        }
        Ok(Found { subscribers: found, next: None })
    }

    fn is_holder(&self, id: &str) -> bool {
        self.holders.iter().any(|holder| holder.id.as_str() == id)
    }

    fn may_fit(&self, Posting { id, words, .. }: &Posting) -> bool {
        let is_among =
            |token: &Token| words.is_none_or(|words| words.split(' ').any(|word| token.fits(word)));
        self.tokens.iter().filter(|token| token.is_word).all(is_among) && !self.is_holder(id)
    }

    /// The subscriber, if all tokens fit. One with several terms that fit `lead` counts under the first.
    async fn load(&self, posting: &Posting<'_>, lead: &Token) -> Result<Option<Subscriber>, Error> {
        let Ok(id) = posting.id.parse() else { return Ok(None) };
        let fits = |subscriber: &Subscriber| {
            let terms = Terms::of(posting.id, &subscriber.record);
            terms.iter().filter(|term| lead.fits(term)).min() == Some(posting.term)
                && self.tokens.iter().all(|token| terms.iter().any(|term| token.fits(term)))
        };
        Ok(self.subscribers.get(&id).await?.filter(fits))
    }
}

const KEYS_AT_ONCE: usize = 2000;
/// For one page: the keys that are looked at, and the records that are read in vain.
const MOST_KEYS: usize = 30_000;
const MOST_MISSES: usize = 200;

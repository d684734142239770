//! The parameters of a Digest Authorization header (RFC 7616 3.4).

use percent_encoding::percent_decode_str;

use crate::config::DigestQop;

pub struct Credentials {
    pub username: String,
    pub realm: String,
    pub nonce: String,
    pub uri: String,
    pub response: String,
    /// Empty if the client gave none, which means MD5.
    pub algorithm: String,
    pub qop: DigestQop,
    /// As it was sent: some handsets count in decimal.
    pub nc: String,
    pub cnonce: String,
}

impl Credentials {
    /// Parses what follows `Digest`. An error never repeats the header, whose `uri` may hold the
    /// barring password.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut parameters = parameters(text).ok_or("the Digest parameters are malformed or repeated")?;
        let mut take = |name: &str| {
            let index = parameters.iter().position(|(key, _)| key.eq_ignore_ascii_case(name));
            let Some(index) = index else { return Err(format!("Digest lacks {name}")) };
            Ok(parameters.swap_remove(index).1)
        };
        // RFC 8187: UTF-8'language'percent-encoded
        let extended = take("username*").ok().and_then(|value| {
            Some(percent_decode_str(value.rsplit_once('\'')?.1).decode_utf8().ok()?.into_owned())
        });
        Ok(Self {
            username: match extended {
                Some(username) => username,
                None => take("username")?,
            },
            realm: take("realm")?,
            nonce: take("nonce")?,
            uri: take("uri")?,
            response: take("response")?.to_ascii_lowercase(),
            algorithm: take("algorithm").unwrap_or_default(),
            // Without qop there is no nc or cnonce, and so no defence against replay.
            qop: match take("qop")?.as_str() {
                "auth" => DigestQop::Auth,
                "auth-int" => DigestQop::AuthInt,
                _ => return Err("the Digest qop is neither auth nor auth-int".into()),
            },
            nc: match take("nc")? {
                nc if is_count(&nc) => nc,
                _ => return Err("the Digest nc is not a number".into()),
            },
            cnonce: take("cnonce")?,
        })
    }
}

fn is_count(nc: &str) -> bool {
    (1..=8).contains(&nc.len()) && nc.bytes().all(|b| b.is_ascii_hexdigit())
}

fn parameters(mut rest: &str) -> Option<Vec<(&str, String)>> {
    let mut parameters: Vec<(&str, String)> = Vec::new();
    loop {
        rest = rest.trim_start_matches([' ', '\t', ',']);
        if rest.is_empty() {
            return Some(parameters);
        }
        let (name, after) = rest.split_once('=')?;
        let (name, after) = (name.trim(), after.trim_start());
        let value;
        (value, rest) = match after.strip_prefix('"') {
            Some(quoted) => unquote(quoted)?,
            None => {
                let (token, rest) = after.split_once(',').unwrap_or((after, ""));
                (token.trim().to_owned(), rest)
            }
        };
        if parameters.len() >= MOST_PARAMETERS
            || parameters.iter().any(|(known, _)| known.eq_ignore_ascii_case(name))
        {
            return None;
        }
        parameters.push((name, value));
    }
}

/// The string up to its closing quote, and what follows. Some clients do not escape the quotes of
/// a selector in `uri`, so a quote closes the string only before a comma or the end.
fn unquote(text: &str) -> Option<(String, &str)> {
    let mut value = String::new();
    let mut chars = text.chars();
    loop {
        match chars.next()? {
            '\\' => value.push(chars.next()?),
            '"' if matches!(chars.as_str().trim_start().chars().next(), None | Some(',')) => {
                return Some((value, chars.as_str()));
            }
            c => value.push(c),
        }
    }
}

const MOST_PARAMETERS: usize = 32;

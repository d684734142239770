//! The `name=value` list of Digest's headers (RFC 9110 11.2).

pub struct Parameters<'a>(Vec<(&'a str, String)>);

impl<'a> Parameters<'a> {
    /// Parses what follows `Digest`. An error never repeats the header, whose `uri` may hold the
    /// barring password.
    pub fn parse(text: &'a str) -> Result<Self, String> {
        split(text).map(Self).ok_or_else(|| "the Digest parameters are malformed or repeated".into())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    /// Removes a parameter that must be there.
    pub fn take(&mut self, name: &str) -> Result<String, String> {
        match self.0.iter().position(|(key, _)| key.eq_ignore_ascii_case(name)) {
            Some(index) => Ok(self.0.swap_remove(index).1),
            None => Err(format!("Digest lacks {name}")),
        }
    }
}

/// `text` as a quoted string.
pub fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

fn split(mut rest: &str) -> Option<Vec<(&str, String)>> {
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

//! Responses that this server makes.

use crate::message::Fault;

/// A response of our own.
#[derive(Debug, Clone)]
pub struct Answer {
    pub status: u16,
    pub reason: &'static str,
    pub headers: Vec<(&'static str, String)>,
    /// A session description.
    pub session: Option<Vec<u8>>,
    /// Why it is a refusal, for the log and the metrics. `None` if the application has noted that.
    pub cause: Option<&'static str>,
}

impl From<Fault> for Answer {
    fn from(fault: Fault) -> Self {
        let (status, reason) = fault.response();
        Self::refusal(status, reason, fault.cause()).because(&fault.to_string())
    }
}

impl Answer {
    pub fn new(status: u16, reason: &'static str) -> Self {
        Self { status, reason, headers: Vec::new(), session: None, cause: None }
    }

    pub fn ok() -> Self {
        Self::new(200, "OK")
    }

    pub fn no_such_call() -> Self {
        Self::refusal(481, "Call/Transaction Does Not Exist", "no-such-call")
    }

    /// For a request that a service cannot serve in a dialog of its own.
    pub fn not_acceptable() -> Self {
        Self::refusal(488, "Not Acceptable Here", "not-acceptable")
    }

    pub fn refusal(status: u16, reason: &'static str, cause: &'static str) -> Self {
        Self { cause: Some(cause), ..Self::new(status, reason) }
    }

    /// The text that [`Answer::because`] has given it.
    pub(super) fn explanation(&self) -> Option<&str> {
        let (_, warning) = self.headers.iter().find(|(name, _)| *name == "Warning")?;
        warning.split_once('"')?.1.strip_suffix('"')
    }

    pub fn with(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    /// Says why, to whoever reads the trace of the call (RFC 3261 20.43).
    pub fn because(self, text: &str) -> Self {
        self.with("Warning", format!("399 simservd \"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")))
    }
}

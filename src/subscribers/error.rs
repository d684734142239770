//! Why an operation on subscribers, profiles or rule sets fails.

use super::Name;
use crate::services::BadRequest;
use crate::simservs::password::Denied;
use crate::simservs::provision::DraftError;
use crate::store::StoreError;
use crate::xcap::{Conflict, PreconditionFailed, WriteError};
use crate::xml::XmlError;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    NotFound(String),
    #[error(transparent)]
    Precondition(#[from] PreconditionFailed),
    /// An operator's request has a bad value.
    #[error("{field}: {problem}")]
    Invalid { field: String, problem: String },
    /// An operator's request collides with what is stored.
    #[error("{field}: {problem}")]
    Taken { field: String, problem: String },
    /// An operator's document is bad.
    #[error(transparent)]
    Draft(#[from] DraftError),
    /// An owner's write is refused.
    #[error(transparent)]
    Conflict(#[from] Conflict),
    #[error("{}", Conflict::from(*.0))]
    Denied(Denied),
    #[error("this cannot be written")]
    ReadOnly,
    #[error(transparent)]
    BadRequest(#[from] BadRequest),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Error {
    pub(super) fn no_subscriber(id: &Name) -> Self {
        Self::NotFound(format!("there is no subscriber \"{id}\""))
    }

    pub fn invalid(field: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Invalid { field: field.into(), problem: problem.into() }
    }

    /// For an invocation of MCID that comes too late (TS 24.616 4.6.7, 4.6.10).
    pub fn handed_on() -> Self {
        Conflict::Constraint("A call that was diverted or transferred cannot be traced.".into()).into()
    }

    /// For a stored document that does not parse.
    pub fn damaged(error: XmlError) -> Self {
        StoreError::Failed(format!("a stored document is damaged: {error}")).into()
    }
}

impl From<WriteError> for Error {
    fn from(error: WriteError) -> Self {
        match error {
            WriteError::NotFound => Self::NotFound("the URI selects nothing".into()),
            WriteError::ReadOnly => Self::ReadOnly,
            WriteError::Conflict(conflict) => conflict.into(),
        }
    }
}

//! The ways in which a request to PostgreSQL fails. Each calls for another reaction of the pool.

use std::error::Error as _;

use tokio_postgres::error::{Severity, SqlState};

use crate::store::StoreError;

#[derive(Debug, Clone, thiserror::Error)]
pub(super) enum Fault {
    /// The database cannot be reached, does not answer, or refuses the work.
    #[error("{0}")]
    Outage(String),
    /// The write may be visible on the primary, and still be lost in a failover.
    #[error("the database does not confirm a commit; its synchronous standby may be away")]
    Unconfirmed,
    /// The role, the database or the server allows no further connection.
    #[error("the database is at its connection limit: {0}")]
    ConnectionLimit(String),
    /// The server works, but cannot read some of the data that this request needs.
    #[error("the database has damaged data: {0}")]
    Damage(String),
    /// One that means the same on every engine.
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Fault {
    pub fn silence() -> Self {
        Self::Outage("the database does not answer".into())
    }
}

impl From<tokio_postgres::Error> for Fault {
    fn from(error: tokio_postgres::Error) -> Self {
        let Some(refusal) = error.as_db_error() else {
            return Self::Outage(match error.source() {
                Some(cause) => format!("{error}: {cause}"),
                None => error.to_string(),
            });
        };
        // Its detail is left out, since that may quote a value.
        let message = refusal.message().to_owned();
        let session_goes_on = refusal.parsed_severity() == Some(Severity::Error);
        match *refusal.code() {
            SqlState::T_R_SERIALIZATION_FAILURE | SqlState::T_R_DEADLOCK_DETECTED => {
                StoreError::Outdated.into()
            }
            SqlState::DISK_FULL => StoreError::Full.into(),
            SqlState::TOO_MANY_CONNECTIONS => Self::ConnectionLimit(message),
            // A garbled length or pointer is reported as an internal error, and a bad sector as one of I/O.
            SqlState::DATA_CORRUPTED
            | SqlState::INDEX_CORRUPTED
            | SqlState::INTERNAL_ERROR
            | SqlState::IO_ERROR
            | SqlState::UNDEFINED_FILE
                if session_goes_on =>
            {
                Self::Damage(message)
            }
            _ => Self::Outage(message),
        }
    }
}

impl From<Fault> for StoreError {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Store(error) => error,
            fault => Self::Failed(fault.to_string()),
        }
    }
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        Fault::from(error).into()
    }
}

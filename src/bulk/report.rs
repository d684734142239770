//! What an import tells its user.

use serde::Serialize;
use utoipa::ToSchema;

use crate::subscribers::history::FieldChange;
use crate::subscribers::operator::Effect;
use crate::subscribers::{self, Name};

/// What an import did, or would do.
#[derive(Debug, Clone, Default, Serialize, ToSchema)]
#[schema(as = ImportReport)]
pub struct Report {
    /// False after a dry run, and when an invalid row has stopped the import.
    pub written: bool,
    pub rows: u64,
    pub created: u64,
    pub updated: u64,
    pub unchanged: u64,
    pub invalid: u64,
    /// Of the first 1000 invalid rows.
    pub errors: Vec<RowError>,
    /// In a dry run, the first 1000 rows that would change something.
    pub changes: Vec<RowChange>,
    /// What each column of a table, or member of the JSON, was taken for.
    pub columns: Vec<ColumnUse>,
    /// The headings of the columns that were left out without being asked.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub skipped: Vec<String>,
    /// The first 1000 things that are valid, but may not be meant.
    pub warnings: Vec<RowError>,
    /// About the file as a whole.
    pub notes: Vec<String>,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct ColumnUse {
    /// As it is written. A column without one is called by its number.
    pub heading: String,
    /// Our name for it. Null if it is left out.
    pub member: Option<&'static str>,
    /// Why, unless the heading is our own or has nothing to do with us.
    pub note: Option<String>,
    #[serde(skip)]
    pub is_skipped: bool,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct RowError {
    /// As a spreadsheet or an editor counts it.
    pub row: u32,
    /// In an import of XML files, where `row` only counts them.
    pub file: Option<String>,
    /// Its heading as it is written, or the member of a JSON line.
    pub column: Option<String>,
    pub detail: String,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct RowChange {
    pub row: u32,
    pub id: Name,
    pub effect: Effect,
    /// What would change of an existing subscriber.
    pub fields: Vec<String>,
    /// The old and new value of each member and rule among them. Of a new subscriber, what is set.
    pub values: Vec<FieldChange>,
}

/// What is wrong with one row.
#[derive(Debug, PartialEq, Eq)]
pub struct Fault {
    /// The subscriber's member, such as `barring.password`.
    pub field: Option<String>,
    pub problem: String,
}

/// Why an import ends without a report.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The file as a whole cannot be used.
    #[error("{0}")]
    File(String),
    /// Its header leaves a doubt, which the user can settle column by column.
    #[error("{problem}")]
    Columns { problem: String, columns: Vec<ColumnUse> },
    #[error("{0}")]
    TooLarge(String),
    #[error("the server is stopping")]
    Stopping,
    #[error(transparent)]
    Store(subscribers::Error),
}

/// Of errors, and likewise of changes.
pub const MOST_LISTED: usize = 1000;

impl Report {
    pub fn set_columns(&mut self, columns: Vec<ColumnUse>) {
        self.skipped =
            columns.iter().filter(|column| column.is_skipped).map(|column| column.heading.clone()).collect();
        self.columns = columns;
    }

    pub fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub fn count(&mut self, effect: Effect) -> &mut u64 {
        match effect {
            Effect::Created => &mut self.created,
            Effect::Updated => &mut self.updated,
            Effect::Unchanged => &mut self.unchanged,
        }
    }
}

impl Fault {
    pub fn new(problem: impl ToString) -> Self {
        Self { field: None, problem: problem.to_string() }
    }

    pub fn at(field: &str, problem: impl ToString) -> Self {
        Self { field: Some(field.to_owned()), problem: problem.to_string() }
    }

    /// Only the store's errors are not the row's fault.
    pub fn of(error: subscribers::Error) -> Result<Self, Failure> {
        use subscribers::Error::{Draft, Invalid, Store, Taken};
        match error {
            Store(_) => Err(Failure::Store(error)),
            Invalid { field, problem } | Taken { field, problem } => Ok(Self::at(&field, problem)),
            Draft(error) => Ok(Self::at("simservs", error)),
            other => Ok(Self::new(other)),
        }
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self::File(format!("the file cannot be read: {error}"))
    }
}

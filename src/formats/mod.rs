//! Text formats that the listeners, the import and the command line have in common.

pub mod json;
pub mod pasted;
pub mod spreadsheet;
pub mod time;

//! Many subscribers at once: import from the files that people have, and export.

mod archive;
mod cells;
mod columns;
mod delimited;
mod export;
mod import;
mod lines;
mod report;
mod row;
mod selection;
mod source;
mod staging;
mod table;
mod workbook;

pub use export::Export;
pub use import::{Import, Options, Progress};
pub use report::{Failure, Report};

#[cfg(test)]
mod tests;

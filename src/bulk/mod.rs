//! Many subscribers at once: import from the files that people have, and export.

mod archive;
mod cells;
mod columns;
mod delimited;
mod export;
mod header;
mod headings;
mod import;
mod json;
mod lines;
mod objects;
mod printed;
mod report;
mod row;
mod selection;
mod source;
mod spelling;
mod staging;
mod table;
mod workbook;

pub use export::Export;
pub use import::{Import, Options, Progress};
pub use report::{Failure, Report};
pub use selection::{Mappings, Selection};

#[cfg(test)]
mod tests;

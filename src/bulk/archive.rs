//! A zip file of simservs documents, each named after its subscriber.

use std::fs::File;
use std::io::{BufReader, Read};

use percent_encoding::percent_decode_str;
use zip::ZipArchive;

use super::report::{Failure, Fault};
use super::table::Visit;
use super::{cells, row};
use crate::identity::Plan;
use crate::subscribers::Row;

pub struct Documents {
    archive: ZipArchive<BufReader<File>>,
    /// The place of each document in the archive.
    places: Vec<usize>,
    /// Of a document.
    longest: usize,
}

impl Documents {
    /// Also gives the name of each. Hidden files, and those that are not XML, are passed over.
    pub fn open(
        mut archive: ZipArchive<BufReader<File>>,
        longest: usize,
    ) -> Result<(Self, Vec<String>), Failure> {
        let mut files = Vec::new();
        for place in 0..archive.len() {
            let name =
                archive.by_index_raw(place).map_err(damaged)?.name().map_err(damaged)?.replace('\\', "/");
            let is_hidden = name.split('/').any(|step| step.starts_with('.') && step != ".");
            if name.to_ascii_lowercase().ends_with(".xml") && !is_hidden {
                files.push((name, place));
            }
        }
        if files.is_empty() {
            return Err(Failure::File("there is no file whose name ends in .xml".into()));
        }
        files.sort();
        let (names, places) = files.into_iter().unzip();
        Ok((Self { archive, places, longest }, names))
    }

    pub fn each(
        &mut self,
        names: &[String],
        plan: &Plan,
        visit: Visit<Result<Row, Fault>>,
    ) -> Result<(), Failure> {
        for ((number, name), place) in (1..).zip(names).zip(&self.places) {
            let mut document = Vec::new();
            let file = self.archive.by_index(*place).map_err(damaged)?;
            file.take(self.longest as u64 + 1).read_to_end(&mut document).map_err(damaged)?;
            let row = match owner(name, plan) {
                _ if document.len() > self.longest => {
                    Err(Fault::new("the file is larger than limits.document_bytes"))
                }
                Ok(row) => Ok(Row { simservs: Some(document), ..row }),
                Err(problem) => {
                    Err(Fault::new(format!("the file is not named after an identity: {problem}")))
                }
            };
            if visit(number, row).is_break() {
                break;
            }
        }
        Ok(())
    }
}

pub fn damaged(error: impl std::fmt::Display) -> Failure {
    Failure::File(format!("the file is damaged: {error}"))
}

/// Reads `IDENTITY.xml` or `IDENTITY/simservs.xml`, as file systems make people spell them.
fn owner(path: &str, plan: &Plan) -> Result<Row, String> {
    let mut steps = path[..path.len() - ".xml".len()].rsplit('/');
    let name = steps.find(|step| !step.eq_ignore_ascii_case("simservs")).unwrap_or_default();
    let name = percent_decode_str(name).decode_utf8_lossy();
    let name = match name.split_once('_') {
        Some((scheme @ ("sip" | "sips" | "tel"), rest)) => format!("{scheme}:{rest}"),
        _ => name.into_owned(),
    };
    let uri =
        cells::identity(name.strip_prefix("tel:").filter(|rest| !rest.contains(';')).unwrap_or(&name), plan)?;
    let additions = match plan.resolve(&uri).identity().e164().filter(|_| uri.is_tel()) {
        Some(number) => row::spellings(number.as_str(), plan),
        None => vec![uri],
    };
    Ok(Row { additions, ..Row::default() })
}

//! A zip file of simservs documents, each named after its subscriber.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, Read};

use percent_encoding::percent_decode_str;
use zip::ZipArchive;
use zip::read::Config;
use zip::unstable::read::ZipIterable;

use super::cells;
use super::report::{Failure, Fault};
use super::table::Visit;
use crate::identity::Plan;
use crate::subscribers::operator::Row;

pub struct Documents {
    archive: ZipArchive<BufReader<File>>,
    /// The place of each document in the archive; `None` if another has the very same name.
    places: Vec<Option<usize>>,
    /// Of a document.
    longest: usize,
}

/// A file or a folder in a zip file.
pub struct Entry {
    /// With a slash between its steps, also if Windows has written a backslash.
    pub name: String,
    /// `None` if another entry has the very same name.
    place: Option<usize>,
}

impl Documents {
    /// Also gives the name of each. Hidden files, and those that are not XML, are passed over.
    pub fn open(
        archive: ZipArchive<BufReader<File>>,
        entries: Vec<Entry>,
        longest: usize,
    ) -> Result<(Self, Vec<String>), Failure> {
        let mut files = Vec::new();
        for Entry { name, place } in entries {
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
        for ((number, name), place) in (1..).zip(names).zip(self.places.clone()) {
            let row = match place {
                Some(place) => self.row(name, place, plan)?,
                None => Err(Fault::new("the archive has more than one file of this name")),
            };
            if visit(number, row).is_break() {
                break;
            }
        }
        Ok(())
    }

    fn row(&mut self, name: &str, place: usize, plan: &Plan) -> Result<Result<Row, Fault>, Failure> {
        let mut document = Vec::new();
        let file = self.archive.by_index(place).map_err(damaged)?;
        file.take(self.longest as u64 + 1).read_to_end(&mut document).map_err(damaged)?;
        if document.len() > self.longest {
            return Ok(Err(Fault::new("the file is larger than limits.document_bytes")));
        }
        Ok(match owner(name, plan) {
            Ok(row) => Ok(Row { simservs: Some(document), ..row }),
            Err(problem) => Err(Fault::new(format!("the file is not named after an identity: {problem}"))),
        })
    }
}

/// Opens a zip file, and lists all its entries. Of several with one name, `ZipArchive` shows only the last.
pub fn open_zip(file: File) -> Result<(ZipArchive<BufReader<File>>, Vec<Entry>), Failure> {
    let mut directory = ZipIterable::try_new(BufReader::new(&file), Config::default()).map_err(damaged)?;
    let (mut names, mut counts) = (Vec::new(), HashMap::<Vec<u8>, usize>::new());
    for entry in directory.files().map_err(damaged)? {
        let entry = entry.map_err(damaged)?;
        *counts.entry(entry.name_raw().to_vec()).or_default() += 1;
        names.push((entry.name_raw().to_vec(), entry.name().map_err(damaged)?.replace('\\', "/")));
    }
    let archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    let mut entries = Vec::new();
    for (raw, name) in names {
        let place =
            archive.index_for_name_raw(&raw).ok_or_else(|| damaged("it has two lists of its files"))?;
        entries.push(Entry { name, place: (counts.get(&raw) == Some(&1)).then_some(place) });
    }
    Ok((archive, entries))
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
        Some(number) => plan.spellings(number.as_str()),
        None => vec![uri],
    };
    Ok(Row { additions, ..Row::default() })
}

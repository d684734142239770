//! Reads sled's files without sled.
//!
//! sled cannot open a store without writing to it. It also takes damage for the torn end of its
//! log, and overwrites what follows. So we look first, with a reader that changes nothing. The
//! format is that of sled 0.34, to which `Cargo.toml` pins us.
//!
//! The file `db` is a [log](log) of messages, each of which replaces or amends one page. The
//! [page table](page_table) says which messages make up each page. sled saves it at each start, in a
//! file `snap.*`, and finds the rest by a [replay](replay). The pages are the [nodes](node) of a
//! B-link tree, which an [`Image`] reads.

mod cursor;
mod image;
pub mod log;
pub mod node;
pub mod page_table;
pub mod replay;

pub use image::Image;

pub const DATA_FILE: &str = "db";
/// sled's settings. They are the same in every store of ours, so sled can make the file again.
pub const SETTINGS_FILE: &str = "conf";

pub type PageId = u64;
/// A log sequence number: how many bytes the log had before a message. It only grows, while places
/// in the file are used again.
pub type Lsn = u64;

/// `content` without the CRC-32 at its end, if that matches.
pub fn checked(content: &[u8]) -> Option<&[u8]> {
    let (body, crc) = content.split_last_chunk()?;
    (crc32fast::hash(body) == u32::from_le_bytes(*crc)).then_some(body)
}

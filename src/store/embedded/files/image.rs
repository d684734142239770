//! The tree, read straight from the files.

use sled::IVec;

use super::PageId;
use super::cursor::Cursor;
use super::log::Log;
use super::node::{Content, Link, Node};
use super::page_table::{COUNTER_PAGE, META_PAGE, PageTable};
use crate::store::embedded::layout::{ReadError, TOMBSTONE, Tree};

pub struct Image {
    pub log: Log,
    pub table: PageTable,
    /// `None` if sled's own pages cannot be read.
    pub root: Option<PageId>,
}

impl Image {
    pub fn new(log: Log, table: PageTable) -> Self {
        let root = find_root(&log, &table);
        Self { log, table, root }
    }

    /// `None` if the page is not in use, or one of its messages is damaged.
    pub fn node(&self, page: PageId) -> Option<Node> {
        let (whole, changes) = self.table.places(page).split_first()?;
        let mut node = Node::parse(&self.log.body(whole)?)?;
        for change in changes {
            node.apply(&Link::parse(&self.log.body(change)?)?)?;
        }
        Some(node)
    }

    fn leaf_of(&self, key: &[u8]) -> Option<Node> {
        let mut page = self.root?;
        for _ in 0..LONGEST_PATH {
            let node = self.node(page)?;
            if key < &node.range.start[..] {
                return None;
            }
            if matches!(node.content, Content::Leaf(_)) && key < &node.range.end[..] {
                return Some(node);
            }
            page = node.pointers().take_while(|(start, _)| *start <= key).last()?.1;
        }
        None
    }
}

impl Tree for Image {
    fn get(&self, key: &[u8]) -> Result<Option<IVec>, ReadError> {
        match self.leaf_of(key).map(|leaf| leaf.content) {
            Some(Content::Leaf(mut entries)) => {
                Ok(entries.remove(key).filter(|stored| stored != TOMBSTONE).map(IVec::from))
            }
            _ => Err(ReadError::Damaged),
        }
    }

    fn keys(&self, after: &[u8], before: &[u8], limit: usize) -> Result<Vec<IVec>, ReadError> {
        let (mut found, mut from) = (Vec::new(), after.to_vec());
        while found.len() < limit && &from[..] < before {
            let Some(Node { range, content: Content::Leaf(entries), .. }) = self.leaf_of(&from) else {
                return Err(ReadError::Damaged);
            };
            let wanted = entries
                .into_iter()
                .filter(|(key, stored)| after < &key[..] && &key[..] < before && stored != TOMBSTONE);
            found.extend(wanted.map(|(key, _)| IVec::from(key)));
            from = range.end;
        }
        found.truncate(limit);
        Ok(found)
    }
}

/// The meta page lists trees by name, and our stores have only one.
fn find_root(log: &Log, table: &PageTable) -> Option<PageId> {
    log.body(table.places(COUNTER_PAGE).first()?)?;
    let meta = log.body(table.places(META_PAGE).first()?)?;
    let mut cursor = Cursor(&meta);
    let _name = cursor.string()?;
    cursor.varint()
}

/// Far above the height of any tree. It ends a walk that damage has led in a circle.
const LONGEST_PATH: usize = 1000;

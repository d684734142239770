//! The pages of sled's tree, and the changes that are made to them.

use std::collections::BTreeMap;
use std::ops::Range;

use super::PageId;
use super::cursor::Cursor;

pub type KeyRange = Range<Vec<u8>>;

/// Sorts after every key of ours, and so stands for the open end of the last range.
pub const END_OF_KEYS: &[u8] = &[0xff; 16];

pub struct Node {
    /// The keys that belong here.
    pub range: KeyRange,
    /// The keys of this node and of its changes are stored without so many bytes of the range's start.
    pub prefix_length: usize,
    /// The node whose range comes next. A reader that finds a node split goes on there.
    pub next: Option<PageId>,
    /// It is being merged into the node before it, which may already have its keys.
    pub is_merging: bool,
    merging_child: Option<PageId>,
    pub content: Content,
}

pub enum Content {
    Leaf(BTreeMap<Vec<u8>, Vec<u8>>),
    /// The children, each with the start of its range.
    Index(Vec<(Vec<u8>, PageId)>),
}

pub enum Link<'a> {
    Set { suffix: &'a [u8], value: &'a [u8] },
    Remove { suffix: &'a [u8] },
    BeginMergeOfChild(PageId),
    EndMergeOfChild,
    BeginMerge,
}

impl Node {
    pub fn parse(body: &[u8]) -> Option<Self> {
        let mut cursor = Cursor(body);
        let page = |number| (number != 0).then_some(number);
        let (next, merging_child) = (page(cursor.varint()?), page(cursor.varint()?));
        let (is_merging, prefix_length) = (cursor.byte()? != 0, usize::from(cursor.byte()?));
        let (start, end) = (cursor.string()?, cursor.string()?);
        let (prefix, is_leaf) = (start.get(..prefix_length)?, cursor.byte()? == 0);
        let keys = (0..cursor.varint()?).map(|_| Some([prefix, cursor.string()?].concat()));
        let keys = keys.collect::<Option<Vec<_>>>()?.into_iter();
        let content = if is_leaf {
            Content::Leaf(keys.map(|key| Some((key, cursor.string()?.to_vec()))).collect::<Option<_>>()?)
        } else {
            Content::Index(keys.map(|key| Some((key, cursor.varint()?))).collect::<Option<_>>()?)
        };
        let range = start.to_vec()..if end.is_empty() { END_OF_KEYS } else { end }.to_vec();
        Some(Self { range, prefix_length, next, is_merging, merging_child, content })
    }

    /// `None` if the change does not fit this node, which has then missed an earlier one.
    pub fn apply(&mut self, link: &Link) -> Option<()> {
        let whole = |suffix: &[u8]| {
            let key = [&self.range.start[..self.prefix_length], suffix].concat();
            self.range.contains(&key).then_some(key)
        };
        match (link, &mut self.content) {
            (Link::Set { suffix, value }, Content::Leaf(entries)) => {
                entries.insert(whole(suffix)?, value.to_vec());
            }
            (Link::Remove { suffix }, Content::Leaf(entries)) => {
                entries.remove(&whole(suffix)?);
            }
            (Link::BeginMergeOfChild(child), Content::Index(_)) => self.merging_child = Some(*child),
            (Link::EndMergeOfChild, Content::Index(children)) => {
                let merged = self.merging_child.take()?;
                children.retain(|(_, child)| *child != merged);
            }
            (Link::BeginMerge, _) => self.is_merging = true,
            _ => return None,
        }
        Some(())
    }

    /// The pages that this one points to, each with the start of its range.
    pub fn pointers(&self) -> impl Iterator<Item = (&[u8], PageId)> {
        let children = if let Content::Index(children) = &self.content { &children[..] } else { &[] };
        let next = self.next.map(|next| (&self.range.end[..], next));
        children.iter().map(|(start, child)| (&start[..], *child)).chain(next)
    }
}

impl<'a> Link<'a> {
    pub fn parse(body: &'a [u8]) -> Option<Self> {
        let mut cursor = Cursor(body);
        Some(match cursor.byte()? {
            0 => Self::Set { suffix: cursor.string()?, value: cursor.string()? },
            1 => Self::Remove { suffix: cursor.string()? },
            2 => Self::BeginMergeOfChild(cursor.varint()?),
            3 => Self::EndMergeOfChild,
            4 => Self::BeginMerge,
            _ => return None,
        })
    }
}

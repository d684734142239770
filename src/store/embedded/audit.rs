//! Reads every page of the tree, and adds up what it holds.

use std::collections::{HashMap, HashSet};

use super::files::node::{Content, END_OF_KEYS, KeyRange};
use super::files::page_table::COUNTER_PAGE;
use super::files::{Image, PageId};
use super::layout;
use super::ledger::Tally;

pub struct Audit {
    /// The leaves that can be read and agree with their neighbours, in order.
    pub leaves: Vec<(KeyRange, PageId)>,
    /// Of those leaves.
    pub tally: Tally,
    /// The keys that none of them covers.
    pub unreadable: Vec<KeyRange>,
    /// Pages of the tree that cannot be read, leaves or not.
    pub damaged_pages: Vec<PageId>,
}

/// As much of a node as the audit needs.
struct Summary {
    range: KeyRange,
    pointers: Vec<PageId>,
    is_merging: bool,
    /// `None` for an index.
    tally: Option<Tally>,
}

impl Audit {
    pub fn run(image: &Image) -> Self {
        let mut summaries = summarise(image);
        // A crash can leave a page that nothing points to, with keys that are out of date. The first
        // page of each level is never such a one, and leads on if the root is damaged.
        let first_pages = summaries.iter().filter(|(_, summary)| summary.range.start.is_empty());
        let mut waiting: Vec<PageId> = first_pages.map(|(page, _)| *page).chain(image.root).collect();
        let (mut seen, mut leaves, mut damaged_pages) = (HashSet::new(), Vec::new(), Vec::new());
        while let Some(page) = waiting.pop() {
            if !seen.insert(page) {
                continue;
            }
            match summaries.remove(&page) {
                Some(mut summary) => {
                    waiting.append(&mut summary.pointers);
                    if summary.tally.is_some() {
                        leaves.push((page, summary));
                    }
                }
                None => damaged_pages.push(page),
            }
        }

        let mut audit =
            Self { leaves: Vec::new(), tally: Tally::default(), unreadable: Vec::new(), damaged_pages };
        let mut covered_to = Vec::new();
        for (page, Summary { range, tally, .. }) in without_overlaps(leaves) {
            if covered_to < range.start {
                audit.unreadable.push(covered_to..range.start.clone());
            }
            covered_to = range.end.clone();
            audit.tally += tally.unwrap_or_default();
            audit.leaves.push((range, page));
        }
        if covered_to != END_OF_KEYS {
            audit.unreadable.push(covered_to..END_OF_KEYS.to_vec());
        }
        audit
    }

    pub fn is_complete(&self) -> bool {
        self.unreadable.is_empty() && self.damaged_pages.is_empty()
    }
}

/// The nodes that can be read.
fn summarise(image: &Image) -> HashMap<PageId, Summary> {
    let mut pages: Vec<PageId> = image.table.used_pages().filter(|page| *page > COUNTER_PAGE).collect();
    // In the order of the file, which a disk reads much faster.
    pages.sort_by_key(|page| image.table.places(*page).first().map(|place| place.offset));
    let mut summaries = HashMap::with_capacity(pages.len());
    for page in pages {
        let Some(node) = image.node(page) else { continue };
        let mut tally = None;
        if let Content::Leaf(entries) = &node.content {
            let sum = tally.insert(Tally::default());
            entries.iter().for_each(|(key, stored)| *sum += layout::tally(key, stored));
        }
        let pointers = node.pointers().map(|(_, page)| page).collect();
        summaries.insert(page, Summary { range: node.range, pointers, is_merging: node.is_merging, tally });
    }
    summaries
}

/// In order. Where two leaves claim the same keys, one has missed a split or a merge, and both go.
fn without_overlaps(mut leaves: Vec<(PageId, Summary)>) -> Vec<(PageId, Summary)> {
    leaves.sort_by(|(_, a), (_, b)| a.range.start.cmp(&b.range.start));
    let (mut kept, mut claimed_to): (Vec<(PageId, Summary)>, _) = (Vec::new(), Vec::new());
    for (page, leaf) in leaves {
        if leaf.range.start >= claimed_to {
            claimed_to.clone_from(&leaf.range.end);
            kept.push((page, leaf));
        } else if !leaf.is_merging {
            kept.pop_if(|(_, last)| last.range.end > leaf.range.start);
            claimed_to = claimed_to.max(leaf.range.end);
        }
    }
    kept
}

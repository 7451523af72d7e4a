//! What a backup file says of itself, without an index of its pages.

use super::{BackupSet, Medium, is_backup, tape};
use crate::{Access, Evidence, OpenError};
use mdf_page::boot::{BOOT_PAGE, Boot};
use mdf_page::{PAGE_SIZE, Page, PageHeader};

/// The boot page is looked for this many pages into a set's data.
const FIRST_PAGES: usize = 32;

pub(crate) struct Glance {
    pub sets: Vec<BackupSet>,
    /// The id that all stripes share, this one's number, and their count.
    pub stripe: Option<([u8; 16], u16, u16)>,
    pub boot: Option<Boot>,
    pub is_whole: bool,
}

impl Glance {
    pub(crate) fn of(evidence: Evidence) -> Result<(Self, Evidence), OpenError> {
        let medium = Medium::new(evidence)?;
        let tape = tape::walk(&medium);
        let starts = tape
            .shares
            .iter()
            .rev()
            .flat_map(|share| share.data.first())
            .flat_map(|data| data.bytes.clone().step_by(PAGE_SIZE).take(FIRST_PAGES));
        let boot_at = |offset| {
            let bytes = medium.read(offset, PAGE_SIZE).ok()?;
            PageHeader::recognise(&bytes).filter(|header| header.id == BOOT_PAGE)?;
            Boot::parse(&Page::from_disk(bytes).ok()?).ok()
        };
        let boot = starts.take(4 * FIRST_PAGES).find_map(boot_at);
        let is_whole =
            tape.damage.is_empty() && tape.shares.iter().all(|share| share.is_whole && share.damage.is_empty());
        let mut sets: Vec<_> = tape.shares.into_iter().map(|share| share.set).collect();
        sets.iter_mut().zip(1..).for_each(|(set, number)| set.number = number);
        let stripe = tape.stripe.map(|own| (own.media_set, own.number, own.count));
        Ok((Self { sets, stripe, boot, is_whole }, medium.evidence))
    }
}

/// One file for each other stripe of a backup that was reached through an image, archive or folder.
pub(crate) fn other_stripes(first: &Evidence, access: Access) -> Vec<Evidence> {
    let is_candidate = first.place.is_some() && is_backup(&first.read(0, 2 * PAGE_SIZE).unwrap_or_default());
    let stripe_of = |file: Evidence| Glance::of(file).ok().and_then(|(glance, file)| Some((glance.stripe?, file)));
    let own = is_candidate.then(|| stripe_of(first.reopened(access).ok()?)).flatten();
    let Some(((media_set, number, 2..), _)) = own else { return Vec::new() };
    let mut numbers = vec![number];
    let mut is_new = |number: u16| {
        !numbers.contains(&number) && {
            numbers.push(number);
            true
        }
    };
    let stripes = first.neighbours(access, |_, head| is_backup(head)).into_iter().filter_map(stripe_of);
    stripes.filter(|&((set, number, _), _)| set == media_set && is_new(number)).map(|found| found.1).collect()
}

//! Pairs each orphan with the table that its records fit, where nothing else could be.

use super::candidates::Candidate;
use super::orphans::Orphan;
use super::{Rebuild, Witness};
use crate::catalog::TableKind;
use std::collections::{BTreeMap, BTreeSet};

/// A candidate that an orphan fits, and the variant of it that does.
#[derive(Clone, Copy)]
struct Match {
    candidate: usize,
    variant: usize,
}

/// The catalog's own tables come before lent ones, and a user's before the server's.
fn best_matches(orphan: &Orphan<'_>, candidates: &[Candidate]) -> Vec<Match> {
    let rank = |found: &Match| {
        let candidate = &candidates[found.candidate];
        let is_proven = candidate.is_proven_for(orphan);
        (is_proven && candidate.lender.is_none(), candidate.lender.is_some(), candidate.table().kind == TableKind::User)
    };
    let try_one =
        |(candidate, of): (usize, &Candidate)| Some(Match { candidate, variant: of.fitting_variant(orphan)? });
    let mut matches: Vec<_> = candidates.iter().enumerate().filter_map(try_one).collect();
    // A table of the catalog's own that is not proven is still a rival to one that is.
    let best = matches.iter().map(rank).max();
    matches.retain(|found| {
        let (is_proven_own, is_lent, is_users) = rank(found);
        match best {
            Some((true, _, best_is_users)) => !is_lent && is_users == best_is_users,
            _ => Some((is_proven_own, is_lent, is_users)) == best,
        }
    });
    matches
}

/// Which of the orphans that fit exactly these tables go to them, in order, and on what ground.
fn pair_up<'u>(units: &'u [usize], tables: &[&Candidate], orphans: &[Orphan<'_>]) -> Option<(&'u [usize], Witness)> {
    let has_rowsets = tables.iter().all(|table| table.rowset.is_some());
    let is_one_table = tables.iter().all(|table| table.table().id == tables[0].table().id);
    let is_older =
        |&former: &usize, last: usize| orphans[former].sample.newest_lsn() < orphans[last].sample.oldest_lsn();
    match (tables, units) {
        ([_], [_]) => Some((units, Witness::Shape)),
        // Rowsets and units are numbered in the same order.
        _ if has_rowsets && (tables.len() == units.len() || is_one_table && units.len() < tables.len()) => {
            Some((units, Witness::NeighbouringIds))
        }
        // An index build leaves the former unit's pages behind, all older than the new one's.
        ([_], [former @ .., last]) if former.iter().all(|former| is_older(former, *last)) => {
            Some((std::slice::from_ref(last), Witness::NeighbouringIds))
        }
        _ => None,
    }
}

/// The pairs that nothing else could be, by orphan. Each round's choices narrow the next round's.
fn choose(orphans: &[Orphan<'_>], candidates: &[Candidate], all: &[Vec<Match>]) -> BTreeMap<usize, (Match, Witness)> {
    let mut chosen = BTreeMap::new();
    let mut open = all.to_vec();
    loop {
        let mut orphans_by_tables = BTreeMap::<Vec<usize>, Vec<usize>>::new();
        for (orphan, matches) in open.iter().enumerate() {
            if !matches.is_empty() && !chosen.contains_key(&orphan) {
                orphans_by_tables
                    .entry(matches.iter().map(|found| found.candidate).collect())
                    .or_default()
                    .push(orphan);
            }
        }
        let mut groups: Vec<_> = orphans_by_tables.into_iter().collect();
        groups.sort_by_key(|(tables, _)| tables.len());

        let mut taken = BTreeSet::new();
        for (mut tables, units) in groups {
            if tables.iter().any(|table| taken.contains(table)) {
                continue;
            }
            tables.sort_by_key(|&table| candidates[table].rowset);
            let in_order: Vec<_> = tables.iter().map(|&table| &candidates[table]).collect();
            let Some((units, witness)) = pair_up(&units, &in_order, orphans) else { continue };
            for (&orphan, &table) in units.iter().zip(&tables) {
                let found = open[orphan].iter().find(|found| found.candidate == table);
                if let Some(&found) = found.filter(|_| candidates[table].is_proven_for(&orphans[orphan])) {
                    chosen.insert(orphan, (found, witness));
                    taken.insert(table);
                }
            }
        }
        if taken.is_empty() {
            return chosen;
        }
        open.iter_mut().for_each(|matches| matches.retain(|found| !taken.contains(&found.candidate)));
    }
}

impl Rebuild<'_> {
    pub(super) fn place_orphans(&mut self) {
        let tables = self.rows.tables();
        let orphans = self.orphans(&tables);
        if orphans.is_empty() {
            return;
        }
        let mut candidates = self.own_candidates(&tables);
        candidates.extend(self.lent_candidates(&tables, &orphans));
        let matches: Vec<_> = orphans.iter().map(|orphan| best_matches(orphan, &candidates)).collect();
        let chosen = choose(&orphans, &candidates, &matches);
        let variant_of = |found: &Match| &candidates[found.candidate].variants[found.variant];
        for (number, orphan) in orphans.iter().enumerate() {
            let Some((found, witness)) = chosen.get(&number) else {
                self.adopt_nameless(orphan, &matches[number].iter().map(variant_of).collect::<Vec<_>>());
                continue;
            };
            let candidate = &candidates[found.candidate];
            match candidate.lender {
                Some(lender) => self.adopt_lent(orphan, variant_of(found), lender, *witness),
                None => self.adopt_into(orphan, candidate.table(), candidate.rowset, *witness),
            }
        }
    }
}

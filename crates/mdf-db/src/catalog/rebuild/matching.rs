//! Pairs each orphan with the table that its records fit.

use super::adopt::{Candidate, keyed_variants, table_of};
use super::orphans::{Fit, Orphan};
use super::{Rebuild, Witness};
use crate::UnitId;
use crate::catalog::build::FIRST_OTHER_OBJECT;
use crate::catalog::{Index, Table, TableKind, UnitKind};
use mdf_record::Layout;
use std::collections::{BTreeMap, BTreeSet};

/// The candidates that an orphan fits, each with the variant of it that does.
type Fitting = Vec<(usize, usize)>;

impl Candidate {
    /// The table as the catalog or a donor stores it, and then as it would be if never altered.
    fn new(table: &Table, rowset: Option<u64>, lender: Option<Witness>) -> Self {
        let stored = table.base().and_then(|base| {
            let partition = base.main_partitions().find(|own| rowset.is_none_or(|id| own.id == id))?;
            (!table.is_layout_assumed(base, partition)).then(|| (table.clone(), table.layout(base, partition)))
        });
        let unaltered = |mut table: Table| {
            table
                .indexes
                .iter_mut()
                .flat_map(|index| &mut index.partitions)
                .for_each(|partition| partition.stored.clear());
            let layout = table.definition().layout();
            (table, layout)
        };
        let assumed = if stored.is_some() && lender.is_none() { Vec::new() } else { keyed_variants(table) };
        Self {
            variants: stored.into_iter().chain(assumed.into_iter().map(unaltered)).collect(),
            rowset,
            lender,
            between: (UnitId(0), UnitId(u64::MAX)),
        }
    }

    fn table(&self) -> &Table {
        &self.variants[0].0
    }

    /// The variant that explains the orphan best.
    fn fit(&self, orphan: &Orphan<'_>) -> Option<(Fit, usize)> {
        let (table, unit) = (self.table(), &orphan.unit);
        let is_possible = match (&orphan.table, self.lender) {
            (Some(own), None) => own.id == table.id && self.rowset == Some(unit.owner),
            (Some(own), Some(_)) => {
                table.name.is_empty()
                    || own.name.eq_ignore_ascii_case(&table.name)
                    || own.name == format!("object_{}", own.id)
            }
            // In a table from SQL Server 2000, the pages name the object itself.
            (None, None) if unit.id.index_part() <= 1 => unit.id.object_part() == table.id as u32,
            (None, None) => {
                self.rowset.is_none_or(|rowset| unit.owner == rowset || unit.owner == 0)
                    && (self.between.0..self.between.1).contains(&unit.id)
            }
            (None, Some(_)) => true,
        };
        let is_clustered = table.base().filter(|_| self.lender != Some(Witness::Script)).map(|base| base.id == 1);
        let has_types = orphan.stored.iter().filter(|own| own.is_declared()).all(|own| {
            self.lender == Some(Witness::Script)
                || table.column(own.logical_id).is_some_and(|twin| twin.column.ty.system_id() == own.ty.system_id())
        });
        if !is_possible
            || !has_types
            || is_clustered.zip(orphan.sample.is_clustered()).is_some_and(|(one, other)| one != other)
        {
            return None;
        }
        // A table from SQL Server 2000 keeps its columns in another order than the same table made since.
        let is_legacy = |id: UnitId| id.index_part() < UnitId::FIRST_COUNTED_PART;
        let fit = |(number, (table, layout)): (usize, &(Table, Layout))| {
            let stored = table.base().and_then(|base| base.partitions.iter().find(|own| !own.stored.is_empty()));
            let fit = match stored {
                Some(own) if is_legacy(UnitId(own.id)) != is_legacy(unit.id) => None,
                None if is_legacy(unit.id) => orphan.sample.fit(&table.assumed_layout(unit.id)),
                _ => orphan.sample.fit(layout),
            };
            Some((fit?, number))
        };
        let best = self.variants.iter().enumerate().rev().filter_map(fit).max_by_key(|found| found.0)?;
        (best.0 == Fit::Whole || self.lender.is_none() && self.rowset.is_some()).then_some(best)
    }
}

impl Rebuild<'_> {
    /// The catalog's own tables that lack pages, or whose layout is in doubt.
    fn own_candidates(&self, tables: &[Table], orphans: &[Orphan<'_>]) -> Vec<Candidate> {
        let is_counted = |id: u64| UnitId(id).index_part() >= UnitId::FIRST_COUNTED_PART;
        let pairs = self.rows.units.values().filter(|unit| unit.kind == UnitKind::InRow && is_counted(unit.owner));
        // Rowsets and units are numbered by two counters that rise together.
        let known: BTreeMap<_, _> = pairs.map(|unit| (unit.owner, unit.id)).collect();
        let between = |rowset: u64| {
            let (before, after) = (known.range(..rowset).next_back(), known.range(rowset.saturating_add(1)..).next());
            (before.map_or(UnitId(0), |pair| *pair.1), after.map_or(UnitId(u64::MAX), |pair| *pair.1))
        };
        let (units, listed): (_, BTreeSet<_>) =
            (self.rows.units_by_owner(), tables.iter().map(|table| table.id).collect());
        let nameless: BTreeSet<_> = self
            .rows
            .columns
            .keys()
            .map(|key| key.0)
            .filter(|id| *id >= FIRST_OTHER_OBJECT && !listed.contains(id) && self.rows.object(*id).is_none())
            .collect();
        let nameless: Vec<_> = nameless.into_iter().filter_map(|id| self.rows.table(id, &units)).collect();
        let mut candidates = Vec::new();
        for table in tables
            .iter()
            .chain(&nameless)
            .filter(|table| !table.columns.is_empty() && !table.base().is_some_and(|base| base.kind.is_columnstore()))
        {
            let partitions: Vec<_> = table.base().into_iter().flat_map(Index::main_partitions).collect();
            candidates.extend(partitions.is_empty().then(|| Candidate::new(table, None, None)));
            for partition in partitions {
                let is_empty =
                    partition.is_counted && partition.rows == 0 && self.rows.generation.dialect().counts_are_exact();
                if partition
                    .in_row_unit()
                    .map_or(!is_empty, |unit| orphans.iter().any(|orphan| orphan.unit.id == unit.id))
                {
                    let own = Candidate::new(table, Some(partition.id), None);
                    candidates.push(if is_counted(partition.id) {
                        Candidate { between: between(partition.id), ..own }
                    } else {
                        own
                    });
                }
            }
        }
        candidates
    }

    /// The tables of the script and the donors, less those that the catalog has whole.
    fn lent_candidates(&self, tables: &[Table], orphans: &[Orphan<'_>]) -> Vec<Candidate> {
        let is_settled = |table: &&Table| {
            table.base().is_some_and(|base| base.units().next().is_some())
                && !orphans.iter().flat_map(|orphan| &orphan.table).any(|own| own.id == table.id)
        };
        let name = |table: &Table| table.full_name().to_lowercase();
        let mut taken: BTreeSet<_> = tables.iter().filter(is_settled).map(name).collect();
        let scripted: Vec<_> = self
            .aids
            .definitions
            .iter()
            .map(|definition| {
                let mut definition = definition.clone();
                self.collation.into_iter().for_each(|collation| definition.default_to(collation));
                table_of(&definition)
            })
            .collect();
        let donated = self.aids.donors.iter().flat_map(|donor| donor.tables());
        let is_rowstore = |table: &&Table| {
            !table.columns.is_empty()
                && table.base().is_some_and(|base| !base.kind.is_columnstore())
                && !table.is_inferred()
        };
        let all = scripted
            .iter()
            .map(|table| (table, Witness::Script))
            .chain(donated.filter(is_rowstore).map(|table| (table, Witness::Donor)));
        all.filter(|(table, _)| taken.insert(name(table)))
            .map(|(table, lender)| Candidate::new(table, None, Some(lender)))
            .collect()
    }

    pub(super) fn place_orphans(&mut self) {
        let tables = self.rows.tables();
        let orphans = self.orphans(&tables);
        if orphans.is_empty() {
            return;
        }
        let mut candidates = self.own_candidates(&tables, &orphans);
        candidates.extend(self.lent_candidates(&tables, &orphans));
        let fitting: Vec<_> = orphans.iter().map(|orphan| best_fitting(orphan, &candidates)).collect();
        let chosen = choose(&orphans, &candidates, &fitting);
        for (number, orphan) in orphans.iter().enumerate() {
            match chosen.get(&number) {
                Some(&((candidate, variant), witness)) => self.adopt(orphan, &candidates[candidate], variant, witness),
                None => {
                    let rivals: Vec<_> = fitting[number]
                        .iter()
                        .map(|&(candidate, variant)| &candidates[candidate].variants[variant].0)
                        .collect();
                    self.adopt_nameless(orphan, &rivals);
                }
            }
        }
    }
}

/// The catalog's own tables come before lent ones, a user's before the server's, and a whole fit before a partial one.
fn best_fitting(orphan: &Orphan<'_>, candidates: &[Candidate]) -> Fitting {
    let ranked = |(number, candidate): (usize, &Candidate)| {
        let (fit, variant) = candidate.fit(orphan)?;
        Some(((fit, candidate.lender.is_none(), candidate.table().kind == TableKind::User), (number, variant)))
    };
    let all: Vec<_> = candidates.iter().enumerate().filter_map(ranked).collect();
    let best = all.iter().map(|entry| entry.0).max();
    all.into_iter().filter(|entry| Some(entry.0) == best).map(|entry| entry.1).collect()
}

/// The pairs that nothing else could be, by orphan. Each round's choices narrow the next round's.
fn choose(
    orphans: &[Orphan<'_>],
    candidates: &[Candidate],
    all: &[Fitting],
) -> BTreeMap<usize, ((usize, usize), Witness)> {
    let (mut chosen, mut fitting) = (BTreeMap::new(), all.to_vec());
    loop {
        let mut alike = BTreeMap::<Vec<usize>, Vec<usize>>::new();
        for (orphan, fits) in
            fitting.iter().enumerate().filter(|(orphan, fits)| !fits.is_empty() && !chosen.contains_key(orphan))
        {
            alike.entry(fits.iter().map(|fit| fit.0).collect()).or_default().push(orphan);
        }
        let mut groups: Vec<_> = alike.into_iter().collect();
        groups.sort_by_key(|group| group.0.len());
        let mut taken = BTreeSet::new();
        for (mut tables, units) in groups {
            if tables.iter().any(|table| taken.contains(table)) {
                continue;
            }
            tables.sort_by_key(|&table| candidates[table].rowset);
            let has_rowsets = tables.iter().all(|&table| candidates[table].rowset.is_some());
            let is_one_table =
                tables.iter().all(|&table| candidates[table].table().id == candidates[tables[0]].table().id);
            let (units, witness) = match (&tables[..], &units[..]) {
                ([_], [_]) => (&units[..], Witness::Shape),
                _ if has_rowsets && (tables.len() == units.len() || is_one_table && units.len() < tables.len()) => {
                    (&units[..], Witness::NeighbouringIds)
                }
                // An index build leaves the former unit's pages behind, all older than the new one's.
                ([_], [former @ .., last])
                    if former.iter().all(|&own| orphans[own].sample.ages()[1] < orphans[*last].sample.ages()[0]) =>
                {
                    (std::slice::from_ref(last), Witness::NeighbouringIds)
                }
                _ => continue,
            };
            for (&orphan, &table) in units.iter().zip(&tables) {
                chosen.extend(fitting[orphan].iter().find(|fit| fit.0 == table).map(|&fit| (orphan, (fit, witness))));
                taken.insert(table);
            }
        }
        if taken.is_empty() {
            return chosen;
        }
        fitting.iter_mut().for_each(|fits| fits.retain(|fit| !taken.contains(&fit.0)));
    }
}

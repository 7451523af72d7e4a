//! How each fact of a rebuilt catalog was reached.

use crate::{Index, Table};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

/// A part of a table's description.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Fact {
    /// What the table is called.
    Name,
    /// What its columns are called.
    ColumnNames,
    /// The types of its columns.
    ColumnTypes,
    /// Its indexes and their keys.
    Keys,
    /// Where its records keep each column.
    Layout,
    /// Which rowsets are its.
    Rowset,
    /// Which pages are its.
    Pages,
}

/// What gave a fact in place of the live catalog, from the most trusted to the least.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Witness {
    /// A catalog row on a page that has lost its header or its slots.
    DamagedPage,
    /// Another base table, which repeats the fact.
    OtherCatalogRow,
    /// A nonclustered index of a base table.
    CatalogIndex,
    /// A catalog row that was deleted or replaced.
    StaleRow,
    /// A catalog row in the transaction log.
    Log,
    /// The ids in page headers.
    PageHeaders,
    /// The records fit this table and no other.
    Shape,
    /// The records fit several tables, and the order of ids tells which.
    NeighbouringIds,
    /// A donor's table, which the records fit.
    Donor,
    /// A table of a given script, which the records fit.
    Script,
    /// A guess from the records' bytes.
    Guess,
    /// Nothing: the name is made up.
    MadeUp,
}

/// One fact that the live catalog does not state.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Inference {
    /// What is known.
    pub fact: Fact,
    /// How.
    pub witness: Witness,
    /// Anything more that a person should know; often empty.
    pub remark: String,
}

impl Fact {
    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        ["name", "column-names", "column-types", "keys", "layout", "rowset", "pages"][self as usize]
    }
}

impl Witness {
    const WORDS: [(&str, &str); 12] = [
        ("damaged-page", "from a damaged catalog page"),
        ("other-catalog-row", "from another catalog table"),
        ("catalog-index", "from an index of the catalog"),
        ("stale-row", "from a stale catalog row"),
        ("log", "from the log"),
        ("page-headers", "from page headers"),
        ("shape", "by the shape of the records"),
        ("neighbouring-ids", "by shape and the order of ids"),
        ("donor", "from a donor"),
        ("script", "from the script"),
        ("guess", "inferred from the records"),
        ("made-up", "made up"),
    ];

    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        Self::WORDS[self as usize].0
    }
}

impl fmt::Display for Inference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.fact.name().replace('-', " "), Witness::WORDS[self.witness as usize].1)?;
        if self.remark.is_empty() { Ok(()) } else { write!(f, " ({})", self.remark) }
    }
}

impl Table {
    /// Whether its column types are a guess from its records.
    pub fn is_inferred(&self) -> bool {
        self.inferences.iter().any(|own| (own.fact, own.witness) == (Fact::ColumnTypes, Witness::Guess))
    }

    /// Whether it was paired with its pages, or given its columns, by the shape of its records.
    pub(crate) fn is_matched(&self) -> bool {
        self.inferences
            .iter()
            .any(|own| own.witness >= Witness::Shape && !matches!(own.fact, Fact::Name | Fact::ColumnNames))
    }

    /// Its inferences in one line; `None` if it has none.
    pub fn basis(&self) -> Option<String> {
        let all: Vec<_> = self.inferences.iter().map(ToString::to_string).collect();
        (!all.is_empty()).then(|| all.join("; "))
    }
}

/// What a catalog row is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum About {
    Object(i32),
    Rowset(u64),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Inferences(BTreeMap<About, BTreeSet<Inference>>);

impl Inferences {
    pub(super) fn note(&mut self, about: About, fact: Fact, witness: Witness) {
        self.remark(about, fact, witness, String::new());
    }

    pub(super) fn remark(&mut self, about: About, fact: Fact, witness: Witness, remark: String) {
        self.0.entry(about).or_default().insert(Inference { fact, witness, remark });
    }

    pub(super) fn forget(&mut self, about: About, facts: &[Fact]) {
        self.0.entry(about).or_default().retain(|own| !facts.contains(&own.fact));
    }

    /// Those of a table, and of the rowsets that hold its rows.
    pub(crate) fn of(&self, table: i32, indexes: &[Index]) -> Vec<Inference> {
        let rowsets = indexes.iter().filter(|index| index.id <= 1).flat_map(|index| &index.partitions);
        let subjects = rowsets.map(|partition| About::Rowset(partition.id)).chain([About::Object(table)]);
        Vec::from_iter(subjects.filter_map(|about| self.0.get(&about)).flatten().cloned().collect::<BTreeSet<_>>())
    }
}

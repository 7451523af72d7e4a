//! What recovery makes of the page in view.

use super::Context;
use mdf_db::Database;
use mdf_forensics::recover::{self, Subject};
use mdf_page::{Page, PageType};

/// A record that recovery found on the page.
#[derive(Debug, Clone)]
pub(super) struct Remnant {
    pub offset: usize,
    /// Where its own bytes stop, if the rest was overwritten.
    pub end: usize,
    pub verdict: String,
}

impl Context<'_> {
    /// Remnants are not related to the live table here: that would take a pass over all of it.
    fn add_remnants(&mut self, page: &Page<'_>, subject: &Subject<'_>) {
        let describe = |remnant: recover::Remnant| {
            let failed = remnant.failures.names(true).join(", ");
            let verdict = format!(
                "{}, {} confidence{}{failed}",
                remnant.state.name(),
                remnant.failures.confidence(),
                if failed.is_empty() { "" } else { ", fails " }
            );
            Remnant { offset: remnant.offset.into(), end: remnant.own_end.into(), verdict }
        };
        if page.header().page_type == PageType::DATA {
            self.remnants =
                recover::on_page(page, self.allocated != Some(false), subject).into_iter().map(describe).collect();
        }
    }

    /// For a page that recovery has already tied to a table.
    pub(crate) fn of_subject(page: &Page<'_>, subject: &Subject<'_>, allocated: Option<bool>) -> Self {
        let mut context =
            Self { allocated, layout: subject.layout_for(page.header().unit()).cloned(), ..Self::default() };
        context.add_remnants(page, subject);
        context
    }

    pub(super) fn add_remnants_by_schema(&mut self, page: &Page<'_>) {
        if let Some(schema) = self.schema {
            self.add_remnants(page, &Subject::of_unit(page.header().unit(), schema, false));
        }
    }

    pub(super) fn add_recovery(&mut self, database: &Database, page: &Page<'_>) {
        if self.schema.is_some() || page.header().page_type != PageType::DATA {
            return self.add_remnants_by_schema(page);
        }
        let stamp = page.header().unit();
        match database.owner_of(stamp) {
            Some((table, ..)) => self.add_remnants(page, &Subject::of_live_table(table)),
            // Only a page that no live table owns is worth a search of the catalog's deleted rows.
            None => {
                let history = recover::Inventory::read_quickly(database);
                let Some(subject) = history.owner_of(page) else { return };
                let remark = if subject.is_inferred() { ", with inferred column types" } else { "" };
                self.owner = Some(
                    subject
                        .name()
                        .map_or(format!("an unknown table{remark}"), |name| format!("{name} as it once was{remark}")),
                );
                self.layout = subject.layout_for(stamp).cloned();
                self.add_remnants(page, &subject);
            }
        }
    }
}

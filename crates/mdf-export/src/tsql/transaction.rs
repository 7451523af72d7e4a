//! A script that is one batch and one transaction, whose lines come in any order and may not fit in memory.

use super::{BYTE_ORDER_MARK, SETTINGS, shielded};
use mdf_db::spill::Spill;
use std::collections::BTreeMap;
use std::io::{self, Write};

const LANE_LINES: usize = 4096;
/// THROW would need SQL Server 2012.
const OPENING: &str = "SET XACT_ABORT ON;
DECLARE @failure nvarchar(2048);
BEGIN TRY
BEGIN TRANSACTION;
";
const CLOSING: &str = "COMMIT TRANSACTION;
END TRY
BEGIN CATCH
SET @failure = ERROR_MESSAGE();
IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION;
RAISERROR (N'Nothing was changed: %s', 16, 1, @failure);
END CATCH;
";

#[derive(Default)]
struct Stage {
    lanes: Vec<usize>,
    line_count: usize,
}

/// Stages run in the order of `S`.
pub(super) struct Transaction<S> {
    lines: Spill,
    stages: BTreeMap<S, Stage>,
    lane_count: usize,
}

impl<S> Default for Transaction<S> {
    fn default() -> Self {
        Self { lines: Spill::default(), stages: BTreeMap::new(), lane_count: 0 }
    }
}

/// The order of the lines within a stage.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    AsPushed,
    LastFirst,
}

impl<S: Ord> Transaction<S> {
    /// For [`Order::LastFirst`], `line` must have no line break.
    pub(super) fn push(&mut self, stage: S, line: &str) -> io::Result<()> {
        let stage = self.stages.entry(stage).or_default();
        if stage.line_count.is_multiple_of(LANE_LINES) {
            stage.lanes.push(self.lane_count);
            self.lane_count += 1;
        }
        let lane = stage.lanes[stage.line_count / LANE_LINES];
        stage.line_count += 1;
        self.lines.push(lane, format!("{}\n", shielded(line)).as_bytes())
    }

    /// `heading` is the comment that says what the script does.
    pub(super) fn write(self, heading: &str, order: Order, out: &mut impl Write) -> io::Result<()> {
        write!(out, "{BYTE_ORDER_MARK}{heading}{SETTINGS}{OPENING}")?;
        for Stage { mut lanes, .. } in self.stages.into_values() {
            if order == Order::LastFirst {
                lanes.reverse();
            }
            for lane in lanes {
                let bytes = self.lines.read_all(lane)?;
                match order {
                    Order::AsPushed => out.write_all(&bytes)?,
                    Order::LastFirst => {
                        bytes.split_inclusive(|&byte| byte == b'\n').rev().try_for_each(|line| out.write_all(line))?
                    }
                }
            }
        }
        out.write_all(CLOSING.as_bytes())
    }
}

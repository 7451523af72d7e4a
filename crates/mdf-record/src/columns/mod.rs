//! A page's rows as typed columns, each decoded in a loop of its own.

/// Runs `$body` in a function of its own for each common type. The type is spelt out anew there, since only that makes
/// `$ty` a constant to the compiler.
macro_rules! by_type {
    (numbers $value:expr, $ty:ident => $body:expr) => {
        by_type!($value, $ty => $body; [Bit] [TinyInt] [SmallInt] [Int] [BigInt] [Float] [Money] [Date] [DateTime]
            [Decimal { precision,scale,numeric }] [DateTime2(scale)] [UniqueIdentifier])
    };
    (strings $value:expr, $ty:ident => $body:expr) => {
        by_type!($value, $ty => $body; [VarChar(most)] [NVarChar(most)])
    };
    ($value:expr, $ty:ident => $body:expr; $([$($variant:tt)*])*) => {
        match $value {
            $(SqlType::$($variant)* => super::apart(#[inline(always)] || { let $ty = SqlType::$($variant)*; $body }),)*
            $ty => $body,
        }
    };
}

mod cd_column;
mod frames;
mod plain_column;
mod short_ascii;
mod values;

pub use frames::Frames;
pub use values::{ColumnValues, Kind};

use mdf_page::PAGE_SIZE;

type PageBytes = [u8; PAGE_SIZE];

#[inline(never)]
fn apart<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// The end offset at `at`. Beyond the page it gives some other, for the caller to pass over without a branch.
#[inline(always)]
fn end_at(page: &PageBytes, at: usize) -> usize {
    let at = at.min(PAGE_SIZE - 2);
    usize::from(u16::from_le_bytes([page[at], page[at + 1]]))
}

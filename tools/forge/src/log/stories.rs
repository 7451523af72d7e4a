//! Logs with a story: the sample's, and a long one for benchmarks.

use super::Server;
use crate::random::Words;
use crate::{Fate, Forge, Protection, TableSpec, bulk};
use anyhow::Result;
use mdf_db::{Compression, Row, Value};
use mdf_page::{PageId, Rid};
use std::io::{Cursor, Seek, Write};

/// The SID of `sa`, and so of `dbo`.
pub const OWNER: &[u8] = &[1];
/// S-1-5-21-1-2-3-1105.
pub const CLERK: &[u8] = &[1, 5, 0, 0, 0, 0, 0, 5, 21, 0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3, 0, 0, 0, 0x51, 4, 0, 0];
pub const INVOICES: &str =
    "Id int primary key, Customer nvarchar(40) not null, Amount money not null, Status varchar(10)";
const HOUR: u32 = 3600;
const DAY: u32 = 24 * HOUR;

pub fn invoice(id: i64, customer: &str, amount: i128, status: &str) -> Row {
    Row::from_iter([
        Value::Int(id),
        Value::Text(customer),
        Value::Decimal { unscaled: amount * 10_000, scale: 4 },
        Value::Text(status),
    ])
}

/// An `int` key as an update logs it: framed as an index record with a null bitmap.
pub fn key(id: i32) -> Vec<u8> {
    [&[0x16][..], &id.to_le_bytes(), &[1, 0, 0]].concat()
}

/// A database with the users `dbo` and `clerk`.
pub fn database(name: &str, fill: impl FnOnce(&mut Forge<'_>) -> Result<()>) -> Result<Vec<u8>> {
    Forge::bytes(name, Protection::Checksum, |forge| {
        for (id, name, sid) in [(1, "dbo", OWNER), (5, "clerk", CLERK)] {
            forge.catalog_row(
                "sysowners",
                &[("id", id)],
                &[("name", Value::Text(name)), ("type", Value::Text("S")), ("sid", Value::Binary(sid))],
            );
        }
        fill(forge)
    })
}

/// The data file and the log of a week's bookkeeping, in which an invoice is changed and another deleted at night.
pub fn ledger() -> Result<[Vec<u8>; 2]> {
    let spec = TableSpec::new("Invoices", INVOICES, Compression::None)?;
    let first = [
        invoice(1, "Harbour Supplies", 1200, "paid"),
        invoice(2, "Northfield Dairy", 8400, "open"),
        invoice(3, "Mill Lane Print", 310, "open"),
    ];
    let mut log = Cursor::new(Vec::new());
    let mut server =
        Server::start(database("Ledger", |forge| forge.table(&spec, first.map(|row| (row, Fate::Live))))?, &mut log)?;
    let invoices = server.rowset("Invoices", false)?;
    let at = |id: i64| Rid { page: invoices.first_page, slot: id as u16 - 1 };

    for (id, customer, amount) in
        [(4, "Quarry Road Tools", 560), (5, "Lakeside Hotel", 15_000), (6, "Harbour Supplies", 990)]
    {
        server.clock = (id as u32 - 3) * DAY + 9 * HOUR + 317 * id as u32;
        let mut own = server.begin("INSERT", OWNER)?;
        server.insert(&mut own, invoices, at(id), &spec.record(&invoice(id, customer, amount, "open"))?)?;
        server.commit(own)?;
    }
    server.clock = 3 * DAY + 14 * HOUR + 1250;
    let mut own = server.begin("UPDATE", OWNER)?;
    server.update(&mut own, invoices, at(3), &spec.record(&invoice(3, "Mill Lane Print", 310, "paid"))?, &key(3))?;
    server.commit(own)?;

    server.clock = 4 * DAY + 23 * HOUR + 2410;
    let mut own = server.begin("user_transaction", CLERK)?;
    server.delete(&mut own, invoices, at(1))?;
    server.abort(own)?;
    server.clock += 95;
    let mut own = server.begin("user_transaction", CLERK)?;
    server.update(&mut own, invoices, at(2), &spec.record(&invoice(2, "Northfield Dairy", 840, "paid"))?, &key(2))?;
    server.delete(&mut own, invoices, at(5))?;
    server.commit(own)?;

    server.clock = 6 * DAY;
    server.count_rows(invoices, 5)?;
    Ok([server.stop()?, log.into_inner()])
}

/// Writes a log of about `size` bytes, and gives the data file that it starts from.
///
/// Each page gets 40 inserts in transactions of four, then 20 updates and 4 deletes in transactions of two.
pub fn bulk(log: &mut (impl Write + Seek), size: u64) -> Result<Vec<u8>> {
    const ROWS: u16 = 40;
    /// Rows repeat after this many, so that forging is not slower than reading.
    const DISTINCT: usize = 4001;
    let (spec, words) = (TableSpec::new("Bulk", bulk::COLUMNS, Compression::None)?, Words::default());
    let data_file = database("Bulk", |forge| forge.table(&spec, [(bulk::row(&words, 0).0, Fate::Live)]))?;
    let records = (1..=DISTINCT as u64).map(|id| spec.record(&bulk::row(&words, id).0)).collect::<Result<Vec<_>>>()?;
    let (mut server, mut records) = (Server::start(data_file.clone(), log)?, records.iter().cycle());
    let rowset = server.rowset("Bulk", false)?;
    server.flushes_commits = false;
    for page in (1000..).map(|page| PageId::new(1, page)) {
        if server.log_size() >= size {
            break;
        }
        let mut own = server.begin("SplitPage", &[])?;
        server.format(&mut own, rowset, page)?;
        server.commit(own)?;
        for first in (0..ROWS).step_by(4) {
            let mut own = server.begin("INSERT", OWNER)?;
            for (slot, record) in (first..first + 4).zip(&mut records) {
                server.insert(&mut own, rowset, Rid { page, slot }, record)?;
            }
            server.commit(own)?;
        }
        for first in (0..24).step_by(2) {
            let mut own = server.begin("user_transaction", CLERK)?;
            for at in [first, first + 1].map(|slot| Rid { page, slot }) {
                let mut record = server.record_at(at)?;
                // The low byte of CustomerId.
                record[12] ^= 1;
                if first < 20 {
                    server.update(&mut own, rowset, at, &record, &[])
                } else {
                    server.delete(&mut own, rowset, at)
                }?;
            }
            server.commit(own)?;
        }
        server.forget(page);
        server.clock += 1;
    }
    server.crash().map(|()| data_file)
}

//! The files in `samples/`.

use crate::random::{self, ALL_TYPES, Words, pick};
use crate::{End, Fate, Forge, Protection, TableSpec, dump_text};
use anyhow::{Context, Result, bail};
use fastrand::Rng;
use mdf_db::{Compression, Database, Row, Value};
use mdf_record::calendar::DAY_1970;
use mdf_source::{Evidence, Input};

const FIRST_NAMES: &str = "Id int primary key, FirstName varchar(30), Country nvarchar(30)";
const CUSTOMERS: &str =
    "CustomerId int primary key, Name nvarchar(60) not null, City varchar(30), Joined date not null, CreditLimit money";
/// 2023-01-01.
const FIRST_DAY: u32 = DAY_1970 + 19_358;

fn row<const N: usize>(values: [Value<'_>; N]) -> Row {
    values.into_iter().collect()
}

fn money(cents: i128) -> Value<'static> {
    Value::Decimal { unscaled: cents * 100, scale: 4 }
}

/// Every `period`th row is deleted; those take turns at being ghosts and having lost their slots.
fn deleting_every(period: i64, id: i64) -> Fate {
    match (id % period, id / period % 2) {
        (0, 1) => Fate::Ghost,
        (0, _) => Fate::Unslotted,
        _ => Fate::Live,
    }
}

/// Why each is here: see `samples/README.md`.
fn shop_tables(forge: &mut Forge<'_>, rng: &mut Rng) -> Result<()> {
    use Value::{Int, Text};
    let words = Words::default();
    let names =
        "Adelaida Adele Adelina Adele Adelaida Adela Adele Adelaida Adelina Adele Adelina Adelaida Adele Adelaida";
    let countries = ["Portugal", "Poland", "Portugal", "Portugal", "Spain"].into_iter().cycle();
    let first_names = (1..)
        .zip(names.split(' ').zip(countries))
        .map(|(id, (name, country))| (row([Int(id), Text(name), Text(country)]), Fate::Live));
    forge.table(&TableSpec::new("FirstNames", FIRST_NAMES, Compression::Page)?, first_names)?;

    let customers = (1..=240).map(|id| {
        let limit = if id % 5 == 0 { Value::Null } else { money(50_000 * rng.i128(1..20)) };
        (
            row([
                Int(id),
                Text(&words.person(rng)),
                Text(words.city(rng)),
                Value::Date { days: FIRST_DAY + id as u32 },
                limit,
            ]),
            deleting_every(37, id),
        )
    });
    forge.table(&TableSpec::new("Customers", CUSTOMERS, Compression::None)?, customers)?;

    let columns = "OrderId int primary key, CustomerId int not null, Placed datetime not null, Status varchar(12) not null, ShipTo nvarchar(30), Total decimal(9,2) not null";
    let orders = (1..=4000).map(|id| {
        let (status, placed) = (
            pick(rng, &["delivered", "delivered", "dispatched", "cancelled"]),
            random::datetime(rng, FIRST_DAY + id as u32 / 12),
        );
        let total = Value::Decimal { unscaled: rng.i128(499..90_000), scale: 2 };
        (
            row([Int(10_000 + id), Int(rng.i64(1..=240)), placed, Text(status), Text(words.city(rng)), total]),
            if id < 1500 { deleting_every(101, id) } else { Fate::Live },
        )
    });
    forge.table(&TableSpec::new("Orders", columns, Compression::Page)?, orders)?;

    let columns = "NoteId int not null, Title nvarchar(40) not null, Body nvarchar(max), Draft varchar(7000), Reply varchar(7000)";
    let notes = (1..=6).map(|id| {
        let (body, long) = (
            format!("Note {id} goes on. ").repeat([1, 400, 1, 1, 1600, 300][id as usize - 1]),
            "Too long for its row. ".repeat(if id == 3 { 300 } else { 0 }),
        );
        (
            row([Int(id), Text(&format!("Note {id}")), Text(&body), Text(&long), Text(&long)]),
            if id == 6 { Fate::Unslotted } else { Fate::Live },
        )
    });
    forge.table(&TableSpec::new("Notes", columns, Compression::Row)?, notes)?;

    let mut spec =
        TableSpec::new("Readings", "Sensor smallint not null index ix clustered, Celsius real", Compression::None)?;
    (spec.partitions, spec.partition_rows, spec.has_version_tags) =
        (vec![Compression::None, Compression::Row, Compression::Page], 40, true);
    forge.table(
        &spec,
        (0..120).map(|number| (row([Int(number / 20), Value::Real(rng.i16(-40..120) as f32 / 4.0)]), Fate::Live)),
    )?;

    let columns = "ProductId int primary key, Name varchar(30) not null, Supplier varchar(30), Colour varchar(12) sparse, Volts smallint sparse, Stock int not null";
    let mut spec = TableSpec::new("Products", columns, Compression::None)?;
    (spec.dropped_columns, spec.added_default) = (vec!["Supplier"], Some(("Stock", Int(42))));
    let products = [
        (row([Int(1), Text("Kettle"), Text("Bergen Metal"), Text("red"), Int(230)]), Fate::Live),
        (row([Int(2), Text("Toaster"), Text("Lyon Electric"), Value::Null, Int(230)]), Fate::Unslotted),
        (row([Int(3), Text("Teapot"), Value::Null, Value::Null, Value::Null, Int(7)]), Fate::Live),
    ];
    forge.table(&spec, products)?;

    for (name, end, compression) in [
        ("Refunds", End::Truncated, Compression::Row),
        ("Payroll", End::Dropped, Compression::Page),
        ("Scratch", End::Forgotten, Compression::None),
    ] {
        let spec = TableSpec {
            end,
            ..TableSpec::new(
                name,
                "Id int primary key, Payee nvarchar(60) not null, Paid datetime not null, Amount money not null",
                compression,
            )?
        };
        let payments = (1..=30).map(|id| {
            (
                row([
                    Int(id),
                    Text(&words.person(rng)),
                    random::datetime(rng, FIRST_DAY + 7 * id as u32),
                    money(rng.i128(1000..400_000)),
                ]),
                Fate::Live,
            )
        });
        forge.table(&spec, payments)?;
    }

    for (name, compression) in
        [("TypesPlain", Compression::None), ("TypesRow", Compression::Row), ("TypesPage", Compression::Page)]
    {
        let (spec, mut rng) = (TableSpec::new(name, ALL_TYPES, compression)?, Rng::with_seed(7));
        forge.table(
            &spec,
            (1..=40).map(|id| (random::any_row(&mut rng, id, &spec.definition.columns), deleting_every(19, id))),
        )?;
    }
    Ok(())
}

/// Reads forged bytes as the product would read a file.
pub fn open(bytes: Vec<u8>) -> Result<Database> {
    match mdf_source::open_evidence(Evidence::from_bytes("forged.mdf", bytes), Vec::new(), &Default::default())? {
        Input::Database(source) => Ok(Database::from_source(source)),
        Input::Dump(_) => bail!("the bytes are not a database"),
    }
}

/// Each sample's name and content.
pub fn all() -> Result<Vec<(&'static str, Vec<u8>)>> {
    let shop = Forge::bytes("Shop", Protection::Checksum, |forge| shop_tables(forge, &mut Rng::with_seed(1)))?;
    let database = open(shop.clone())?;
    let first_page = |table| -> Result<_> {
        let unit =
            database.table(table)?.base().and_then(|index| index.units().next()).context("the table has no pages")?;
        Ok(database.store().page(unit.first_page)?)
    };
    let (names, customers) = (first_page("FirstNames")?, first_page("Customers")?);
    let script = |name, columns: &str| {
        format!("CREATE TABLE {name} (\n    {}\n);\n", columns.replace(", ", ",\n    ")).into_bytes()
    };
    let [ledger, ledger_log] = crate::log::stories::ledger()?;
    Ok(vec![
        ("shop.mdf", shop),
        ("ledger.mdf", ledger),
        ("ledger.ldf", ledger_log),
        ("first-names.page", names.bytes().into()),
        ("first-names.txt", dump_text::record_by_record(&names)?.into()),
        ("first-names.sql", script("FirstNames", FIRST_NAMES)),
        ("customers.txt", dump_text::whole_page(&customers).into()),
        (
            "customer.hex",
            format!("0x{}\n", hex::encode_upper(&customers.bytes()[customers.record_in_slot(0)?.range()])).into(),
        ),
        ("customers.sql", script("Customers", CUSTOMERS)),
    ])
}

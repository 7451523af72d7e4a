//! DDL to layouts, and layouts applied to records laid out by hand.

use mdf_page::Record;
use mdf_record::*;

fn row(ddl: &str, hex: &str, index_length: usize) -> Vec<String> {
    let bytes = hex::decode(hex.replace(' ', "")).unwrap();
    let record = Record::parse(&bytes, 0, index_length).unwrap();
    let layout = ddl::parse(ddl, None).unwrap().layout_for(&record).expect("the record fits");
    let mut row = Row::default();
    Decoder::default().decode(&layout, &record, None, &Unreachable, &mut row).unwrap();
    row.values().map(|value| value.to_string()).collect()
}

#[test]
fn a_script_as_ssms_writes_it() {
    let script = "USE [Shop]\r\nGO\r\n/* Object: /* nested */ Table */ SET ANSI_NULLS ON\r\nGO\r\n\
        CREATE TYPE [dbo].[Name] FROM [nvarchar](50) NULL\r\n\
        CREATE TABLE [dbo].[Order]]s](\r\n [Who] [dbo].[Name] NULL, -- a comment, with a comma\r\n\
        [Id] [int] IDENTITY(1,1) NOT NULL, [Twice] AS ([Id]*(2)), [Stamp] [timestamp] NOT NULL,\r\n\
        [Price] [decimal](9, 2) NOT NULL CONSTRAINT [DF] DEFAULT ((0)) CHECK (Price > 0), f float(24),\r\n\
        CONSTRAINT [PK] PRIMARY KEY CLUSTERED ( [Id] ASC )WITH (PAD_INDEX = OFF, X = ON) ON [PRIMARY]\r\n) ON [PRIMARY]\r\nGO\r\n\
        ALTER TABLE [dbo].[Order]]s] WITH CHECK ADD CONSTRAINT [FK] FOREIGN KEY([Id]) REFERENCES [x] ([Id])";
    let table = ddl::parse(script, None).unwrap();
    let columns: Vec<_> = table.columns.iter().map(|column| format!("{} {}", column.name, column.ty)).collect();
    assert_eq!(columns, ["Who nvarchar(50)", "Id int", "Stamp rowversion", "Price decimal(9,2)", "f real"]);
    assert_eq!((&table.name[..], table.key_positions(), table.key_is_unique), ("Order]s", vec![1], true));
}

#[test]
fn mistakes_name_their_line() {
    for (text, expected) in [
        ("a int,\nb strng", "line 2: `strng` is not a SQL Server type"),
        ("a int\nb int", "line 2: a comma is missing before `b`"),
        ("a char(9000)", "from 1 to 8000"),
        ("a int, A int", "given twice"),
        ("create table a (x int) create table b (y int)", "creates a, b"),
        ("create table t (a int", "never closed"),
        ("", "no columns"),
    ] {
        let message = ddl::parse(text, None).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn the_clustered_key_is_stored_first() {
    assert_eq!(row("a smallint, id int primary key", "1000 0a00 07000000 0900 0200 00", 0), ["9", "7"]);
    assert_eq!(row("a smallint, id int primary key nonclustered", "1000 0a00 0900 07000000 0200 00", 0), ["9", "7"]);
}

#[test]
fn a_uniquifier_is_passed_over() {
    let ddl = "create table t (v varchar(9), k int) create clustered index c on t (k)";
    assert_eq!(row(ddl, "3000 0800 05000000 0300 00 0200 1500 1700 01000000 6869", 0), ["hi", "5"]);
}

#[test]
fn bits_share_a_byte_and_trailing_empty_values_are_left_out() {
    let values = row("a bit, n tinyint, b bit, s varchar(5), t varchar(5)", "1000 0600 02 07 0500 10", 0);
    assert_eq!(values, ["false", "7", "true", "", "NULL"]);
}

#[test]
fn a_sparse_vector_takes_the_place_of_an_unstored_column() {
    let values = row(
        "id int, v varchar(5), s int sparse, t int sparse",
        "3000 0800 01000000 0200 00 0100 1b80 0500 0100 0400 0c00 2a000000",
        0,
    );
    assert_eq!(values, ["1", "", "NULL", "42"]);
}

#[test]
fn vardecimal_storage_is_recognised_by_shape() {
    assert_eq!(row("n int, d decimal(9,2)", "3000 0800 01000000 0200 00 0100 1300 c21edc20", 0), ["1", "123.45"]);
}

#[test]
fn an_added_column_is_null_or_unknown_but_never_invented() {
    assert_eq!(
        row("a int, b int, c int not null default 4", "1000 0800 01000000 0100 00", 0),
        ["1", "NULL", "<missing>"]
    );
}

#[test]
fn an_index_record_has_a_one_byte_header() {
    assert_eq!(row("k int, name varchar(9)", "36 09000000 0200 00 0100 0e00 6869", 5), ["9", "hi"]);
}

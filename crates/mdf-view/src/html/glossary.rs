//! The report's terms, for a reader who knows no databases.

pub(super) const TERMS: [(&str, &str); 16] = [
    (
        "Table, row, column",
        "A table is like a sheet of a spreadsheet. A row is one entry, such as a customer. A column is one fact about it.",
    ),
    ("Live row", "A row that the database would show today."),
    ("Page", "The database keeps everything in blocks of 8,192 bytes. 1:153 means page 153 of file 1."),
    (
        "Record, slot, offset",
        "A record is a row as it is stored. Its slot is its number in the page's list, and its offset is how many bytes into the page it starts.",
    ),
    (
        "Recovered record",
        "A record that the database no longer shows, but whose bytes have not been overwritten. It does not say who removed it, or when.",
    ),
    (
        "Deleted",
        "No live row has this record's key, the value that identifies a row. The row was deleted, or its key was changed, or its insertion was taken back.",
    ),
    ("Older version", "A live row has the same key and other values. An arrow shows what a value is now."),
    ("Ghost", "A record that is marked as deleted and has not been cleared away yet."),
    (
        "Confidence",
        "High if the record passes every test of its structure and its values. It is a result of tests, not a probability.",
    ),
    (
        "Inferred types",
        "The description of the table is lost, so the kind of each value is worked out from the bytes, and may be wrong.",
    ),
    ("Allocation unit", "The set of pages that belongs to one table or index."),
    (
        "Checksum",
        "A number that the server stores with a page. If it no longer fits, the page was changed or damaged outside the server.",
    ),
    (
        "Transaction log",
        "The server's own record of changes, with the time by its clock and the account that was used. An account is not proof of a person.",
    ),
    ("LSN", "Log sequence number: a change's place in the log. A higher one is later."),
    (
        "SHA-256",
        "A fingerprint of a file. Any change to the file gives another one, so it shows that a copy is the file that was examined.",
    ),
    (
        "NULL, missing",
        "NULL means that the database holds no value. Missing means that it held one, but the evidence no longer has it.",
    ),
];

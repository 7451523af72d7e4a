//! Page 0 of every data and log file. Its fields are the variable columns of one record.

use crate::{Body, FormatError, Page, Reader, Result};

// Variable column numbers.
pub const BINDING_ID: usize = 0;
pub const FILE_ID: usize = 2;
pub const FILEGROUP_ID: usize = 3;
pub const SIZE: usize = 4;
pub const MAX_SIZE: usize = 5;
pub const GROWTH: usize = 6;
pub const LOGICAL_NAME: usize = 27;

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileHeader {
    /// The same in all files of one database.
    pub binding: [u8; 16],
    pub file_id: u16,
    pub filegroup: u16,
    pub pages: u32,
    /// Absent from files that SQL Server 2000 created.
    pub logical_name: Option<String>,
}

impl FileHeader {
    pub fn parse(page: &Page<'_>) -> Result<Self> {
        let record = page.record_in_slot(0)?;
        let Body::Plain(body) = &record.body else {
            return Err(FormatError::new(
                record.start,
                "file header",
                "an uncompressed record",
                record.page[record.start],
            ));
        };
        let column = |number| {
            let range = body.variable(number).map_or(record.end..record.end, |cell| cell.range);
            Reader::at(&record.page[..range.end], range.start)
        };
        Ok(Self {
            binding: column(BINDING_ID).array("BindingID")?,
            file_id: column(FILE_ID).u16("FileId")?,
            filegroup: column(FILEGROUP_ID).u16("FileGroupId")?,
            pages: column(SIZE).u32("Size")?,
            logical_name: Some(crate::utf16_lossy(column(LOGICAL_NAME).rest())).filter(|name| !name.is_empty()),
        })
    }

    /// Log files belong to no filegroup.
    pub fn is_log(&self) -> bool {
        self.filegroup == 0 && self.file_id != 1
    }
}

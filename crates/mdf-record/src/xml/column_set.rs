//! A column set: the sparse columns that are not NULL, as the XML fragment that the server makes of them.

use super::push_escaped;
use crate::{Field, Row, Value};
use base64::{Engine, prelude::BASE64_STANDARD};

/// Appends the set to `row`. `values` has a value for each of `members`.
pub(crate) fn push<'f>(members: impl Iterator<Item = &'f Field>, values: &Row, row: &mut Row) {
    if !values.faults().is_empty() {
        return row.push_faulty(Value::Missing, "a sparse column of the set cannot be read");
    }
    let mut xml = String::new();
    for (field, value) in members.zip(values.values()) {
        let text = match value {
            Value::Null => continue,
            Value::Bit(bit) => u8::from(bit).to_string(),
            Value::Binary(bytes) => BASE64_STANDARD.encode(bytes),
            other => other.to_string(),
        };
        let name = element_name(&field.column.name);
        xml.extend(["<", &name, ">"]);
        if field.column.ty == crate::SqlType::Xml {
            xml.push_str(&text);
        } else {
            push_escaped(&text, false, &mut xml);
        }
        xml.extend(["</", &name, ">"]);
    }
    row.push(if xml.is_empty() { Value::Null } else { Value::Text(&xml) });
}

/// What an XML name cannot have becomes `_xHHHH_`.
fn element_name(column: &str) -> String {
    let spell = |(at, c): (usize, char)| {
        let is_allowed = c.is_alphabetic() || c == '_' || at > 0 && (c.is_ascii_digit() || matches!(c, '-' | '.'));
        if is_allowed { c.to_string() } else { format!("_x{:04X}_", u32::from(c)) }
    };
    column.char_indices().map(spell).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Column, Role, SqlType};

    #[test]
    fn only_values_that_are_there_become_elements() {
        let members =
            ["a b", "none", "flag"].map(|name| Field::new(Column::new(name, SqlType::Variant), Role::Declared));
        let mut row = Row::default();
        push(members.iter(), &Row::from_iter([Value::Text("<"), Value::Null, Value::Bit(true)]), &mut row);
        push(members.iter(), &Row::from_iter([Value::Null; 3]), &mut row);
        assert_eq!([row.get(0), row.get(1)], [Value::Text("<a_x0020_b>&lt;</a_x0020_b><flag>1</flag>"), Value::Null]);
    }
}

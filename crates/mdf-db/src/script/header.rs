//! The start of a module's text. `sp_rename` and `ALTER SCHEMA` leave the old names in it.

use std::ops::Range;

/// Where the parts lie of `CREATE VIEW name`, or of `CREATE TRIGGER name ON table`.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Header {
    /// `CREATE`, with `OR ALTER` if that follows.
    pub verb: Range<usize>,
    pub name: Range<usize>,
    pub table: Option<Range<usize>>,
}

#[derive(Clone, Copy)]
struct Words<'t> {
    text: &'t str,
    at: usize,
}

/// The length of the comment that `text` starts with. Comments nest.
fn block_comment_length(text: &str) -> Option<usize> {
    let mut depth = 0_usize;
    let mut at = 0;
    loop {
        match text.as_bytes().get(at..at + 2)? {
            b"/*" => depth += 1,
            b"*/" => depth -= 1,
            _ => {
                at += 1;
                continue;
            }
        }
        at += 2;
        if depth == 0 {
            return Some(at);
        }
    }
}

/// The length of the name in brackets or quotes that `text` starts with. A doubled `close` is part of the name.
fn delimited_length(text: &str, close: char) -> Option<usize> {
    let mut at = 1;
    loop {
        at += text[at..].find(close)? + 1;
        if !text[at..].starts_with(close) {
            return Some(at);
        }
        at += 1;
    }
}

impl Words<'_> {
    fn skip_blanks_and_comments(&mut self) -> Option<()> {
        loop {
            let rest = self.text[self.at..].trim_start();
            self.at = self.text.len() - rest.len();
            if rest.starts_with("--") {
                self.at += rest.find('\n')?;
            } else if rest.starts_with("/*") {
                self.at += block_comment_length(rest)?;
            } else {
                return Some(());
            }
        }
    }

    fn word(&mut self) -> Option<Range<usize>> {
        self.skip_blanks_and_comments()?;
        let rest = &self.text[self.at..];
        let length = match rest.chars().next()? {
            '[' => delimited_length(rest, ']')?,
            '"' => delimited_length(rest, '"')?,
            '.' => 1,
            _ => rest.find(|c: char| !c.is_alphanumeric() && !"_@#$".contains(c)).unwrap_or(rest.len()),
        };
        self.at += length;
        (length > 0).then_some(self.at - length..self.at)
    }

    /// Takes the next word only if it is this one.
    fn keyword(&mut self, wanted: &str) -> Option<Range<usize>> {
        let mut ahead = *self;
        let word = ahead.word().filter(|word| self.text[word.clone()].eq_ignore_ascii_case(wanted))?;
        *self = ahead;
        Some(word)
    }

    /// A name of one or more parts.
    fn name(&mut self) -> Option<Range<usize>> {
        let mut name = self.word()?;
        while self.keyword(".").is_some() {
            name.end = self.word()?.end;
        }
        Some(name)
    }
}

impl Header {
    pub(super) fn of(text: &str) -> Option<Self> {
        let mut words = Words { text, at: 0 };
        let mut verb = words.keyword("CREATE")?;
        if words.keyword("OR").is_some() {
            verb.end = words.keyword("ALTER")?.end;
        }
        let is_trigger = text[words.word()?].eq_ignore_ascii_case("TRIGGER");
        let name = words.name()?;
        let table = is_trigger.then(|| words.keyword("ON").and_then(|_| words.name())).flatten();
        Some(Self { verb, name, table })
    }
}

/// Whether `written` names this object. A name without a schema is made in dbo.
pub(super) fn names(written: &str, schema: &str, name: &str) -> bool {
    let bare = written.replace(['[', ']', '"'], "");
    bare == format!("{schema}.{name}") || schema == "dbo" && bare == name
}

#[cfg(test)]
mod tests {
    use super::Header;

    fn parts(text: &str) -> Option<(&str, &str, Option<&str>)> {
        let Header { verb, name, table } = Header::of(text)?;
        Some((&text[verb], &text[name], table.map(|table| &text[table])))
    }

    #[test]
    fn a_name_is_found_behind_comments_and_in_any_quotes() {
        assert_eq!(
            parts("-- CREATE VIEW a\n/* /* CREATE */ VIEW b */create view dbo . [c]]d](e) AS"),
            Some(("create", "dbo . [c]]d]", None))
        );
        assert_eq!(parts("CREATE OR ALTER PROC \"é f\";1 AS"), Some(("CREATE OR ALTER", "\"é f\"", None)));
        assert_eq!(parts("CREATE TRIGGER t/**/ON s.u FOR"), Some(("CREATE", "t", Some("s.u"))));
        for broken in ["", "/* CREATE VIEW a", "CREATE VIEW [a", "CREATE VIEW a.", "SELECT 1"] {
            assert_eq!(parts(broken), None, "{broken}");
        }
    }
}

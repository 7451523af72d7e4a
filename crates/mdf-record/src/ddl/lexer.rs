//! T-SQL text to tokens.

use super::DdlError;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Kind {
    /// A keyword, bare name or number.
    Word,
    /// A name in brackets or double quotes.
    Quoted,
    Literal,
    Symbol,
}

#[derive(Debug, Clone)]
pub(super) struct Token {
    pub kind: Kind,
    pub text: String,
    pub line: usize,
}

impl Token {
    /// Whether this is the keyword or symbol `expected`.
    pub(super) fn is(&self, expected: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Symbol) && self.text.eq_ignore_ascii_case(expected)
    }

    pub(super) fn is_name(&self) -> bool {
        matches!(self.kind, Kind::Word | Kind::Quoted)
    }
}

fn is_word_part(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '@' | '#' | '$')
}

/// The length of a block comment that starts `text`. T-SQL's comments nest.
fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (0usize, 0);
    loop {
        match text.get(at..at + 2)? {
            b"/*" => (depth, at) = (depth + 1, at + 2),
            b"*/" if depth == 1 => return Some(at + 2),
            b"*/" => (depth, at) = (depth - 1, at + 2),
            _ => at += 1,
        }
    }
}

/// The content and whole length of the quoted text that starts `text`, in which `close` doubled stands for itself.
fn quoted(text: &str, close: char) -> Option<(String, usize)> {
    let mut content = String::new();
    let mut chars = text.char_indices().skip(1).peekable();
    loop {
        let (at, c) = chars.next()?;
        if c == close && chars.next_if(|next| next.1 == close).is_none() {
            return Some((content, at + c.len_utf8()));
        }
        content.push(c);
    }
}

pub(super) fn tokens(mut text: &str) -> Result<Vec<Token>, DdlError> {
    let (mut tokens, mut line) = (Vec::new(), 1);
    while let Some(first) = text.chars().next() {
        let unclosed = |what: &str| DdlError { line, message: format!("{what} is never closed") };
        let mut push = |kind, text| tokens.push(Token { kind, text, line });
        let length = match first {
            // Editors and web pages leave byte-order marks, zero-width spaces and DOS end marks behind.
            c if c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}' | '\0') => c.len_utf8(),
            '-' if text.starts_with("--") => text.find(['\n', '\r']).unwrap_or(text.len()),
            '/' if text.starts_with("/*") => comment_length(text.as_bytes()).ok_or_else(|| unclosed("a comment"))?,
            '[' | '"' | '\'' | '“' => {
                let close = match first {
                    '[' => ']',
                    '“' => '”',
                    same => same,
                };
                let (content, length) = quoted(text, close).ok_or_else(|| unclosed(&format!("a {first}")))?;
                push(if first == '\'' { Kind::Literal } else { Kind::Quoted }, content);
                length
            }
            c if is_word_part(c) => {
                let length = text.find(|c| !is_word_part(c)).unwrap_or(text.len());
                push(Kind::Word, text[..length].into());
                length
            }
            c => {
                push(Kind::Symbol, c.into());
                c.len_utf8()
            }
        };
        line += text[..length].matches('\n').count();
        text = &text[length..];
    }
    Ok(tokens)
}

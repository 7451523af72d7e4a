//! Binary XML to text, from MS-BINXML.

mod atoms;
pub(crate) mod column_set;

mod namespaces;

use mdf_page::Reader;
use namespaces::{Name, Namespaces, declared_prefix};

const SIGNATURE: [u8; 2] = [0xdf, 0xff];
const FLUSH_NAMES: u8 = 0xe9;
/// Typed XML keeps its schema types here. The values say enough without them.
const EXTENSION: u8 = 0xea;
const END_NESTED: u8 = 0xeb;
const NESTED: u8 = 0xec;
const DEFINE_QNAME: u8 = 0xef;
const DEFINE_NAME: u8 = 0xf0;
const END_CDATA: u8 = 0xf1;
const CDATA: u8 = 0xf2;
const COMMENT: u8 = 0xf3;
const INSTRUCTION: u8 = 0xf4;
const END_ATTRIBUTES: u8 = 0xf5;
const ATTRIBUTE: u8 = 0xf6;
const END_ELEMENT: u8 = 0xf7;
const ELEMENT: u8 = 0xf8;
const ENCODING: u8 = 0xfd;
const DECLARATION: u8 = 0xfe;
const QNAME_VALUE: u8 = 0x8c;

/// A name is stored once and used often, so the text is capped at this many times the bytes.
const MAX_EXPANSION: usize = 128;
const MAX_TEXT: usize = 1 << 31;
const MAX_NAMES: usize = 1 << 20;
/// SQL Server itself allows 128 levels.
const MAX_DEPTH: usize = 1024;

pub(crate) fn decode(bytes: &[u8], out: &mut String) -> Result<(), &'static str> {
    let limit = out.len() + bytes.len().saturating_mul(MAX_EXPANSION).min(MAX_TEXT);
    let mut document = Document {
        reader: Reader::at(bytes, 0),
        scopes: Vec::new(),
        open: Vec::new(),
        at: At::Content,
        after_atom: None,
        namespaces: Namespaces::default(),
        declaration: None,
        out,
    };
    // An empty xml value has no header.
    let mut outcome = if bytes.is_empty() { Some(()) } else { document.header() };
    while outcome.is_some() && !document.reader.rest().is_empty() {
        if document.out.len() + document.namespaces.bytes_required() > limit
            || document.open.len().max(document.scopes.len()) > MAX_DEPTH
        {
            return Err("binary XML that expands beyond reason");
        }
        outcome = document.token();
    }
    outcome.filter(|()| document.open.is_empty()).ok_or("not well-formed binary XML")
}

/// Seven bits a byte, the lowest first.
fn number(reader: &mut Reader<'_>) -> Option<usize> {
    let mut number = 0;
    for shift in (0..35).step_by(7) {
        let byte = reader.u8("number").ok()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return number.try_into().ok();
        }
    }
    None
}

fn text(reader: &mut Reader<'_>) -> Option<String> {
    let (units, mut text) = (number(reader)?, String::new());
    crate::utf16::utf16(reader.take(units.checked_mul(2)?, "text").ok()?, &mut text).ok().map(|()| text)
}

/// Escapes what a parser would take for markup or would normalise away.
fn push_escaped(text: &str, in_attribute: bool, out: &mut String) {
    for character in text.chars() {
        match character {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '"' if in_attribute => out.push_str("&quot;"),
            '\t' | '\n' if !in_attribute => out.push(character),
            ..' ' => out.push_str(&format!("&#x{:02X};", u32::from(character))),
            _ => out.push(character),
        }
    }
}

/// The names of one document. Both kinds count from 1, and name 0 is empty.
#[derive(Default)]
struct Names {
    names: Vec<String>,
    /// Namespace, prefix and local name.
    qualified: Vec<[usize; 3]>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum At {
    Content,
    /// A start tag that has yet to be closed.
    Tag,
    Attribute,
}

struct Document<'a> {
    reader: Reader<'a>,
    scopes: Vec<Names>,
    /// Where each open element's name lies in the output.
    open: Vec<std::ops::Range<usize>>,
    at: At,
    /// Whether the value just written was text.
    after_atom: Option<bool>,
    namespaces: Namespaces,
    /// The prefix that the open attribute declares, and where its value starts in the output.
    declaration: Option<(String, usize)>,
    out: &'a mut String,
}

impl Document<'_> {
    fn header(&mut self) -> Option<()> {
        let [first, second, _version, _code_page @ ..] = self.reader.array::<5>("header").ok()?;
        self.scopes.push(Names::default());
        ([first, second] == SIGNATURE).then_some(())
    }

    fn name(&self, number: usize) -> Option<&str> {
        number.checked_sub(1).map_or(Some(""), |index| Some(self.scopes.last()?.names.get(index)?))
    }

    fn qualified_name(&mut self) -> Option<Name> {
        let numbers = *self.scopes.last()?.qualified.get(number(&mut self.reader)?.checked_sub(1)?)?;
        let [namespace, prefix, local] = numbers.map(|number| self.name(number));
        // A namespace declaration has all of its name in the prefix.
        let text = match (prefix?, local?) {
            ("", only) | (only, "") => only.into(),
            (prefix, local) => format!("{prefix}:{local}"),
        };
        Some(Name { text, prefix: prefix?.into(), namespace: namespace?.into() })
    }

    fn enter_content(&mut self) -> Option<()> {
        match std::mem::replace(&mut self.at, At::Content) {
            At::Attribute => return None,
            At::Tag => {
                self.namespaces.complete_tag(self.out);
                self.out.push('>');
            }
            At::Content => {}
        }
        Some(())
    }

    fn end_attribute(&mut self) -> Option<()> {
        if let Some((prefix, start)) = self.declaration.take() {
            self.namespaces.declare(&prefix, &self.out[start..]);
        }
        match std::mem::replace(&mut self.at, At::Tag) {
            At::Content => return None,
            At::Attribute => self.out.push('"'),
            At::Tag => {}
        }
        Some(())
    }

    fn token(&mut self) -> Option<()> {
        let reader = &mut self.reader;
        let (token, names) = (reader.u8("token").ok()?, self.scopes.last_mut()?);
        match token {
            DEFINE_NAME if names.names.len() < MAX_NAMES => names.names.push(text(reader)?),
            DEFINE_QNAME if names.qualified.len() < MAX_NAMES => {
                names.qualified.push([number(reader)?, number(reader)?, number(reader)?]);
            }
            FLUSH_NAMES => *names = Names::default(),
            EXTENSION => _ = number(reader).and_then(|length| reader.take(length, "extension").ok())?,
            NESTED => self.header()?,
            END_NESTED => _ = self.scopes.pop(),
            END_CDATA => {}
            // The server does not give the declaration back either: its encoding would be untrue.
            DECLARATION => {
                text(reader)?;
                if reader.u8("standalone").ok()? == ENCODING {
                    text(reader).and_then(|_| reader.u8("standalone").ok())?;
                }
            }
            COMMENT..=ELEMENT => return self.markup(token),
            _ => return self.value(token),
        }
        Some(())
    }

    fn markup(&mut self, token: u8) -> Option<()> {
        self.after_atom = None;
        match token {
            ELEMENT => {
                let name = self.enter_content().and_then(|()| self.qualified_name())?;
                self.out.extend(["<", &name.text]);
                self.open.push(self.out.len() - name.text.len()..self.out.len());
                self.namespaces.enter_element();
                self.namespaces.require(&name);
                self.at = At::Tag;
            }
            ATTRIBUTE => {
                let name = self.end_attribute().and_then(|()| self.qualified_name())?;
                self.out.extend([" ", &name.text, "=\""]);
                self.declaration = declared_prefix(&name.text).map(|prefix| (prefix.into(), self.out.len()));
                // An attribute without a prefix is in no namespace.
                if self.declaration.is_none() && !name.prefix.is_empty() {
                    self.namespaces.require(&name);
                }
                self.at = At::Attribute;
            }
            END_ATTRIBUTES => self.end_attribute()?,
            END_ELEMENT => self.end_element()?,
            COMMENT => {
                let comment = self.enter_content().and_then(|()| text(&mut self.reader))?;
                self.out.extend(["<!--", &comment, "-->"]);
            }
            INSTRUCTION => {
                let target = self.enter_content().and_then(|()| number(&mut self.reader))?;
                let (target, data) = (self.name(target)?.to_owned(), text(&mut self.reader)?);
                self.out.extend(["<?", &target, if data.is_empty() { "" } else { " " }, &data, "?>"]);
            }
            _ => return None,
        }
        Some(())
    }

    fn end_element(&mut self) -> Option<()> {
        match (self.open.pop()?, std::mem::replace(&mut self.at, At::Content)) {
            (_, At::Attribute) => return None,
            (_, At::Tag) => {
                self.namespaces.complete_tag(self.out);
                self.out.push_str("/>");
            }
            (name, At::Content) => {
                let tag = format!("</{}>", &self.out[name]);
                self.out.push_str(&tag);
            }
        }
        self.namespaces.leave_element();
        Some(())
    }

    fn value(&mut self, token: u8) -> Option<()> {
        let value = match token {
            CDATA => text(&mut self.reader)?,
            QNAME_VALUE => {
                let name = self.qualified_name()?;
                if self.at != At::Content {
                    self.namespaces.require(&name);
                }
                name.text
            }
            _ => atoms::read(token, &mut self.reader)?,
        };
        if self.at == At::Tag && !value.is_empty() {
            self.enter_content()?;
        }
        // Text may come in pieces, but two numbers in a row are items of a list.
        let is_text = token == CDATA || atoms::is_text(token);
        if self.after_atom.replace(is_text) == Some(false) && !is_text {
            self.out.push(' ');
        }
        push_escaped(&value, self.at == At::Attribute, self.out);
        Some(())
    }
}

#[cfg(test)]
mod tests {
    fn xml(hex: &str) -> Result<String, &'static str> {
        let mut out = String::new();
        super::decode(&hex::decode(format!("DFFF01B004{}", hex.replace(' ', ""))).unwrap(), &mut out).map(|()| out)
    }

    const A: &str = "F0016100 EF000001 F801";

    #[test]
    fn markup_is_written_and_text_is_escaped() {
        assert_eq!(xml(&format!("{A} F7")).unwrap(), "<a/>");
        let body = "F601 110222000A00 F5 11023C000D00 F3017800 F401017900 F801F7 F7";
        assert_eq!(xml(&format!("{A} {body}")).unwrap(), "<a a=\"&quot;&#x0A;\">&lt;&#x0D;<!--x--><?a y?><a/></a>");
    }

    #[test]
    fn typed_values_take_their_lexical_form() {
        let known = [
            ("02FFFFFFFF 0205000000", "-1 5"),
            ("8601", "true"),
            ("8713260A01 00F902950000000000000000 00000000", "0.25"),
            ("8503010203", "AQID"),
            ("8402ABCD", "ABCD"),
            ("04000000000000F07F", "INF"),
            ("0D05E4040000E9", "é"),
            ("7F5B950A", "1900-01-01"),
            ("7B00 100E00 5B950A 3C00", "1900-01-01T02:00:00+01:00"),
        ];
        known.iter().for_each(|(hex, text)| assert_eq!(xml(hex).as_deref(), Ok(*text), "{hex}"));
    }

    #[test]
    fn implied_namespaces_are_declared_once() {
        // Names: a, u, p, xmlns:p. Then a in u, p:a in u, a in none, and the declaration of p.
        let names = "F0016100 F0017500 F0017000 F007 78006D006C006E0073003A007000 EF020001 EF020301 EF000001 EF000400";
        let text = |body: &str| xml(&format!("{names} {body}")).unwrap();
        assert_eq!(text("F801 F801F7 F803F7 F7"), r#"<a xmlns="u"><a/><a xmlns=""/></a>"#);
        assert_eq!(text("F803 F602 11017800 F5 F7 F802F7"), r#"<a p:a="x" xmlns:p="u"/><p:a xmlns:p="u"/>"#);
        assert_eq!(text("F802 F604 11017500 F5 F802F7 F7"), r#"<p:a xmlns:p="u"><p:a/></p:a>"#);
    }

    #[test]
    fn broken_documents_are_refused() {
        assert!([A, "F7", "F801", "F601", "11FF01", "55"].iter().all(|hex| xml(hex).is_err()));
        let bomb = format!("F0E807{} EF000001 {}", "6100".repeat(1000), "F801F7".repeat(1000));
        assert!(xml(&bomb).unwrap_err().contains("expands"));
    }
}

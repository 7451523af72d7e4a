//! Steps through tokens.

use super::DdlError;
use super::lexer::Token;

#[derive(Debug, Clone, Copy)]
pub(super) struct Cursor<'t> {
    rest: &'t [Token],
    line: usize,
}

impl<'t> Cursor<'t> {
    pub(super) fn new(tokens: &'t [Token], line: usize) -> Self {
        Self { rest: tokens, line: tokens.first().map_or(line, |token| token.line) }
    }

    pub(super) fn error(&self, message: impl Into<String>) -> DdlError {
        DdlError { line: self.line, message: message.into() }
    }

    pub(super) fn peek(&self) -> Option<&'t Token> {
        self.rest.first()
    }

    pub(super) fn advance(&mut self) -> Option<&'t Token> {
        let token = self.rest.split_off_first()?;
        self.line = token.line;
        Some(token)
    }

    /// Steps over `phrase` if its words come next.
    pub(super) fn eat(&mut self, phrase: &str) -> bool {
        let mut ahead = *self;
        let found = phrase.split(' ').all(|word| ahead.advance().is_some_and(|token| token.is(word)));
        if found {
            *self = ahead;
        }
        found
    }

    pub(super) fn eat_any(&mut self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.eat(phrase))
    }

    pub(super) fn name(&mut self, what: &str) -> Result<&'t str, DdlError> {
        match self.advance() {
            Some(token) if token.is_name() => Ok(&token.text),
            Some(token) => Err(self.error(format!("expected {what}, found `{}`", token.text))),
            None => Err(self.error(format!("expected {what}"))),
        }
    }

    /// The last part of `database.schema.name`.
    pub(super) fn last_name(&mut self, what: &str) -> Result<&'t str, DdlError> {
        self.qualified_name(what).map(|(_, name)| name)
    }

    /// The last two parts of a dotted name; the first is empty if there is only one.
    pub(super) fn qualified_name(&mut self, what: &str) -> Result<(&'t str, &'t str), DdlError> {
        let (mut schema, mut name) = ("", self.name(what)?);
        loop {
            schema = match () {
                () if self.eat(". .") => "",
                () if self.eat(".") => name,
                () => return Ok((schema, name)),
            };
            name = self.name(what)?;
        }
    }

    /// The contents of the parentheses that come next, if any do.
    pub(super) fn group(&mut self) -> Result<Option<Self>, DdlError> {
        if !self.eat("(") {
            return Ok(None);
        }
        let (inside, mut depth) = (*self, 1);
        while depth > 0 {
            let token = self.advance().ok_or_else(|| inside.error("a ( is never closed"))?;
            depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        }
        Ok(Some(Self::new(&inside.rest[..inside.rest.len() - self.rest.len() - 1], inside.line)))
    }

    /// Steps over one token or one parenthesised group.
    pub(super) fn skip(&mut self) -> Result<(), DdlError> {
        if self.group()?.is_none() {
            self.advance();
        }
        Ok(())
    }

    /// The parts between commas outside parentheses.
    pub(super) fn items(self) -> impl Iterator<Item = Self> {
        let mut depth = 0;
        let parts = self.rest.split(move |token| {
            depth += i32::from(token.is("(")) - i32::from(token.is(")"));
            depth == 0 && token.is(",")
        });
        parts.filter(|part| !part.is_empty()).map(move |part| Self::new(part, self.line))
    }
}

//! The namespace declarations in force. Binary XML gives each name its namespace, and may leave out the declaration
//! that the text needs.

use std::collections::{HashMap, HashSet};

/// A name as the text spells it, with the namespace that its prefix must stand for.
pub(super) struct Name {
    pub text: String,
    pub prefix: String,
    pub namespace: String,
}

#[derive(Default)]
pub(super) struct Namespaces {
    /// For each prefix, what it has been bound to, the innermost last. Namespaces are held escaped.
    bound: HashMap<String, Vec<String>>,
    /// The prefixes that each open element has bound.
    elements: Vec<HashSet<String>>,
    /// The prefixes that the open start tag uses, with their namespaces.
    used: Vec<(String, String)>,
    bytes_required: usize,
}

impl Namespaces {
    /// The size of the namespaces that the open start tag may yet have to declare.
    pub(super) fn bytes_required(&self) -> usize {
        self.bytes_required
    }

    pub(super) fn enter_element(&mut self) {
        self.elements.push(HashSet::new());
    }

    pub(super) fn leave_element(&mut self) {
        for prefix in self.elements.pop().unwrap_or_default() {
            self.bound.get_mut(&prefix).map(Vec::pop);
        }
    }

    pub(super) fn declare(&mut self, prefix: &str, escaped_namespace: &str) {
        if self.elements.last_mut().is_some_and(|prefixes| prefixes.insert(prefix.into())) {
            self.bound.entry(prefix.into()).or_default().push(escaped_namespace.into());
        }
    }

    pub(super) fn require(&mut self, name: &Name) {
        // The prefix `xml` is bound without a declaration.
        if name.prefix != "xml" && (name.prefix.is_empty() || !name.namespace.is_empty()) {
            let mut escaped = String::new();
            super::push_escaped(&name.namespace, true, &mut escaped);
            self.bytes_required += escaped.len();
            self.used.push((name.prefix.clone(), escaped));
        }
    }

    /// Appends to the open start tag the declarations that it lacks.
    pub(super) fn complete_tag(&mut self, out: &mut String) {
        self.bytes_required = 0;
        for (prefix, namespace) in std::mem::take(&mut self.used) {
            let current = self.bound.get(&prefix).and_then(|all| all.last()).map_or("", String::as_str);
            let is_declared_here = || self.elements.last().is_some_and(|own| own.contains(&prefix));
            if current != namespace && !is_declared_here() {
                out.extend([" xmlns", if prefix.is_empty() { "" } else { ":" }, &prefix, "=\"", &namespace, "\""]);
                self.declare(&prefix, &namespace);
            }
        }
    }
}

/// The prefix that an attribute of this name declares, if it is a declaration.
pub(super) fn declared_prefix(attribute: &str) -> Option<&str> {
    let rest = attribute.strip_prefix("xmlns")?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix(':') }
}

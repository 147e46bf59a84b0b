//! The table of all commands, and how a request finds its row there.

use std::iter;

use foldhash::HashMap;

use super::errors;
use super::types::{Call, Row, Spec, Table};
use crate::redis::resp::Words;
use crate::value::Reply;

/// Commands that belong together, such as those on one type.
pub struct Family {
    /// Redis's name for it, which `COMMAND DOCS` gives and the ACL category follows from.
    pub group: &'static str,
    /// Its heading in `docs/commands.md`.
    #[cfg_attr(not(test), allow(dead_code, reason = "a test writes the reference"))]
    pub title: &'static str,
    /// Those of each of its files. A subcommand comes after its container.
    pub rows: &'static [&'static [Spec]],
}

impl Family {
    pub fn specs(&self) -> impl Iterator<Item = &'static Spec> {
        self.rows.iter().copied().flatten()
    }
}

/// Why a request is not a call.
pub enum Unresolved {
    /// With the error, which quotes the request.
    Unknown(Reply),
    WrongArity(&'static Spec),
}

impl Table {
    pub fn new(families: &[Family]) -> Self {
        let (mut rows, mut by_name, mut specs) = (Vec::new(), HashMap::default(), Vec::new());
        for family in families {
            for spec in family.specs() {
                let row = Row::new(specs.len(), family.group, spec);
                specs.push(spec);
                if let Some((container, _)) = spec.name.split_once('|') {
                    let container: &mut Row = &mut rows[by_name[container.as_bytes()]];
                    container.subcommands.push(row);
                } else {
                    by_name.insert(spec.name.as_bytes(), rows.len());
                    rows.push(row);
                }
            }
        }
        Self { rows, by_name, specs }
    }

    /// `words` is never empty.
    pub fn resolve(&'static self, words: Words) -> Result<Call, Unresolved> {
        let row = self.row_for(&words).map_err(Unresolved::Unknown)?;
        if !row.spec.accepts(words.len()) {
            return Err(Unresolved::WrongArity(row.spec));
        }
        Ok(Call { row, words })
    }

    fn row_for(&self, words: &Words) -> Result<&Row, Reply> {
        let unknown = || errors::unknown_command(&words[0], words.range(1..words.len()));
        let row = self.find(&words[0]).ok_or_else(unknown)?;
        if row.subcommands.is_empty() || words.len() == 1 {
            return Ok(row);
        }
        row.subcommand(&words[1])
            .ok_or_else(|| errors::unknown_subcommand(row.spec.name, &words[1]))
    }

    /// A command that is not a subcommand, by its name in any case.
    pub fn find(&self, name: &[u8]) -> Option<&Row> {
        let mut buffer = [0; 32];
        let lower = buffer.get_mut(..name.len())?;
        lower.copy_from_slice(name);
        lower.make_ascii_lowercase();
        self.by_name.get(&*lower).map(|&place| &self.rows[place])
    }

    /// Without the subcommands.
    pub fn top_level(&self) -> &[Row] {
        &self.rows
    }

    /// Each command, followed by its subcommands.
    pub fn all(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().flat_map(|row| iter::once(row).chain(&row.subcommands))
    }

    pub fn name_of(&self, number: usize) -> &'static str {
        self.specs[number].name
    }
}

impl Row {
    fn new(number: usize, group: &'static str, spec: &'static Spec) -> Self {
        Self {
            number,
            group,
            spec,
            subcommands: Vec::new(),
            is_subcommand: spec.name.contains('|'),
        }
    }

    fn subcommand(&self, name: &[u8]) -> Option<&Self> {
        self.subcommands.iter().find(|row| row.own_name().as_bytes().eq_ignore_ascii_case(name))
    }

    /// Without its container's.
    fn own_name(&self) -> &'static str {
        self.spec.name.split_once('|').map_or(self.spec.name, |(_, name)| name)
    }
}

impl From<Unresolved> for Reply {
    fn from(unresolved: Unresolved) -> Self {
        match unresolved {
            Unresolved::Unknown(error) => error,
            Unresolved::WrongArity(spec) => errors::wrong_arity(spec.name),
        }
    }
}

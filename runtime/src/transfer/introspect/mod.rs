//! Structs and a picture for a database that exists.

mod catalogue;
mod defaults;
mod diagram;
mod enums;
mod expressions;
mod fields;
mod identifiers;
mod indexes;
mod layout;
mod options;
mod references;
mod rust;
mod scripts;
mod structs;
mod survey;

pub use options::IntrospectOptions;

use crate::db::Db;
use crate::error::Result;
use identifiers::Identifiers;
use structs::Struct;

/// The Rust code for a database, from [`Db::introspect`].
#[derive(Debug, Clone, Default)]
pub struct Introspection {
    code: String,
    modules: Vec<(String, String)>,
    warnings: Vec<String>,
}

impl Introspection {
    /// A module with a source for each table and view, and `pub fn schema()`.
    #[must_use]
    pub fn code(&self) -> &str {
        &self.code
    }

    /// The same as the files of a folder, each with its name: `mod.rs`, and one for each table and view.
    pub fn modules(&self) -> impl Iterator<Item = (&str, &str)> {
        self.modules.iter().map(|(name, code)| (name.as_str(), code.as_str()))
    }

    /// What no struct can say, each with its definition. Each is also a comment in the code, and a sync leaves it as it is.
    #[must_use]
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// Something that a database made from the structs lacks.
struct LeftOut {
    sentence: String,
    definition: String,
}

impl LeftOut {
    /// Both `reason` and `definition` can be empty.
    fn new(what: String, reason: &str, definition: &str) -> Self {
        let sentence = format!("{what} is left out{}{reason}", if reason.is_empty() { "" } else { ": " });
        Self { sentence, definition: definition.trim().to_owned() }
    }

    /// The lines of its definition are indented.
    fn lines(&self) -> Vec<String> {
        let lines = self.definition.lines().map(|line| format!("    {}", line.replace('\t', "    ")));
        [self.sentence.clone()].into_iter().chain(lines).map(|line| layout::printable(line.trim_end())).collect()
    }
}

impl Db {
    /// Writes structs that read every row of this database, and for which its [`plan`](Self::plan) is empty. A database that is
    /// made from them is the same, but for what the warnings name.
    ///
    /// It reads all rows of the columns whose type does not say enough: dates, enums, arrays, very wide decimals, and on
    /// SQLite every column.
    ///
    /// ```
    /// # use rowsmith::prelude::*;
    /// # let db = Db::open("sqlite::memory:")?;
    /// db.execute("CREATE TABLE note (id INTEGER PRIMARY KEY, text TEXT)", ())?;
    /// assert!(db.introspect()?.code().contains("pub text: Option<String>,"));
    /// # Ok::<(), rowsmith::Error>(())
    /// ```
    pub fn introspect(&self) -> Result<Introspection> {
        self.introspect_with(&IntrospectOptions::new())
    }

    /// As [`introspect`](Self::introspect), with a choice of tables, names and types.
    pub fn introspect_with(&self, options: &IntrospectOptions) -> Result<Introspection> {
        let mut catalogue = self.catalogue(options, true)?;
        let mut left_out = std::mem::take(&mut catalogue.left_out);
        let mut types = Identifiers::default();
        let mut structs = Vec::new();
        for found in &catalogue.tables {
            match Struct::new(self.dialect(), found, options, &mut types) {
                Some(one) => structs.push(one),
                None => left_out.push(LeftOut::new(
                    format!("{:?}", found.name),
                    "none of its columns can be a field",
                    &found.actual.definition,
                )),
            }
        }
        let enums = enums::choose(&mut structs, options, &mut types);
        for one in &mut structs {
            one.describe(self.syntax(), &catalogue.tables);
        }
        references::add(&mut structs, catalogue.own_schema.as_deref());
        let scripts = scripts::sort_out(&catalogue.remainders, &mut structs, &enums, &mut left_out);

        let mut warnings: Vec<String> = left_out.iter().map(|one| one.lines().join("\n")).collect();
        for one in &structs {
            warnings
                .extend(one.left_out.iter().map(|part| format!("{:?}: {}", one.found.name, part.lines().join("\n"))));
        }
        let whole = rust::Whole {
            dialect: self.dialect(),
            structs: &structs,
            enums: &enums,
            scripts: &scripts,
            left_out: &left_out,
        };
        Ok(Introspection { code: whole.one_file(), modules: whole.modules(), warnings })
    }
}

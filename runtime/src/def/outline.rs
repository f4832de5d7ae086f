//! A table as the derive hands it over: what every struct says, and what few do.

use super::{ByEngine, Constraint, FieldDef, ForeignKey, IndexDef, TableDef, TableName};

/// See `TableDef` for its members. Released code builds this by hand, so anything new goes into `TableExtras`.
#[derive(Debug, Clone, Copy)]
pub struct Outline<'a> {
    pub source: &'static str,
    pub name: TableName<'a>,
    pub fields: &'a [FieldDef<'a>],
    pub visible: usize,
    pub key: &'static [usize],
    pub indexes: &'static [IndexDef],
    pub finders: &'static [&'static [usize]],
    pub read_only: bool,
    pub inserts: bool,
    pub renamed_from: &'static [&'static str],
}

#[derive(Debug)]
pub struct TableExtras {
    pub constraints: &'static [Constraint],
    pub foreign_keys: &'static [ForeignKey<'static>],
    /// The order of the key's columns, if it is not that of the fields.
    pub key_order: &'static [usize],
    /// Whether it is meant for each engine.
    pub engines: [bool; 4],
    /// That of its texts, in place of Rowsmith's own.
    pub collation: ByEngine<&'static str>,
    pub comment: &'static str,
    /// Whether it allows each, unless it is read-only.
    pub updates: bool,
    pub deletes: bool,
    /// It declares one, which its name does not tell once a `Db` has given it a database.
    pub has_schema: bool,
    /// For a view, its query on each engine that has one.
    pub view: Option<ByEngine<&'static str>>,
}

impl TableExtras {
    pub const NONE: &'static Self = &Self {
        constraints: &[],
        foreign_keys: &[],
        key_order: &[],
        engines: [true; 4],
        collation: [None; 4],
        comment: "",
        updates: true,
        deletes: true,
        has_schema: false,
        view: None,
    };
}

impl<'a> Outline<'a> {
    pub(crate) const fn with(&self, extras: &'static TableExtras) -> TableDef<'a> {
        let Self { source, name, fields, visible, key, indexes, finders, read_only, inserts, renamed_from } = *self;
        let TableExtras { constraints, foreign_keys, .. } = *extras;
        TableDef {
            source,
            name,
            fields,
            visible,
            key,
            indexes,
            constraints,
            foreign_keys,
            extras,
            finders,
            read_only,
            inserts,
            renamed_from,
        }
    }
}

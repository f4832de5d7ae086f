//! Sources that are made at run time, from the parts that the derive uses.

use std::cell::Cell;

use rowsmith::__private::{
    Abilities, Capacity, FieldDef, FieldSpec, IndexDef, Reader, Shape, SourceId, TableDef, TableName, Target, Writer,
    column_field,
};
use rowsmith::prelude::*;
use rowsmith::{FromRow, Value};

use super::model::Table;

thread_local! {
    static CURRENT: [Cell<Option<&'static SourceId>>; 2] = const { [Cell::new(None), Cell::new(None)] };
    /// The number of fields of each.
    static COUNTS: [Cell<usize>; 2] = const { [Cell::new(0), Cell::new(0)] };
}

/// Reads a stored value as its column's Rust type, and gives it back in that type's own form.
pub type Normalise = fn(Value<'_>) -> Result<Value<'static>, rowsmith::ValueError>;

/// A row of the table that `define` last put in place `N`.
pub struct Dynamic<const N: usize>(pub Vec<Value<'static>>);

impl<const N: usize> FromRow for Dynamic<N> {
    fn __shape() -> Shape {
        Shape::Source(Self::__id())
    }

    fn __read(row: &mut Reader<'_>) -> rowsmith::Result<Self> {
        let fields = COUNTS.with(|counts| counts[N].get());
        (0..fields).map(|_| row.read(|value| Ok(value.into_owned()))).collect::<Result<_, _>>().map(Self)
    }
}

const NOTHING: TableDef<'static> = TableDef {
    source: "Dynamic",
    name: TableName { database: None, table: "" },
    fields: &[],
    visible: 0,
    key: &[0],
    indexes: &[],
    finders: &[],
    read_only: false,
    inserts: true,
    renamed_from: &[],
};

impl<const N: usize> Source for Dynamic<N> {
    type Key = ();
    type __Abilities = Abilities<true, true, true, true>;
    type __Ddl = Capacity<0>;

    const TABLE: &'static str = "";
    const FIELDS: &'static [&'static str] = &[];
    const COLS: &'static [&'static str] = &[];
    const __DEF: &'static TableDef<'static> = &NOTHING;

    fn __id() -> &'static SourceId {
        CURRENT.with(|current| current[N].get().unwrap())
    }

    fn __write<'v>(&'v self, out: &mut Writer<'_, 'v>) {
        self.0.iter().for_each(|value| out.put(Ok(value.clone())));
    }

    fn __read_key(_: &mut Reader<'_>) -> rowsmith::Result<()> {
        Ok(())
    }
}

pub fn def_of<T: Column>(spec: &'static FieldSpec) -> FieldDef<'static> {
    column_field::<(), T>(spec).__def()
}

pub fn leak(text: &str) -> &'static str {
    text.to_owned().leak()
}

fn former(names: &[String]) -> &'static [&'static str] {
    names.iter().map(|name| leak(name)).collect::<Vec<_>>().leak()
}

/// Makes `Dynamic<0>` and `Dynamic<1>` stand for these tables. The second may refer to the first.
pub fn define(tables: &[Table; 2]) -> Schema {
    let mut parent = None;
    for (place, table) in tables.iter().enumerate() {
        let fields = table.columns.iter().enumerate().map(|(position, column)| {
            let (size, digits) = (column.sql_type.size, column.sql_type.digits);
            let spec = FieldSpec {
                source: "Dynamic",
                position,
                name: leak(&column.name),
                col: leak(&column.name),
                renamed_from: former(&column.former),
                size,
                precision: digits.map(|(precision, _)| precision),
                scale: digits.map(|(_, scale)| scale),
                indexed: position == 0 || column.index.is_some(),
                default: column.default.map(|(literal, _)| literal),
                references: parent.filter(|_| column.refers),
                on_delete: rowsmith::__private::OnDelete::Cascade,
                ..FieldSpec::PLAIN
            };
            column.sql_type.def[usize::from(column.nullable)](Box::leak(Box::new(spec)))
        });
        let fields: &'static [FieldDef<'static>] = fields.collect::<Vec<_>>().leak();
        let indexed = table.columns.iter().enumerate().filter_map(|(position, column)| Some((position, column.index?)));
        let indexes = indexed
            .map(|(position, unique)| IndexDef { fields: vec![position].leak(), unique })
            .collect::<Vec<_>>()
            .leak();
        let name = TableName { database: None, table: leak(&table.name) };
        let def = Box::leak(Box::new(TableDef {
            name,
            fields,
            visible: fields.len(),
            indexes,
            renamed_from: former(&table.former),
            ..NOTHING
        }));
        CURRENT.with(|current| current[place].set(Some(Box::leak(Box::new(SourceId::new(def))))));
        COUNTS.with(|counts| counts[place].set(fields.len()));
        parent = Some(Target { source: Dynamic::<0>::__id, table: name.table, key: &fields[0] });
    }
    schema![Dynamic<1>, Dynamic<0>]
}

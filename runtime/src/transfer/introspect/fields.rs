//! Chooses a field for each column of one table.

use super::catalogue::Found;
use super::identifiers::Identifiers;
use super::survey::Rich;
use super::{IntrospectOptions, LeftOut};
use crate::def::{FieldDef, FieldSpec, Outline, Role, TableExtras, TableName};
use crate::dialect::catalog::{CatalogColumn, CatalogTable, Fit, SqlType, same_col};
use crate::dialect::{Dialect, Syntax};
use crate::transfer::columns::field_of;
use crate::value::{Kind, Variety};

pub(super) struct Field<'t> {
    pub column: &'t CatalogColumn,
    pub name: String,
    pub def: FieldDef<'t>,
    pub is_key: bool,
    pub key_prefix: Option<String>,
    pub rich: Option<Rich>,
    /// The stored names, if it is to be an enum.
    pub members: &'t [String],
    /// The name of that enum, and whether it is native.
    pub choice: Option<(String, bool)>,
    /// Its size on MySQL, where it is indexed and has none on its own engine.
    pub mysql_size: Option<u32>,
    /// The `sql_type` for the database's own dialect.
    pub own_type: Option<String>,
    /// Those that follow its type.
    pub attributes: Vec<String>,
    pub remark: Option<String>,
}

pub(super) fn fields<'t>(
    dialect: Dialect,
    table: &'t Found,
    options: &IntrospectOptions,
    left_out: &mut Vec<LeftOut>,
) -> Vec<Field<'t>> {
    let actual = &table.actual;
    let mut names = Identifiers::default();
    let mut fields = Vec::<Field<'t>>::new();
    for (column, found) in actual.columns.iter().zip(&table.findings) {
        let obstacle = match (dialect.check_name(&column.name), found.kinds.first()) {
            (Err(error), _) => Err(error.message().to_owned()),
            _ if fields.iter().any(|other| same_col(&other.column.name, &column.name)) => {
                Err("another column's name differs only in case".to_owned())
            }
            (_, None) => Err("no one type reads all its values".to_owned()),
            (_, Some(kind)) => Ok(*kind),
        };
        let mut kind = match obstacle {
            Ok(kind) => kind,
            Err(reason) => {
                left_out.push(LeftOut::new(format!("the column {:?}", column.name), &reason, &column.sql_type));
                continue;
            }
        };
        let likeliest = column.kinds(dialect, actual.is_ours)[0];
        let remark = (kind != likeliest && !column.sql_type.is_empty())
            .then(|| format!("Not all its values, or its default, are {}.", likeliest.describe()));
        let refers = actual.foreign_keys.iter().any(|key| key.columns.contains(&column.name));
        // There, a key that is an integer always has 64 bits.
        if dialect == Dialect::Sqlite && refers && kind.range().is_some() {
            kind = Kind::Int { bits: 64, signed: true };
        }
        let mut def = FieldDef {
            nullable: column.nullable || found.has_null,
            role: Role::Plain,
            ..field_of(dialect, column, kind)
        };
        def.nocase = column.nocase
            && kind == Kind::Text
            && matches!(SqlType::parse(dialect, &column.sql_type), SqlType::Text(_));

        let is_key = actual.key.contains(&column.name);
        let is_indexed = is_key || actual.indexes.iter().any(|index| index.ordinary && index.has(&column.name));
        let rich = found.rich.filter(|rich| options.has_rich_types && !refers && !(rich.is_list && is_indexed));
        // A type of another schema has a dot in its name.
        let is_typed_enum = options.has_rich_types
            && dialect == Dialect::Postgres
            && column.domain.is_none()
            && !column.sql_type.contains('.')
            && (rich.is_some() || !column.sql_type.ends_with("[]"));
        let members: &[String] = if is_typed_enum { &column.labels } else { &found.members };
        let is_enum = (is_typed_enum || !refers && !is_key)
            && members.iter().all(|member| !member.is_empty() && member.trim() == member);
        fields.push(Field {
            column,
            name: names.of_field(&column.name),
            def,
            is_key: false,
            key_prefix: None,
            rich,
            members: if is_enum { members } else { &[] },
            choice: None,
            mysql_size: None,
            own_type: None,
            attributes: Vec::new(),
            remark,
        });
    }
    fields
}

impl Field<'_> {
    pub fn can_be_key(&self) -> bool {
        !self.def.nullable && !self.column.generated && self.def.kind != Kind::Json
    }

    /// Whether an index would hold it to a size that its column does not have.
    pub fn is_unlimited(&self) -> bool {
        self.def.size.is_none()
            && matches!(self.def.kind, Kind::Text | Kind::Bytes)
            && self.choice.is_none()
            && self.rich.is_none()
    }

    /// States the column's type wherever the usual one for the field is another.
    pub fn state_type(&mut self, syntax: &dyn Syntax, actual: &CatalogTable) {
        let dialect = syntax.dialect();
        let column = self.column;
        let key: &[usize] = if self.is_key && actual.key.len() == 1 { &[0] } else { &[] };
        let name = TableName { database: None, table: "" };
        let outline = Outline {
            source: "",
            name,
            fields: &[],
            visible: 0,
            key,
            indexes: &[],
            finders: &[],
            read_only: false,
            inserts: true,
            renamed_from: &[],
        };
        let table = outline.with(TableExtras::NONE);
        let is_usual = match (self.rich, &self.choice) {
            (_, Some((_, true))) => column.has_usual_collation(dialect, actual),
            (Some(Rich { of, is_list }), _) => {
                let element = SqlType::spelled(dialect, &table, &FieldSpec::PLAIN.resolve(&of));
                let is_any_decimal = of.kind == Kind::Decimal && matches!(of.variety, Variety::Usual);
                !is_list
                    || column.has_type(dialect, &format!("{}[]", if is_any_decimal { "NUMERIC" } else { &element }))
            }
            _ if dialect == Dialect::Sqlite => {
                !column.has_special_type(dialect)
                    && SqlType::fit(syntax, actual, column, &table, &self.def) == Fit::Same
            }
            _ => {
                let is_sized_by_index = self.def.indexed && self.is_unlimited() && dialect.is_mysql();
                column.has_type(dialect, &SqlType::spelled(dialect, &table, &self.def))
                    && column.has_usual_collation(dialect, actual)
                    && !is_sized_by_index
            }
        };
        self.own_type =
            (!is_usual && !actual.is_view && !column.sql_type.is_empty()).then(|| column.stated_type(dialect, actual));
    }

    /// Without its `Option`.
    pub fn base_type(&self) -> String {
        let of = self.rich.map(|rich| rich.of);
        let name = match (&self.choice, of.map(|of| of.variety), of.map_or(self.def.kind, |of| of.kind)) {
            (Some((name, _)), ..) => name,
            (_, Some(Variety::Address), _) => "std::net::IpAddr",
            (_, Some(Variety::Duration), _) => "std::time::Duration",
            (.., Kind::Int { bits, signed }) => &format!("{}{bits}", if signed { 'i' } else { 'u' }),
            (.., Kind::Bool) => "bool",
            (.., Kind::F32) => "f32",
            (.., Kind::F64) => "f64",
            (.., Kind::Decimal) => "Decimal",
            (.., Kind::Text) => "String",
            (.., Kind::Bytes) => "Vec<u8>",
            (.., Kind::Date) => "NaiveDate",
            (.., Kind::Time) => "NaiveTime",
            (.., Kind::DateTime) => "NaiveDateTime",
            (.., Kind::Instant) => "DateTime<Utc>",
            (.., Kind::Uuid) => "Uuid",
            (.., Kind::Json) => "rowsmith::JsonValue",
        };
        match self.rich {
            Some(Rich { of, is_list: true }) if of.nullable => format!("Vec<Option<{name}>>"),
            Some(Rich { is_list: true, .. }) => format!("Vec<{name}>"),
            _ => name.to_owned(),
        }
    }
}

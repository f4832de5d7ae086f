//! Writes the code.

use std::fmt::Write;

use heck::ToSnakeCase;

use super::LeftOut;
use super::enums::Enum;
use super::expressions::Texts;
use super::fields::Field;
use super::identifiers::{Identifiers, identifier};
use super::layout::{attributes, best_rule, docs, is_doc, quoted};
use super::scripts::Provision;
use super::structs::Struct;
use crate::def::Role;
use crate::dialect::Dialect;
use crate::value::Kind;

/// rustfmt's limit for a line.
const WIDTH: usize = 100;
const HEAD: &str = "use rowsmith::prelude::*;\n";

pub(super) struct Whole<'a, 't> {
    pub dialect: Dialect,
    pub structs: &'a [Struct<'t>],
    pub enums: &'a [Enum<'t>],
    pub scripts: &'a [Provision],
    pub left_out: &'a [LeftOut],
}

impl Whole<'_, '_> {
    pub fn one_file(&self) -> String {
        let structs: String = (0..self.structs.len()).map(|at| self.one_struct(at)).collect();
        self.around(&structs)
    }

    pub fn modules(&self) -> Vec<(String, String)> {
        let mut names = Identifiers::default();
        let mut declarations = String::new();
        let mut files = Vec::new();
        for (at, one) in self.structs.iter().enumerate() {
            let name = names.of_module(&one.name);
            let _ = write!(declarations, "\nmod {name};\npub use {name}::*;\n");
            files.push((format!("{name}.rs"), format!("use super::*;\n{}", self.one_struct(at))));
        }
        files.insert(0, ("mod.rs".to_owned(), self.around(&declarations)));
        files
    }

    /// All that belongs to no one struct, with the structs in its middle.
    fn around(&self, structs: &str) -> String {
        let mut out = HEAD.to_owned();
        for one in self.left_out {
            out.push('\n');
            write_left_out(&mut out, one);
        }
        out += structs;
        for one in self.enums.iter().filter(|one| one.owner.is_none()) {
            write_enum(&mut out, one);
        }
        let listed: String = self.structs.iter().map(|one| format!("        {},\n", one.name)).collect();
        let _ = write!(
            out,
            "\n/// All tables and views.\n#[rustfmt::skip]\npub fn schema() -> Schema {{\n    schema![\n{listed}    ]\n"
        );
        for Provision { name, sql, proof } in self.scripts {
            let is_for_both = self.dialect.is_mysql() && !sql.starts_with("CREATE SEQUENCE");
            let engine = if is_for_both { Dialect::MySql } else { self.dialect };
            let _ = writeln!(
                out,
                "    .with_script(\n        rowsmith::Script::new({name:?}, Dialect::{engine:?}, {})",
                quoted(sql)
            );
            let _ = writeln!(out, "            .before_tables()\n            .unless({proof:?}),\n    )");
        }
        out + "}\n"
    }

    fn one_struct(&self, at: usize) -> String {
        let one = &self.structs[at];
        let actual = &one.found.actual;
        let mut out = "\n".to_owned();
        for part in &one.left_out {
            write_left_out(&mut out, part);
        }
        if let Some(reason) = &one.beyond_mysql {
            let _ = writeln!(out, "// It is not for MySQL, where {reason}.");
        }
        docs(&mut out, "", &actual.comment);
        out.push_str("#[derive(Source, Debug, Clone, PartialEq)]\n");

        let pairs: Vec<_> = one.fields.iter().map(|field| (field.name.as_str(), field.column.name.as_str())).collect();
        let (rename_all, rule) = best_rule(&pairs);
        let mut comments = one.fields.iter().map(|field| &field.column.comment).chain([&actual.comment]);
        let general = [
            rename_all,
            comments.any(|comment| !comment.is_empty() && is_doc(comment)).then(|| "comments".to_owned()),
            (!is_doc(&actual.comment)).then(|| format!("comment = {:?}", actual.comment)),
            one.beyond_mysql.as_ref().map(|_| "engines(postgres, sqlite)".to_owned()),
        ];
        let names = one
            .attributes
            .iter()
            .take_while(|item| item.starts_with("schema =") || item.starts_with("table ="))
            .count();
        let mut items = one.attributes.clone();
        items.splice(names..names, general.into_iter().flatten());
        attributes(&mut out, "", "source", &items);

        let _ = writeln!(out, "pub struct {} {{", one.name);
        for field in &one.fields {
            write_field(&mut out, one, field, rule(&field.name) != field.column.name);
        }
        out.push_str("}\n");
        for own in self.enums.iter().filter(|own| own.owner == Some(at)) {
            write_enum(&mut out, own);
        }
        out
    }
}

fn write_left_out(out: &mut String, left_out: &LeftOut) {
    for (number, line) in left_out.lines().iter().enumerate() {
        let line = if number == 0 { format!("// Not mapped: {line}.") } else { format!("// {line}") };
        let _ = writeln!(out, "{}", line.trim_end());
    }
}

fn write_field(out: &mut String, owner: &Struct<'_>, field: &Field<'_>, states_col: bool) {
    let def = &field.def;
    let column = field.column;
    let mysql_type = field.mysql_size.filter(|_| owner.beyond_mysql.is_none());
    let mysql_type =
        mysql_type.map(|size| format!("{}({size})", if def.kind == Kind::Text { "VARCHAR" } else { "VARBINARY" }));
    let types = [("mysql", &mysql_type), (Texts::engine(owner.dialect), &field.own_type)];
    let types: Vec<String> =
        types.iter().filter_map(|(engine, name)| Some(format!("{engine} = {:?}", name.as_ref()?))).collect();
    let flag = |is_set: bool, name: &str| is_set.then(|| name.to_owned());
    let items = [
        field
            .key_prefix
            .as_ref()
            .map(|length| format!("key(prefix = {length})"))
            .or(flag(true, "key"))
            .filter(|_| field.is_key),
        flag(def.role == Role::Auto, "auto"),
        flag(def.role == Role::UpdatedAt, "updated_at, on_update = now"),
        flag(def.nocase, "nocase"),
        states_col.then(|| format!("col = {:?}", column.name)),
        def.size.map(|size| format!("size = {size}")),
        def.digits.map(|(precision, scale)| format!("precision = {precision}, scale = {scale}")),
        (!types.is_empty()).then(|| format!("sql_type({})", types.join(", "))),
        (!is_doc(&column.comment)).then(|| format!("comment = {:?}", column.comment)),
    ];
    if let Some(remark) = &field.remark {
        let _ = writeln!(out, "    // {remark}");
    }
    docs(out, "    ", &column.comment);
    attributes(
        out,
        "    ",
        "source",
        &items.into_iter().flatten().chain(field.attributes.iter().cloned()).collect::<Vec<_>>(),
    );
    let name = identifier(&field.name);
    let base = field.base_type();
    let ty = if def.nullable { format!("Option<{base}>") } else { base };
    let _ =
        writeln!(out, "    pub {name}:{}{ty},", if name.len() + ty.len() + 11 > WIDTH { "\n        " } else { " " });
}

fn write_enum(out: &mut String, Enum { name, members, native, .. }: &Enum<'_>) {
    let mut names = Identifiers::default();
    let variants: Vec<String> = members.iter().map(|member| names.of_variant(member)).collect();
    let pairs: Vec<_> =
        variants.iter().zip(*members).map(|(variant, member)| (variant.as_str(), member.as_str())).collect();
    let (rename_all, rule) = best_rule(&pairs);
    let native = native
        .as_ref()
        .map(|own| if *own == name.to_snake_case() { "native".to_owned() } else { format!("native = {own:?}") });
    out.push_str("\n#[derive(Column, Debug, Clone, Copy, PartialEq, Eq)]\n");
    attributes(out, "", "column", &Vec::from_iter(native.into_iter().chain(rename_all)));
    let _ = writeln!(out, "pub enum {name} {{");
    for (variant, member) in pairs {
        attributes(
            out,
            "    ",
            "column",
            &Vec::from_iter((rule(variant) != member).then(|| format!("rename = {member:?}"))),
        );
        let _ = writeln!(out, "    {variant},");
    }
    out.push_str("}\n");
}

//! The enums for columns that have a list of members.

use heck::ToSnakeCase;

use super::IntrospectOptions;
use super::identifiers::Identifiers;
use super::structs::Struct;
use crate::dialect::Dialect;
use crate::dialect::catalog::definition::unquote;

pub(super) struct Enum<'t> {
    pub name: String,
    pub members: &'t [String],
    /// The name of its type, if it is native.
    pub native: Option<String>,
    /// The place of the one struct that has it, if only one does.
    pub owner: Option<usize>,
}

pub(super) fn choose<'t>(
    structs: &mut [Struct<'t>],
    options: &IntrospectOptions,
    types: &mut Identifiers,
) -> Vec<Enum<'t>> {
    // The places of the structs and the fields that have one enum.
    let mut groups: Vec<Vec<(usize, usize)>> = Vec::new();
    for (at, one) in structs.iter().enumerate() {
        for (position, field) in one.fields.iter().enumerate().filter(|(_, field)| !field.members.is_empty()) {
            let is_same = |group: &&mut Vec<(usize, usize)>| {
                let first = &structs[group[0].0].fields[group[0].1];
                match one.dialect {
                    Dialect::Postgres => {
                        first.column.sql_type.trim_end_matches("[]") == field.column.sql_type.trim_end_matches("[]")
                    }
                    _ => options.shares_enums && first.members == field.members,
                }
            };
            match groups.iter_mut().find(is_same) {
                Some(group) => group.push((at, position)),
                None => groups.push(vec![(at, position)]),
            }
        }
    }
    let mut enums = Vec::new();
    for group in groups {
        let (at, position) = group[0];
        let field = &structs[at].fields[position];
        let type_name =
            (structs[at].dialect == Dialect::Postgres).then(|| unquote(field.column.sql_type.trim_end_matches("[]")));
        let has_one_name =
            group.len() > 1 && group.iter().all(|&(at, position)| structs[at].fields[position].name == field.name);
        let name = types.of_type(&match &type_name {
            Some(name) => name.clone(),
            None if has_one_name => field.name.clone(),
            None => format!("{} {}", structs[at].name, field.name),
        });
        let members = field.members;
        let native = Some(type_name.unwrap_or_else(|| name.to_snake_case()));
        let native =
            native.filter(|name| options.has_rich_types && members.iter().chain([name]).all(|label| label.len() <= 63));
        for &(at, position) in &group {
            structs[at].fields[position].choice = Some((name.clone(), native.is_some()));
        }
        enums.push(Enum { name, members, native, owner: group.iter().all(|(other, _)| *other == at).then_some(at) });
    }
    enums
}

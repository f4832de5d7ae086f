//! The attributes for foreign keys.

use super::fields::Field;
use super::structs::Struct;
use crate::def::{Action, Timing};
use crate::dialect::catalog::CatalogForeignKey;

/// How a foreign key is written.
enum Written {
    /// With the position of the field, and whether that must state its type so as not to take its target's.
    OnField(usize, Vec<String>, bool),
    OnStruct(String),
}

struct All<'a, 't> {
    structs: &'a [Struct<'t>],
    own_schema: Option<&'a str>,
}

pub(super) fn add(structs: &mut [Struct<'_>], own_schema: Option<&str>) {
    for at in 0..structs.len() {
        let actual = &structs[at].found.actual;
        let mut referring = Vec::new();
        for (place, key) in actual.foreign_keys.iter().enumerate() {
            let is_like = |other: &CatalogForeignKey| {
                (&other.columns, &other.table, &other.database) == (&key.columns, &key.table, &key.database)
            };
            let written = match actual.foreign_keys[..place].iter().any(is_like) {
                true => Err("another is on the same columns"),
                false => All { structs, own_schema }.write(&structs[at], key, &referring),
            };
            let one = &mut structs[at];
            match written {
                Ok(Written::OnField(position, items, states_type)) => {
                    referring.push(position);
                    let is_led = one.indexes.iter().any(|index| {
                        index.fields.first() == Some(&position) && (index.unique || index.fields.len() > 1)
                    });
                    let field = &mut one.fields[position];
                    if states_type {
                        field.own_type = Some(field.column.stated_type(one.dialect, actual));
                    }
                    // The reference brings it along.
                    if !is_led && one.key.first() != Some(&position) {
                        field.attributes.retain(|item| item != "index");
                    }
                    field.attributes.extend(items);
                }
                Ok(Written::OnStruct(item)) => one.attributes.push(item),
                Err(reason) => one.leave_out(
                    format!("the reference from {:?} to {:?}", key.columns, key.table),
                    reason,
                    &definition(key),
                ),
            }
        }
    }
}

/// SQLite's catalogue has none.
fn definition(key: &CatalogForeignKey) -> String {
    if !key.definition.is_empty() {
        return key.definition.clone();
    }
    let targets =
        if key.target_columns.is_empty() { String::new() } else { format!(" ({})", key.target_columns.join(", ")) };
    format!("FOREIGN KEY ({}) REFERENCES {}{targets}", key.columns.join(", "), key.table)
}

impl<'t> All<'_, 't> {
    fn target(&self, from: &Struct<'_>, key: &CatalogForeignKey) -> Option<&Struct<'t>> {
        let schema =
            key.database.as_deref().or(from.found.schema.as_deref()).filter(|name| Some(*name) != self.own_schema);
        self.structs
            .iter()
            .find(|other| other.found.schema.as_deref() == schema && other.found.name.eq_ignore_ascii_case(&key.table))
    }

    /// Whether keys that refer to keys lead from one struct to another, which no field's constant can describe in a cycle.
    fn leads_to(&self, from: &Struct<'t>, to: &Struct<'_>) -> bool {
        let next = |from: &&Struct<'t>| {
            let actual = &from.found.actual;
            actual.foreign_keys.iter().find(|key| key.columns == actual.key).and_then(|key| self.target(from, key))
        };
        std::iter::successors(Some(from), next).take(self.structs.len()).any(|reached| reached.name == to.name)
    }

    /// `referring` are the fields that have a reference of their own already.
    fn write(&self, from: &Struct<'t>, key: &CatalogForeignKey, referring: &[usize]) -> Result<Written, &'static str> {
        let positions =
            |of: &Struct<'_>, cols: &[String]| cols.iter().map(|col| of.position(col)).collect::<Option<Vec<usize>>>();
        let target = self.target(from, key).ok_or("its target is not here")?;
        let own = positions(from, &key.columns).ok_or("one of its columns has no field")?;
        let theirs = if key.target_columns.is_empty() {
            Some(target.key.clone())
        } else {
            positions(target, &key.target_columns)
        };
        let theirs = theirs
            .filter(|theirs| theirs.len() == own.len() && own.len() <= 16)
            .ok_or("one of its columns has no field")?;
        // The fields are listed in the order of the index that they refer to.
        let unique = target.indexes.iter().filter(|index| index.unique).map(|index| &index.fields);
        let mut candidates = [&target.key].into_iter().chain(unique);
        let order = candidates
            .find(|fields| fields.len() == theirs.len() && fields.iter().all(|at| theirs.contains(at)))
            .ok_or("what it points at is not unique")?;
        let own: Vec<usize> =
            order.iter().filter_map(|at| Some(own[theirs.iter().position(|other| other == at)?])).collect();
        let pairs = || own.iter().zip(order).map(|(&own, &theirs)| (&from.fields[own], &target.fields[theirs]));

        let is_comparable = |(own, theirs): (&Field<'_>, &Field<'_>)| {
            own.def.kind.describe() == theirs.def.kind.describe()
                && own.column.collation == theirs.column.collation
                && theirs.rich.is_none_or(|rich| rich.of.kind == own.def.kind)
        };
        let sets_null = [key.actions.on_delete, key.actions.on_update].contains(&Action::SetNull);
        if !key.is_enforced() {
            return Err("it is not enforced");
        } else if !pairs().all(is_comparable) {
            return Err("its two ends differ in type");
        } else if sets_null && !pairs().all(|(own, _)| own.def.nullable) {
            return Err("it sets NULL, and not all of its columns take that");
        }
        let actions = actions(from, key);

        if let ([position], true, Some((field, theirs))) = (&own[..], *order == target.key, pairs().next())
            && !referring.contains(position)
            && takes_after(field, theirs)
            && !(field.is_key && self.leads_to(target, from))
        {
            let mut leading = from.indexes.iter().map(|index| &index.fields).chain([&from.key]);
            let unindexed = (!leading.any(|fields| fields.first() == Some(position))).then(|| "unindexed".to_owned());
            let items = [format!("references = {}", target.name)].into_iter().chain(actions).chain(unindexed).collect();
            return Ok(Written::OnField(*position, items, theirs.own_type.is_some() && field.own_type.is_none()));
        }
        if !pairs().all(|(own, theirs)| own.def.nocase == theirs.def.nocase) {
            return Err("only one of its ends ignores case");
        }
        let items =
            [from.listed(&own), format!("to = {}({})", target.name, target.listed(order))].into_iter().chain(actions);
        Ok(Written::OnStruct(format!("references({})", items.collect::<Vec<_>>().join(", "))))
    }
}

/// A field's own reference has its target's type, and takes after it where it says nothing itself.
fn takes_after(field: &Field<'_>, target: &Field<'_>) -> bool {
    let stays = |own: bool, inherited: bool| own || !inherited;
    field.base_type() == target.base_type()
        && stays(field.def.size.is_some(), target.def.size.is_some())
        && stays(field.def.digits.is_some(), target.def.digits.is_some())
        && stays(field.def.nocase, target.def.nocase)
        && stays(!field.column.sql_type.is_empty(), target.own_type.is_some())
}

fn actions(from: &Struct<'_>, key: &CatalogForeignKey) -> Vec<String> {
    let action = |event: &str, action: Action| match action {
        Action::Restrict => None,
        // The server keeps it, and never does it.
        Action::SetDefault if from.dialect.is_mysql() => None,
        Action::Cascade => Some(format!("{event} = cascade")),
        Action::SetNull => Some(format!("{event} = set_null")),
        Action::SetDefault => Some(format!("{event} = set_default")),
    };
    let timing = match key.actions.timing {
        Timing::Immediate => None,
        Timing::Deferrable => Some("deferrable = immediate".to_owned()),
        Timing::Deferred => Some("deferrable = deferred".to_owned()),
    };
    [action("on_delete", key.actions.on_delete), action("on_update", key.actions.on_update), timing]
        .into_iter()
        .flatten()
        .collect()
}

//! What no struct says of a database on MySQL and MariaDB.

use super::tables::start;
use crate::def::TableName;
use crate::dialect::catalog::definition::{entries, words};
use crate::dialect::catalog::{CatalogTable, Remainder, mentions};
use crate::dialect::lex::{Class, tokens};
use crate::dialect::routine::text;
use crate::dialect::types::mysql_collation;
use crate::dialect::{Dialect, Runner};
use crate::error::Result;
use crate::value::Value;

/// The words in a column's definition that no attribute stands for.
const UNSAID: [&str; 9] = [
    "INVISIBLE",
    "COMPRESSED",
    "VIRTUAL",
    "SRID",
    "REF_SYSTEM_ID",
    "STORAGE",
    "COLUMN_FORMAT",
    "VERSIONING",
    "ENGINE_ATTRIBUTE",
];

pub(super) fn all(
    dialect: Dialect,
    conn: &mut dyn Runner,
    database: Option<&str>,
    tables: &[(&str, &CatalogTable)],
) -> Result<Vec<Remainder>> {
    let mut all: Vec<Remainder> = tables.iter().flat_map(|(name, actual)| of_table(dialect, name, actual)).collect();
    let own = [database.map_or(Value::Null, |name| Value::Text(name.into()))];
    let triggers = "SELECT EVENT_OBJECT_TABLE, TRIGGER_NAME, CONCAT(ACTION_TIMING, ' ', EVENT_MANIPULATION), ACTION_STATEMENT \
                    FROM information_schema.TRIGGERS WHERE TRIGGER_SCHEMA = COALESCE(?, DATABASE()) ORDER BY 1, 3, ACTION_ORDER";
    for row in conn.rows(triggers, &own)? {
        let [table, name, event, body] = [0, 1, 2, 3].map(|at| row.get::<String>(at).unwrap_or_default());
        let definition = start("CREATE TRIGGER ")
            .name(&name)
            .push(&format!(" {event} ON "))
            .name(&table)
            .push(" FOR EACH ROW ")
            .push(&body)
            .finish();
        all.push(Remainder::of(&table, "trigger", &name, &definition));
    }
    // Each with the column of `SHOW CREATE` that has its definition.
    let lists = [
        ("SELECT ROUTINE_TYPE, ROUTINE_NAME FROM information_schema.ROUTINES WHERE ROUTINE_SCHEMA", 2),
        ("SELECT 'EVENT', EVENT_NAME FROM information_schema.EVENTS WHERE EVENT_SCHEMA", 3),
        (
            "SELECT TABLE_TYPE, TABLE_NAME FROM information_schema.TABLES WHERE TABLE_TYPE = 'SEQUENCE' AND TABLE_SCHEMA",
            1,
        ),
    ];
    for (list, place) in lists {
        for row in conn.rows(&format!("{list} = COALESCE(?, DATABASE()) ORDER BY 1, 2"), &own)? {
            let sort: String = row.get(0)?;
            let name: String = row.get(1)?;
            // Not every account may see it.
            let shown = conn.rows(
                &start(&format!("SHOW CREATE {sort} ")).table(TableName { database, table: &name }).finish(),
                &[],
            );
            let definition = shown.ok().and_then(|mut rows| rows.pop()?.get::<String>(place).ok()).unwrap_or_default();
            let definition = definition
                .find(&format!(" {sort} "))
                .map_or(String::new(), |at| format!("CREATE{}", &definition[at..]));
            let has_it = match sort.as_str() {
                "FUNCTION" => {
                    Some("ROUTINES WHERE ROUTINE_SCHEMA = DATABASE() AND ROUTINE_TYPE = 'FUNCTION' AND ROUTINE_NAME")
                }
                "SEQUENCE" => Some("TABLES WHERE TABLE_SCHEMA = DATABASE() AND TABLE_NAME"),
                _ => None,
            };
            let proof = has_it
                .filter(|_| !definition.is_empty())
                .map(|has_it| format!("SELECT 1 FROM information_schema.{has_it} = {}", text(dialect, &name)));
            all.push(Remainder { sort: sort.to_lowercase(), name, definition, proof, ..Remainder::default() });
        }
    }
    Ok(all)
}

fn of_table(dialect: Dialect, table: &str, actual: &CatalogTable) -> Vec<Remainder> {
    let mut all = Vec::new();
    if actual.view_options.ends_with("INVOKER") {
        all.push(Remainder::of(table, "option", "", "SQL SECURITY INVOKER"));
    }
    // A text that a view makes by itself compares as the session said in which the view was made.
    let mut selected =
        tokens(dialect, &actual.query).take_while(|(class, token)| *class != Class::Word || *token != "from");
    if selected.any(|(class, _)| class == Class::Text) && actual.collation != mysql_collation(dialect, false) {
        all.push(Remainder::of(
            table,
            "collation of its own texts",
            "",
            &format!("SET collation_connection = {}", actual.collation),
        ));
    }
    let Some((entries, options)) = entries(dialect, &actual.definition) else { return all };
    let mut options = words(dialect, options);
    for said in ["AUTO_INCREMENT", "CHARSET", "COLLATE", "COMMENT", "ENGINE"]
        .into_iter()
        .filter(|word| *word != "ENGINE" || !actual.ignores_references)
    {
        if let Some(at) = options.windows(3).position(|three| three[0].trim() == said && three[1] == "=") {
            options.drain(at - usize::from(at > 0 && options[at - 1].trim() == "DEFAULT")..at + 3);
        }
    }
    if !options.is_empty() {
        all.push(Remainder::of(table, "option", "", options.concat().trim()));
    }
    for entry in entries.iter().map(|entry| entry.trim()) {
        if entry.starts_with("PERIOD") || entry.starts_with("CONSTRAINT") && mentions(dialect, entry, "ENFORCED") {
            all.push(Remainder::of(table, "clause", "", entry));
        }
    }
    for column in &actual.columns {
        let words = words(dialect, &column.definition);
        let has = |wanted: &str| words.iter().any(|word| word.trim() == wanted);
        let required = (column.generated && !column.nullable).then_some("NOT NULL");
        for word in UNSAID.into_iter().filter(|word| has(word)).chain(required) {
            all.push(Remainder::of(table, &format!("{word} of"), &column.name, &column.definition));
        }
    }
    all
}

//! Takes `CREATE TABLE` apart, so that one clause can change while all that Rowsmith does not know stays.

use super::{Aspects, CatalogCheck, SqlType};
use crate::def::text::render;
use crate::def::{Action, Actions, FieldDef, Timing};
use crate::dialect::lex::{Class, among, tokens};
use crate::dialect::{Dialect, ddl, types};

/// The entries between the outer parentheses exactly as they are written, and what follows them.
pub(crate) fn entries(dialect: Dialect, create: &str) -> Option<(Vec<&str>, &str)> {
    let mut entries = Vec::new();
    let mut depth = 0_usize;
    let mut start = 0;
    let mut at = 0;
    for (_, token) in tokens(dialect, create) {
        at += token.len();
        match (token, depth) {
            ("(", 0) => (depth, start) = (1, at),
            ("(", _) => depth += 1,
            ("," | ")", 1) => {
                entries.push(&create[start..at - 1]);
                start = at;
                if token == ")" {
                    return Some((entries, &create[at..]));
                }
            }
            (")", _) => depth = depth.checked_sub(1)?,
            _ => {}
        }
    }
    None
}

/// The words of an entry. A part in parentheses counts as one, and each keeps a space that was before it.
pub(crate) fn words(dialect: Dialect, entry: &str) -> Vec<String> {
    let mut words = Vec::<String>::new();
    let mut depth = 0_usize;
    let mut spaced = false;
    for (class, token) in tokens(dialect, entry) {
        match (class, words.last_mut()) {
            (_, Some(group)) if depth > 0 => group.push_str(token),
            (Class::Blank, _) => {}
            // The end of a comment that MySQL runs, whose start counts as blank.
            (_, Some(last)) if token == "/" && last.trim() == "*" => drop(words.pop()),
            _ => words.push(if spaced { format!(" {token}") } else { token.to_owned() }),
        }
        spaced = class == Class::Blank;
        depth = (depth + usize::from(token == "(")).saturating_sub(usize::from(token == ")"));
    }
    words
}

/// Each check in a table's definition, wherever it stands.
pub(crate) fn checks(dialect: Dialect, create: &str) -> Vec<CatalogCheck> {
    let mut checks = Vec::new();
    for entry in entries(dialect, create).map_or(Vec::new(), |(entries, _)| entries) {
        let words = words(dialect, entry);
        let is = |at: usize, keyword: &str| words[at].trim().eq_ignore_ascii_case(keyword);
        for at in (1..words.len()).filter(|&at| is(at - 1, "CHECK")) {
            let name = if at >= 3 && is(at - 3, "CONSTRAINT") { unquote(&words[at - 2]) } else { String::new() };
            // MySQL keeps one that it does not enforce.
            if !(at + 2 < words.len() && is(at + 1, "NOT") && is(at + 2, "ENFORCED")) {
                checks.push(CatalogCheck { name, expression: words[at].trim().to_owned() });
            }
        }
    }
    checks
}

pub(crate) fn unquote(word: &str) -> String {
    let word = word.trim();
    match word.as_bytes() {
        [b'[', .., b']'] => word[1..word.len() - 1].to_owned(),
        [quote @ (b'"' | b'`' | b'\''), .., end] if quote == end => {
            word[1..word.len() - 1].replace(&word[..1].repeat(2), &word[..1])
        }
        _ => word.to_owned(),
    }
}

/// The words that start a clause only on MySQL and MariaDB.
const MYSQL_CLAUSES: [&str; 13] = [
    "ON",
    "AUTO_INCREMENT",
    "COMMENT",
    "INVISIBLE",
    "COMPRESSED",
    "STORAGE",
    "COLUMN_FORMAT",
    "SRID",
    "REF_SYSTEM_ID",
    "ENGINE_ATTRIBUTE",
    "SECONDARY_ENGINE_ATTRIBUTE",
    "WITH",
    "WITHOUT",
];

/// A column's definition.
pub(crate) struct ColumnText {
    dialect: Dialect,
    /// As it is written.
    pub name: String,
    pub sql_type: String,
    /// Each with its keyword, which is `NULL` for `NOT NULL` too.
    clauses: Vec<(String, String)>,
    /// On SQLite, which keeps them.
    comments: String,
}

impl ColumnText {
    pub fn parse(dialect: Dialect, entry: &str) -> Self {
        let words = words(dialect, entry);
        let upper: Vec<String> = words.iter().map(|word| word.trim().to_ascii_uppercase()).collect();
        let word = |at: usize| upper.get(at).map_or("", String::as_str);
        let name = words.first().map_or("", |name| name.trim()).to_owned();
        let mut text =
            Self { dialect, name, sql_type: String::new(), clauses: Vec::new(), comments: comments(dialect, entry) };
        for (at, written) in words.iter().enumerate().skip(1) {
            let keyword = match (if at > 1 { word(at - 1) } else { "" }, word(at), word(at + 1)) {
                ("DEFAULT" | "CONSTRAINT" | "SET" | "NOT" | "ALWAYS" | "COLLATE", ..) => None,
                (_, "NOT", "NULL") => Some("NULL"),
                (_, "CHARACTER", "SET") => Some("CHARACTER"),
                (_, "AS", _) => Some("GENERATED"),
                (_, first, _) if MYSQL_CLAUSES.contains(&first) => dialect.is_mysql().then_some(first),
                (_, first, _) => [
                    "CONSTRAINT",
                    "PRIMARY",
                    "NULL",
                    "UNIQUE",
                    "CHECK",
                    "DEFAULT",
                    "COLLATE",
                    "REFERENCES",
                    "GENERATED",
                ]
                .into_iter()
                .find(|keyword| *keyword == first),
            };
            match (keyword, text.clauses.last_mut()) {
                // A constraint's name belongs to the clause that follows it.
                (Some(keyword), Some(named)) if named.0 == "CONSTRAINT" => {
                    *named = (keyword.to_owned(), format!("{}{written}", named.1))
                }
                (Some(keyword), _) => text.clauses.push((keyword.to_owned(), written.trim().to_owned())),
                (None, Some((_, clause))) => clause.push_str(written),
                (None, None) => text.sql_type.push_str(written),
            }
        }
        text
    }

    /// What follows a clause's keyword.
    pub fn get(&self, keyword: &str) -> Option<&str> {
        let (_, clause) = self.clauses.iter().find(|(known, _)| known == keyword)?;
        Some(clause[clause.to_ascii_uppercase().find(keyword).map_or(0, |at| at + keyword.len())..].trim())
    }

    pub fn remove(&mut self, keyword: &str) {
        self.clauses.retain(|(known, _)| known != keyword);
    }

    pub fn set(&mut self, keyword: &str, clause: String) {
        // MySQL minds the order of clauses.
        let earlier = ["COMPRESSED", "CHARACTER", "COLLATE", "NULL", "DEFAULT", "ON", "AUTO_INCREMENT", "COMMENT"];
        let rank = |keyword: &str| earlier.iter().position(|known| *known == keyword).unwrap_or(earlier.len());
        self.remove(keyword);
        let at = self.clauses.iter().position(|(other, _)| rank(other) > rank(keyword)).unwrap_or(self.clauses.len());
        self.clauses.insert(at, (keyword.to_owned(), clause));
    }

    /// Makes some aspects as the field says. `auto` is left to the dialect.
    pub fn apply(&mut self, field: &FieldDef<'_>, labels: &[String], aspects: Aspects, sole_key: bool) {
        let dialect = self.dialect;
        if aspects.sql_type {
            let wanted = render(|out| types::column_type(out, dialect, field, sole_key));
            self.sql_type = if dialect.is_mysql() { with_numeric_attributes(&self.sql_type, wanted) } else { wanted };
        }
        let states_collation =
            ["COLLATE", "CHARSET", "CHARACTER SET"].iter().any(|words| self.sql_type.to_uppercase().contains(words));
        if aspects.nocase || aspects.sql_type && (states_collation || field.kind != crate::value::Kind::Text) {
            self.remove("CHARACTER");
            self.remove("COLLATE");
        }
        if aspects.sql_type && self.get("CHECK").is_some_and(|check| check.starts_with("(json_valid(")) {
            self.remove("CHECK");
        }
        if aspects.sql_type && field.is_encrypted() {
            // They were about the plaintext.
            self.remove("CHECK");
            self.remove("ON");
        }
        if aspects.labels && dialect.is_mysql() {
            self.sql_type = ddl::enums::extended(dialect, field, labels);
        } else if aspects.labels {
            self.clauses.retain(|(_, clause)| !clause.starts_with(ddl::enums::CHECK));
            if field.is_native() {
                self.clauses.push(("CHECK".to_owned(), ddl::enums::extended(dialect, field, labels)));
            }
        }
        if aspects.nocase {
            self.set("COLLATE", render(|out| types::collation(out, dialect, field)).trim().to_owned());
        }
        if aspects.nullability {
            self.set("NULL", if field.nullable { "NULL" } else { "NOT NULL" }.to_owned());
        }
        match field.default_value(dialect as usize).filter(|_| aspects.default || aspects.sql_type) {
            Some(value) => self.set("DEFAULT", render(|out| ddl::default(out.push("DEFAULT "), dialect, field, value))),
            None if aspects.default || !field.nullable && self.get("DEFAULT") == Some("NULL") => self.remove("DEFAULT"),
            None => {}
        }
        if aspects.stamps_updates {
            let clause = render(|out| ddl::on_update_now(out, Some(&self.sql_type)));
            self.set("ON", clause);
        }
        if aspects.comment {
            self.set("COMMENT", render(|out| dialect.text(out.push("COMMENT "), field.extras.comment)));
        }
        // MySQL takes a default for the TEXT and BLOB families only as an expression.
        let is_large = ["TEXT", "BLOB"].iter().any(|family| self.sql_type.to_uppercase().ends_with(family));
        if let Some(default) = self.get("DEFAULT").filter(|default| default.ends_with('\''))
            && dialect == Dialect::MySql
            && is_large
        {
            self.set("DEFAULT", format!("DEFAULT ({default})"));
        }
    }

    /// The texts in the check that stands for a native enum.
    pub fn labels(&self) -> Vec<String> {
        let check = self.clauses.iter().filter(|(_, clause)| clause.starts_with(ddl::enums::CHECK));
        let texts =
            check.flat_map(|(_, clause)| tokens(self.dialect, clause)).filter(|(class, _)| *class == Class::Text);
        texts.map(|(_, text)| unquote(text)).collect()
    }

    /// Changes the text of a clause, if there is one.
    pub fn edit(&mut self, keyword: &str, edit: impl Fn(&str) -> String) {
        for (_, clause) in self.clauses.iter_mut().filter(|(known, _)| known == keyword) {
            *clause = edit(clause);
        }
    }

    pub fn to_sql(&self) -> String {
        let parts = [self.name.as_str(), self.sql_type.trim()]
            .into_iter()
            .chain(self.clauses.iter().map(|(_, clause)| clause.as_str()));
        parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ") + &self.comments
    }
}

/// The comments of an entry that are outside all parentheses.
fn comments(dialect: Dialect, entry: &str) -> String {
    let mut found = String::new();
    let mut depth = 0_usize;
    for (class, token) in tokens(dialect, entry) {
        depth = (depth + usize::from(token == "(")).saturating_sub(usize::from(token == ")"));
        if dialect == Dialect::Sqlite && class == Class::Blank && depth == 0 && !token.trim().is_empty() {
            found += " ";
            found += token;
        }
    }
    found
}

/// A new type for a number on MySQL, with the `ZEROFILL` of the former, and its `UNSIGNED` where the field has no say in that.
fn with_numeric_attributes(former: &str, mut wanted: String) -> String {
    let former = former.to_ascii_uppercase();
    let has_zeros = former.contains(" ZEROFILL") && !wanted.contains(" ZEROFILL");
    match SqlType::parse(Dialect::MySql, &wanted) {
        SqlType::Int(0, _) if has_zeros => {
            let width = former.find('(').zip(former.find(')')).map_or("", |(open, close)| &former[open..=close]);
            wanted = wanted.replacen(" UNSIGNED", &format!("{width} UNSIGNED ZEROFILL"), 1);
        }
        SqlType::Decimal(..) | SqlType::Float { .. }
            if former.contains(" UNSIGNED") && !former.contains("INT") && !wanted.contains(" UNSIGNED") =>
        {
            wanted += if has_zeros { " UNSIGNED ZEROFILL" } else { " UNSIGNED" };
        }
        _ => {}
    }
    wanted
}

/// What the definition of a foreign key says about its actions.
pub(crate) fn actions(dialect: Dialect, definition: &str) -> Actions {
    let words: Vec<String> = words(dialect, definition).iter().map(|word| word.trim().to_uppercase()).collect();
    let text = words.join(" ") + " ";
    let on = |event: &str| {
        let all = [("CASCADE", Action::Cascade), ("SET NULL", Action::SetNull), ("SET DEFAULT", Action::SetDefault)];
        all.into_iter()
            .find(|(name, _)| text.contains(&format!(" ON {event} {name} ")))
            .map_or(Action::Restrict, |(_, action)| action)
    };
    let timing = match text.contains(" DEFERRABLE ") && !text.contains(" NOT DEFERRABLE ") {
        true if text.contains(" INITIALLY DEFERRED ") => Timing::Deferred,
        true => Timing::Deferrable,
        false => Timing::Immediate,
    };
    Actions { on_delete: on("DELETE"), on_update: on("UPDATE"), timing }
}

/// A foreign key's definition with other actions, and all else as it was.
pub(crate) fn with_actions(dialect: Dialect, definition: &str, former: Actions, wanted: Actions) -> String {
    let mut words = words(dialect, definition);
    let is = |word: &String, keywords: &str| among(word.trim(), keywords);
    // Where its timing is said, or would be.
    let timing = |words: &[String]| {
        let target = words.iter().position(|word| is(word, "REFERENCES")).map_or(0, |at| at + 2);
        let start =
            words.iter().skip(target).position(|word| is(word, "DEFERRABLE NOT")).map_or(words.len(), |at| target + at);
        let length = words[start..]
            .iter()
            .rposition(|word| is(word, "DEFERRABLE DEFERRED IMMEDIATE"))
            .map_or(0, |last| last + 1);
        start..start + length
    };
    let events = [("DELETE", former.on_delete, wanted.on_delete), ("UPDATE", former.on_update, wanted.on_update)];
    for (event, _, action) in events.into_iter().filter(|(_, former, wanted)| former != wanted) {
        let place = match words.windows(2).position(|pair| is(&pair[0], "ON") && is(&pair[1], event)) {
            Some(start) => {
                let mut end = start + if words.get(start + 2).is_some_and(|word| is(word, "SET NO")) { 4 } else { 3 };
                // PostgreSQL can set only some of the columns.
                end += usize::from(words.get(end).is_some_and(|word| word.trim().starts_with('(')));
                start..end.min(words.len())
            }
            None => timing(&words).start..timing(&words).start,
        };
        words.splice(place, [render(|out| ddl::action(out, event, action))]);
    }
    if former.timing != wanted.timing {
        words.splice(timing(&words), [ddl::timing(dialect, wanted.timing).to_owned()]);
    }
    words.concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keywords_inside_other_clauses_start_none() {
        let create = "CREATE TABLE \"a(\" (x DECIMAL(4, 2) /* , */ CONSTRAINT d DEFAULT -1.5 REFERENCES t (k) ON DELETE SET NULL \
                      NOT DEFERRABLE CHECK (x IS NOT NULL) not null, [y,] DEFAULT NULL) STRICT";
        let (entries, tail) = entries(Dialect::Sqlite, create).unwrap();
        assert_eq!((entries.len(), tail), (2, " STRICT"));
        let mut first = ColumnText::parse(Dialect::Sqlite, entries[0]);
        assert_eq!(first.get("DEFAULT"), Some("-1.5"));
        first.remove("NULL");
        first.remove("DEFAULT");
        assert_eq!(
            first.to_sql(),
            "x DECIMAL(4, 2) REFERENCES t (k) ON DELETE SET NULL NOT DEFERRABLE CHECK (x IS NOT NULL) /* , */"
        );
        let second = ColumnText::parse(Dialect::Sqlite, entries[1]);
        assert_eq!((unquote(&second.name).as_str(), second.get("NULL")), ("y,", None));
        let hidden = ColumnText::parse(Dialect::MySql, "`a` int DEFAULT '0' /*!80023 INVISIBLE */ COMMENT 'not null'");
        assert_eq!(hidden.to_sql(), "`a` int DEFAULT '0' INVISIBLE COMMENT 'not null'");
    }
}

//! The attributes for a table's key and indexes.

use super::identifiers::identifier;
use super::layout::quoted;
use super::structs::Struct;
use crate::def::{FieldDef, rules};
use crate::dialect::Dialect;
use crate::dialect::catalog::CatalogIndex;
use crate::dialect::catalog::definition::{entries, unquote, words};
use crate::dialect::catalog::expression::IndexText;
use crate::dialect::catalog::respell::bare;
use crate::value::Kind;

const METHODS: [&str; 8] = ["", "fulltext", "spatial", "gin", "gist", "spgist", "brin", "hash"];
/// MySQL's limits.
const MOST_BYTES: u32 = 3072;
const MOST_FIELDS: usize = 16;
const MOST_INDEXES: usize = 63;
const USUAL_SIZE: u32 = 255;

/// An index that has a finder.
pub(super) struct Index {
    pub fields: Vec<usize>,
    pub unique: bool,
}

/// What an index holds in one place.
struct Term {
    /// Without one, it is the expression.
    field: Option<usize>,
    expression: String,
    prefix: Option<String>,
    descending: bool,
    /// Such as an operator class.
    rest: String,
}

impl Struct<'_> {
    fn term(&self, text: &str) -> Term {
        let mut words = words(self.dialect, text);
        let is = |word: &String, keyword: &str| word.trim().eq_ignore_ascii_case(keyword);
        let descending = words.iter().any(|word| is(word, "DESC"));
        words.pop_if(|last| is(last, "ASC") || is(last, "DESC") && self.dialect != Dialect::Postgres);
        let is_group = |at: usize| words.get(at).is_some_and(|word| word.trim().starts_with('('));
        let field = words.first().and_then(|first| self.position(&unquote(first))).filter(|_| match self.dialect {
            Dialect::Sqlite => words.len() == 1,
            Dialect::Postgres => !is_group(1) && words.get(1).is_none_or(|next| next != "."),
            _ => true,
        });
        let length = match (field, self.dialect) {
            (Some(_), _) => 1 + usize::from(is_group(1)),
            (None, Dialect::Postgres) => (0..words.len()).find(|&at| is_group(at)).map_or(words.len(), |at| at + 1),
            (None, _) => words.len(),
        };
        let rest = words[length..].concat().trim().to_owned();
        Term {
            field,
            expression: words[..length].concat(),
            prefix: (field.is_some() && is_group(1)).then(|| bare(self.dialect, &words[1])),
            descending,
            rest: if rest == "DESC" { String::new() } else { rest },
        }
    }

    pub fn describe_indexes(&mut self) {
        let actual = &self.found.actual;
        let key = self.key.clone();
        if !key.is_sorted() {
            self.attributes.push(format!("key_order({})", self.listed(&key)));
        }
        for text in IndexText::parse(self.dialect, &actual.key_text).terms {
            let term = self.term(&text);
            if term.descending {
                self.leave_out("the direction of the key".to_owned(), "", &actual.key_text);
            }
            if let Some(position) = term.field {
                self.fields[position].key_prefix = term.prefix;
            }
        }
        self.make_room(&Vec::from_iter(key.into_iter().filter(|&at| self.fields[at].key_prefix.is_none())));
        let mut seen = Vec::new();
        for index in &actual.indexes {
            let is_exclusion = self.dialect == Dialect::Postgres && index.definition.is_none() && !index.unique;
            if let Err(reason) = if is_exclusion { Ok(()) } else { self.describe_index(index, &mut seen) } {
                self.leave_out(format!("the index {:?}", index.name), reason, &index.text);
            }
        }
        for key in &actual.foreign_keys {
            self.make_room(&key.columns.iter().filter_map(|col| self.position(col)).collect::<Vec<_>>());
        }
        if actual.indexes.len() + actual.foreign_keys.len() > MOST_INDEXES && !self.dialect.is_mysql() {
            self.beyond_mysql.get_or_insert("it has too many indexes".to_owned());
        }
    }

    /// Sees to it that MySQL can have an index on these fields, or that the struct is not for MySQL.
    fn make_room(&mut self, positions: &[usize]) {
        let defs = |this: &Self| {
            positions
                .iter()
                .map(|&at| FieldDef {
                    size: this.fields[at].mysql_size.or(this.fields[at].def.size),
                    ..this.fields[at].def
                })
                .collect::<Vec<_>>()
        };
        let is_too_wide = |this: &Self| rules::index(&defs(this), true).is_some();
        for &at in positions {
            self.fields[at].def.indexed = true;
        }
        if self.dialect.is_mysql() {
            // Its character set takes fewer bytes than the derive reckons with, so only its type tells its size.
            for &at in positions.iter().filter(|_| is_too_wide(self)).collect::<Vec<_>>() {
                self.fields[at].def.size = None;
            }
            return;
        }
        let unlimited: Vec<usize> = positions.iter().copied().filter(|&at| self.fields[at].is_unlimited()).collect();
        let enums =
            positions.iter().filter(|&&at| self.fields[at].choice.is_some() || self.fields[at].rich.is_some()).count()
                as u32;
        let fitting = (1..=USUAL_SIZE).rev().find(|&size| {
            let sized = |(at, def): (&usize, FieldDef<'static>)| {
                if unlimited.contains(at) { FieldDef { size: Some(size), ..def } } else { def }
            };
            let mut all: Vec<_> = positions
                .iter()
                .zip(positions.iter().map(|&at| FieldDef {
                    col: "",
                    reference: None,
                    collation: None,
                    ..self.fields[at].def
                }))
                .map(sized)
                .collect();
            all.extend((0..enums).map(|_| FieldDef { size: Some(64), kind: Kind::Text, ..all[0] }).collect::<Vec<_>>());
            rules::index(&all, true).is_none()
        });
        match fitting.filter(|_| positions.len() <= MOST_FIELDS) {
            Some(size) => unlimited.iter().for_each(|&at| {
                self.fields[at].mysql_size = Some(self.fields[at].mysql_size.map_or(size, |other| other.min(size)))
            }),
            None => drop(self.beyond_mysql.get_or_insert(format!(
                "an index on ({}) would be over {MOST_BYTES} bytes or {MOST_FIELDS} fields",
                self.listed(positions)
            ))),
        }
    }

    /// `seen` has what was written for the indexes before it.
    fn describe_index(&mut self, index: &CatalogIndex, seen: &mut Vec<String>) -> Result<(), &'static str> {
        const NO_FIELD: &str = "one of its columns has no field";
        let dialect = self.dialect;
        if index.text.is_empty() {
            return Err("it is not valid");
        }
        let mut text = IndexText::parse(dialect, &index.text);
        unfold(dialect, index, &mut text);
        METHODS.contains(&text.method.as_str()).then_some(()).ok_or("its method is an extension's")?;
        let terms: Vec<Term> = text.terms.iter().map(|term| self.term(term)).collect();
        let fields: Vec<usize> = terms.iter().filter_map(|term| term.field).collect();
        if (1..fields.len()).any(|at| fields[..at].contains(&fields[at])) {
            return Err("it has a column twice");
        }
        let is_btree = text.method.is_empty();
        if is_btree
            && fields.iter().any(|&at| {
                self.fields[at].def.kind == Kind::Json || self.fields[at].rich.is_some_and(|rich| rich.is_list)
            })
        {
            return Err("only PostgreSQL can order JSON");
        }

        let mut items = Vec::new();
        for term in &terms {
            let settings = [
                term.prefix.as_ref().filter(|_| is_btree).map(|length| format!("prefix = {length}")),
                term.descending.then(|| "desc".to_owned()),
                (!term.rest.is_empty()).then(|| format!("postgres = {}", quoted(&term.rest))),
            ];
            let settings: Vec<String> = settings.into_iter().flatten().collect();
            self.sql.push(term.rest.clone());
            match term.field.map(|at| identifier(&self.fields[at].name)) {
                Some(name) if settings.is_empty() => items.push(name),
                Some(name) => items.push(format!("{name}({})", settings.join(", "))),
                None => items.extend(
                    [self.expression(&term.expression).ok_or(NO_FIELD)?.attribute("expr")].into_iter().chain(settings),
                ),
            }
        }
        let is_listed = items.len() == fields.len() && items.join(", ") == self.listed(&fields);
        if let Some(filter) = &text.filter {
            items.push(self.expression(filter).ok_or(NO_FIELD)?.attribute("filter"));
        }
        items.extend((!is_btree).then(|| format!("using = {}", text.method)));
        if !text.included.is_empty() {
            let included: Vec<usize> =
                text.included.iter().map(|col| self.position(col)).collect::<Option<_>>().ok_or(NO_FIELD)?;
            items.push(format!("include({})", self.listed(&included)));
        }
        let word = if index.unique { "unique" } else { "index" };
        let mut written = format!("{word}({})", items.join(", "));
        if seen.contains(&written) {
            return Err("another is the same");
        }
        seen.push(written.clone());
        if !matches!(text.rest.trim(), "" | "USING BTREE") {
            self.leave_out(format!("an option of the index {:?}", index.name), "", &index.text);
        }
        if is_btree {
            self.make_room(
                &terms.iter().filter(|term| term.prefix.is_none()).filter_map(|term| term.field).collect::<Vec<_>>(),
            );
        }

        // It has a finder if it holds whole columns, whatever it says of their order.
        let columns: Option<Vec<usize>> = index.columns.iter().map(|col| self.position(col)).collect();
        let is_plain = is_listed && items.len() == fields.len();
        if let Some(columns) =
            columns.filter(|columns| index.ordinary && !index.has_prefix && columns.len() == terms.len())
        {
            let finder = |fields: &[usize]| {
                fields.iter().map(|&at| self.fields[at].name.as_str()).collect::<Vec<_>>().join("_and_")
            };
            let twin = self
                .indexes
                .iter()
                .find(|other| other.unique == index.unique && finder(&other.fields) == finder(&columns));
            let has_name_taken = twin.is_some_and(|twin| twin.fields != columns);
            let is_like = |other: &CatalogIndex| {
                other.unique && !index.unique && other.ordinary && !other.has_prefix && other.columns == index.columns
            };
            let is_needless = is_plain && (columns == self.key || self.found.actual.indexes.iter().any(is_like));
            if !has_name_taken {
                if is_plain || fields != columns {
                    self.make_room(&columns);
                    self.declare_plain(&columns, index.unique);
                }
                self.indexes.push(Index { fields: columns, unique: index.unique });
            }
            if has_name_taken || is_needless {
                written = format!("{word}({}, redundant)", items.join(", "));
            } else if is_plain {
                return Ok(());
            }
        }
        self.attributes.push(written);
        Ok(())
    }

    fn declare_plain(&mut self, fields: &[usize], unique: bool) {
        let word = if unique { "unique" } else { "index" };
        let (list, written) = match fields {
            [only] => (&mut self.fields[*only].attributes, word.to_owned()),
            _ => {
                let written = format!("{word}({})", self.listed(fields));
                (&mut self.attributes, written)
            }
        };
        if !list.contains(&written) {
            list.push(written);
        }
    }
}

/// Takes back what Rowsmith has put around the terms of a unique index on MySQL and MariaDB.
fn unfold(dialect: Dialect, index: &CatalogIndex, text: &mut IndexText) {
    if !dialect.is_mysql() || crate::dialect::ddl::constraints::mark_in(&index.name).is_none() {
        return;
    }
    let first_argument = |call: &str| entries(dialect, call).map(|(arguments, _)| arguments[0].to_owned());
    if let Some(last) = text.terms.pop_if(|last| index.unique && bare(dialect, last).starts_with("if(")) {
        text.filter = first_argument(&bare(dialect, &last));
    }
    for term in &mut text.terms {
        if let Some(digested) = bare(dialect, term)
            .strip_prefix("unhex(")
            .filter(|inner| inner.starts_with("sha2("))
            .and_then(first_argument)
        {
            *term = format!("({digested})");
        }
    }
}

//! Compares fields with columns.

use super::consent::Leave;
use super::plan::{Phase, Recount, Risk, Step};
use super::rows::{Fault, having};
use super::table_diff::{Entry, TableDiff};
use crate::db::Conn;
use crate::db::rename_log::action;
use crate::def::defaults::DefaultValue;
use crate::def::{FieldDef, Role};
use crate::dialect::catalog::{Aspects, CatalogColumn, Change, Fit, SqlType, is_default, same_col};
use crate::error::{ErrorKind, Result};
use crate::value::Kind;

/// What is to change in one column.
#[derive(Default)]
struct Findings {
    aspects: Aspects,
    words: Vec<String>,
    faults: Vec<Fault>,
    needed: bool,
    refusal: Option<String>,
}

/// Why the engine cannot change these aspects of a column.
pub(super) fn obstacle(column: &CatalogColumn, aspects: Aspects) -> Option<String> {
    if let Some(reason) = &column.frozen_by {
        return Some(format!("it cannot be repeated exactly, because of {reason}; change it by hand"));
    }
    if let Some(holder) =
        column.required_by.as_ref().filter(|_| aspects.nullability && !column.nullable && !aspects.auto)
    {
        return Some(format!("{holder} needs a value in it; drop that first"));
    }
    let holder = column.held_by.as_ref().filter(|_| aspects.sql_type || aspects.nocase)?;
    Some(format!("{holder} holds its type; drop that, sync, and create it again"))
}

impl<'a> TableDiff<'a> {
    pub fn compare_columns(&mut self, conn: &mut Conn) -> Result<()> {
        for field in self.def.fields {
            match self.actual.column(field.col) {
                None => self.add_column(conn, field)?,
                Some(column) if column.name != field.col && conn.syntax.minds_case_of_names() => {
                    let step = Step::new(Phase::Columns, format!("add the column {}", self.label(field.col)));
                    let reason = format!(
                        "the table has `{0}`, which differs only in case; write `col = {0:?}` on the field",
                        column.name
                    );
                    self.steps.push((None, step.refused(reason)));
                }
                Some(column) if column.generated || field.role.is_generated() => {
                    let mut found = Findings::default();
                    self.compare_column_comment(conn, field, column, &mut found);
                    if found.aspects.comment {
                        let step =
                            Step::new(Phase::Columns, format!("change {}: set the comment", self.label(field.col)));
                        self.propose(Change::AlterColumn(field.position, found.aspects), step.optional());
                    }
                }
                Some(column) if field.is_encrypted() && self.compare_encryption(conn, field, column)? => {}
                Some(column) if field.secret.is_none() && self.is_encrypted(field, column) => {
                    if self.give_up_encryption(conn, field)? {
                        self.alter_column(conn, field, column)?;
                    }
                }
                Some(column) => {
                    self.alter_column(conn, field, column)?;
                    self.compare_variants(conn, field)?;
                }
            }
        }
        self.other_columns(conn)
    }

    /// For a view, and for a source that only reads: their tables are defined elsewhere. `coming` are the
    /// columns that another source adds in the same sync.
    pub fn compare_for_reading(&mut self, conn: &Conn, coming: &[&str]) {
        for field in self.def.fields {
            let problem = match self.actual.column(field.col) {
                None if !coming.iter().any(|col| same_col(col, field.col)) => "add the column",
                Some(column) if !self.actual.is_view && self.fit(conn, field, column) == Fit::Different => {
                    "change the type of"
                }
                _ => continue,
            };
            let step = Step::new(Phase::Columns, format!("{problem} {}", self.label(field.col)));
            let reason = if self.actual.is_view {
                "it is a view".to_owned()
            } else {
                format!("`{}` is read-only", field.source)
            };
            self.steps.push((None, step.refused(reason + ", so change it where it is defined")));
        }
    }

    fn fit(&self, conn: &Conn, field: &FieldDef<'_>, column: &CatalogColumn) -> Fit {
        SqlType::fit(conn.syntax, self.actual, column, self.def, field)
    }

    fn add_column(&mut self, conn: &mut Conn, field: &'a FieldDef<'a>) -> Result<()> {
        let mut step = Step::new(Phase::Columns, format!("add the column {}", self.label(field.col)));
        if field.role == Role::Auto {
            step = self.if_key_may_change(step);
        } else if !field.nullable && field.default_value(self.dialect as usize).is_none() && !field.role.is_generated()
        {
            let cure = format!("they need a value, so give `{}` a `default` or make it an `Option`", field.name);
            step = step.depending_on(self.count_all(conn)?, &cure);
        }
        self.propose(Change::AddColumn(field.position), step);
        self.clear_leftover_index(field);
        if let Some(record) = crate::tables::log_writer::holding_of_new(self.past, field, self.cipher.as_deref()) {
            self.closing_records.push(Entry::new(action::HOLDS, field.col, record));
        }
        Ok(())
    }

    fn alter_column(&mut self, conn: &mut Conn, field: &'a FieldDef<'a>, column: &CatalogColumn) -> Result<()> {
        let mut found = Findings::default();
        if field.is_native() {
            self.compare_labels(conn, field, column, &mut found);
        } else {
            self.compare_type(conn, field, column, &mut found)?;
        }
        self.compare_nullability(field, column, &mut found);
        if self.lacks_default(conn, field, column) {
            found.aspects.default = true;
            found.words.push("set the default".to_owned());
        }
        if field.extras.stamps_updates && self.dialect.is_mysql() && !column.stamps_updates(self.dialect) {
            found.aspects.stamps_updates = true;
            found.words.push("stamp each update".to_owned());
        }
        self.compare_column_comment(conn, field, column, &mut found);
        self.carry_default(conn, field, column, &mut found)?;
        let mut rows = None;
        if field.collation.map_or(field.nocase && !column.nocase, |name| name != column.collation) {
            found.aspects.nocase = true;
            found.needed = true;
            found.words.push(
                field.collation.map_or("ignore case".to_owned(), |name| format!("take its target's collation, {name}")),
            );
            rows = self.count_clashes(conn, field)?;
        }
        if field.role == Role::Auto && !column.auto {
            found.aspects.auto = true;
            found.needed = true;
            found.words.push("number new rows".to_owned());
        }
        found.aspects.auto |= column.auto && found.aspects.sql_type && field.kind.range().is_none();
        if found.aspects == Aspects::default() {
            return Ok(());
        }
        if !found.faults.is_empty() {
            rows = Some(rows.unwrap_or(0) + self.count_faulty_ever(conn, field.col, &found.faults)?);
        }
        let phase = if found.aspects.auto && field.role == Role::Auto { Phase::Auto } else { Phase::Columns };
        let mut step = Step::new(phase, format!("change {}: {}", self.label(field.col), found.words.join(", ")));
        // A field that is no `Option` works on a column that could hold NULL, as long as it holds none.
        step.needed = found.needed || rows > Some(0);
        step.refusal = found.refusal.or(obstacle(column, found.aspects));
        if let Some(rows) = rows {
            step = step.depending_on(rows, &format!("change their values first, or let `{}` hold them", field.name));
        }
        // An engine refuses any other value that does not fit, but it rounds or converts these, and cuts trailing spaces.
        let is_silent =
            |fault: &Fault| matches!(fault, Fault::Present | Fault::Beyond(SqlType::Decimal(..) | SqlType::Text(_)));
        if found.faults.iter().any(is_silent) {
            let condition = having(conn.syntax, field.col, &found.faults);
            step.recount = Some(Recount {
                database: self.def.name.database.map(str::to_owned),
                table: self.def.name.table.to_owned(),
                condition,
            });
        }
        self.propose(Change::AlterColumn(field.position, found.aspects), step);
        Ok(())
    }

    fn lacks_default(&self, conn: &mut Conn, field: &FieldDef<'_>, column: &CatalogColumn) -> bool {
        let dialect = self.dialect;
        let Some(wanted) = field.default_value(dialect as usize) else { return false };
        let is_sql = matches!(wanted, DefaultValue::Sql(_));
        // On a table made elsewhere, only a default that is written down counts.
        if field.role != Role::Plain && !self.actual.is_ours && !is_sql {
            return false;
        }
        let Some(stored) = &column.default else { return true };
        if is_default(dialect, stored, field, wanted) {
            return false;
        }
        let change = Change::AlterColumn(field.position, Aspects { default: true, ..Aspects::default() });
        let tried = is_sql.then(|| conn.syntax.tried(conn, self.def, self.actual, &change)).flatten();
        tried.is_none_or(|tried| tried.column(field.col).is_none_or(|tried| tried.default.as_ref() != Some(stored)))
    }

    fn compare_column_comment(&self, conn: &Conn, field: &FieldDef<'_>, column: &CatalogColumn, found: &mut Findings) {
        if conn.syntax.keeps_comments()
            && column.frozen_by.is_none()
            && !self.is_comment(&column.comment, field.extras.comment)
        {
            found.aspects.comment = true;
            found.words.push("set the comment".to_owned());
        }
    }

    /// A default that the struct does not mention stays, if it is a value of the new type.
    fn carry_default(
        &self,
        conn: &mut Conn,
        field: &FieldDef<'_>,
        column: &CatalogColumn,
        found: &mut Findings,
    ) -> Result<()> {
        if found.faults.iter().all(|fault| matches!(fault, Fault::Null)) {
            return Ok(());
        }
        if field.default_value(self.dialect as usize).is_some() {
            found.aspects.default = true;
        } else if !column.auto && Self::has_faulty_default(conn, column, &found.faults)? {
            found.aspects.default = true;
            found.words.push("drop the default".to_owned());
            // In a table that Rowsmith made, it is one that the struct had and no longer has.
            if !self.actual.is_ours {
                let cure = format!("give `{}` a `default`, or drop the column's", field.name);
                found.refusal = Some(format!("its default does not fit the new type; {cure}"));
            }
        }
        Ok(())
    }

    /// A stored name that the enum lacks makes every read of its row fail.
    fn compare_variants(&mut self, conn: &mut Conn, field: &FieldDef<'_>) -> Result<()> {
        if field.variants.is_empty() || field.secret.is_some() {
            return Ok(());
        }
        let rows = self.count_faulty(conn, field.col, &[Fault::NoVariant(field.variants)])?;
        if rows > 0 {
            let step = Step::new(Phase::Columns, format!("read {} as its enum", self.label(field.col)));
            let cure = "no variant has their stored names, so change them first, or add the variant";
            self.steps.push((None, step.depending_on(rows, cure)));
        }
        Ok(())
    }

    /// For a native enum. Labels that it lacks stay, as a newer build may need them.
    fn compare_labels(&self, conn: &Conn, field: &FieldDef<'_>, column: &CatalogColumn, found: &mut Findings) {
        let is_apart = conn.syntax.has_enum_types();
        if column.labels.is_empty() {
            found.aspects.sql_type = is_apart;
            found.aspects.labels = !is_apart;
            found.faults.push(Fault::NoVariant(field.variants));
            found.words.push("allow only the variants of its enum".to_owned());
        } else if !is_apart && field.variants.iter().any(|(_, name)| column.labels.iter().all(|label| label != name)) {
            found.aspects.labels = true;
            found.needed = true;
            found.words.push("add the missing variants".to_owned());
        }
    }

    fn compare_type(
        &mut self,
        conn: &mut Conn,
        field: &'a FieldDef<'a>,
        column: &CatalogColumn,
        found: &mut Findings,
    ) -> Result<()> {
        let syntax = conn.syntax;
        let dialect = conn.syntax.dialect();
        let wanted = SqlType::spelled(dialect, self.def, field);
        let beyond = || Fault::Beyond(SqlType::bound(dialect, self.def, field));
        let unindexable = field.indexed && !syntax.can_index(&column.sql_type) && self.lacks_index_on(field);
        let fit = match self.fit(conn, field, column) {
            Fit::Same if unindexable => Fit::Wider,
            Fit::Same => return Ok(()),
            fit => fit,
        };
        let mut indexed = self.actual.indexes.iter().flat_map(|index| &index.columns).chain(&self.actual.key);
        if !syntax.can_index(&wanted)
            && syntax.can_index(&column.sql_type)
            && indexed.any(|col| same_col(col, field.col))
        {
            let label = self.label(field.col);
            self.notes.push(format!(
                "{label} stays {} while an index holds it; once that is dropped, a sync makes it {wanted}",
                column.sql_type
            ));
            return Ok(());
        }
        let consented = self.leaves.contains(&Leave::Narrow(field.position));
        let as_before = |former: &str| SqlType::parse(dialect, former) == SqlType::parse(dialect, &wanted);
        let older_build = fit != Fit::Narrower && self.past.former(field.col, action::RETYPE).any(as_before);
        let holds_field = fit == Fit::Wider || SqlType::parse(dialect, &column.sql_type).holds_integers_of(field.kind);
        // A wider column does no harm while its values fit, since Rowsmith checks what it writes.
        if !consented
            && (older_build && holds_field
                || fit == Fit::Wider && !unindexable && self.count_faulty(conn, field.col, &[beyond()])? == 0)
        {
            let label = self.label(field.col);
            let constant = Self::constant(field);
            self.notes.push(format!(
                "{label} stays {}, as a newer build may need; `Consent::narrow({constant})` makes it {wanted}",
                column.sql_type
            ));
            return Ok(());
        }
        if older_build && !consented {
            found.refusal = Some(format!(
                "a sync changed it from that type, maybe for a newer build; `Consent::narrow({})` changes it back",
                Self::constant(field)
            ));
        }
        if column.would_lose_zeros(dialect, &wanted) {
            found.refusal = Some(format!(
                "it would lose its ZEROFILL; give `{}` an unsigned type, or change it by hand",
                field.name
            ));
        }
        found.faults.extend(match fit {
            Fit::Narrower => None,
            Fit::Different => Some(Fault::Present),
            _ => Some(beyond()),
        });
        found.aspects.sql_type = true;
        found.needed = fit != Fit::Wider;
        found.words.push(format!("from {} to {wanted}", column.sql_type));
        if field.kind == Kind::Uuid && matches!(SqlType::parse(dialect, &column.sql_type), SqlType::Text(_)) {
            found.words.push(format!("unless the field states `sql_type = {:?}`", column.sql_type));
        }
        if let Some(domain) = &column.domain {
            found.words.push(format!("take over the rules of the domain {}", domain.name));
        }
        self.records.push(Entry::new(action::RETYPE, field.col, column.sql_type.clone()));
        Ok(())
    }

    fn compare_nullability(&mut self, field: &'a FieldDef<'a>, column: &CatalogColumn, found: &mut Findings) {
        let in_old_key = self.actual.key.iter().any(|col| same_col(col, field.col));
        if field.nullable && !column.nullable && !in_old_key {
            found.aspects.nullability = true;
            found.needed = true;
            found.words.push("allow NULL".to_owned());
            self.records.push(Entry::new(action::ALLOW_NULL, field.col, String::new()));
        } else if !field.nullable && column.nullable {
            let consented =
                self.leaves.contains(&Leave::Narrow(field.position)) || self.def.key.contains(&field.position);
            if !consented && self.past.former(field.col, action::ALLOW_NULL).next().is_some() {
                let label = self.label(field.col);
                let constant = Self::constant(field);
                self.notes.push(format!(
                    "{label} still allows NULL, as a newer build may need; `Consent::narrow({constant})` ends that"
                ));
                return;
            }
            found.aspects.nullability = true;
            found.words.push("forbid NULL".to_owned());
            found.faults.push(Fault::Null);
        }
    }

    /// The rows that the unique indexes with this column would no longer tell apart, if there are any such.
    pub fn count_clashes(&self, conn: &mut Conn, field: &FieldDef<'_>) -> Result<Option<u64>> {
        let unique = self
            .actual
            .indexes
            .iter()
            .filter(|index| index.unique)
            .map(|index| &index.columns)
            .chain([&self.actual.key]);
        let mut rows = None;
        for columns in unique.filter(|columns| columns.iter().any(|col| same_col(col, field.col))) {
            // A column that no field has stands in as a plain one.
            let as_field = |col| {
                self.def.fields.iter().find(|known| same_col(known.col, col)).copied().unwrap_or(FieldDef {
                    col,
                    nocase: false,
                    position: usize::MAX,
                    ..*field
                })
            };
            let fields: Vec<_> = columns.iter().map(|col| as_field(col.as_str())).collect();
            rows = rows.max(Some(self.count_duplicates(conn, &fields.iter().collect::<Vec<_>>())?));
        }
        Ok(rows)
    }

    /// The columns that no field has.
    fn other_columns(&mut self, conn: &mut Conn) -> Result<()> {
        let def = self.def;
        let actual = self.actual;
        for column in &actual.columns {
            let consented = self.may_drop(&column.name);
            let label = self.label(&column.name);
            match def.fields.iter().find(|field| same_col(field.col, &column.name)) {
                Some(field) if consented => {
                    return Err(field.error(
                        ErrorKind::Schema,
                        format!("it is stored in {label}, which therefore cannot be dropped"),
                    ));
                }
                Some(_) => continue,
                None => {}
            }
            let twin = def
                .fields
                .iter()
                .find(|field| actual.column(field.col).is_none() && self.fit(conn, field, column) == Fit::Same);
            let hint = twin.map(|field| {
                format!("if it became `{}`, write `#[source(renamed_from = \"{}\")]` there", field.name, column.name)
            });
            let step =
                Step { risk: Risk::DestroysData, ..Step::new(Phase::DropColumns, format!("drop the column {label}")) };
            let blocks_inserts =
                def.inserts && !column.nullable && column.default.is_none() && !column.auto && !column.generated;
            if consented || self.is_index_of_dropped(column) {
                self.drop_what_holds(&column.name, Phase::DropIndexes);
                let holder = conn.syntax.value_holder(conn, def.name, &column.name)?.or(column.held_by.clone());
                let refusal = holder.map(|holder| format!("{holder} uses it; drop that first"));
                self.propose(Change::DropColumn(column.name.clone()), Step { needed: blocks_inserts, refusal, ..step });
            } else if blocks_inserts {
                let cure = format!(
                    "give it a default, or allow this with `Consent::drop_col::<{}>({:?})`",
                    def.source, column.name
                );
                let reason = format!(
                    "no field has it, and inserts fail without a value for it; {}{cure}",
                    hint.map_or(String::new(), |hint| hint + "; else ")
                );
                self.propose(Change::DropColumn(column.name.clone()), step.refused(reason));
            } else {
                self.notes.extend(hint.map(|hint| format!("no field has {label}, which is left as it is; {hint}")));
            }
        }
        Ok(())
    }
}

//! From a schema and a database to a plan.

use super::consent::Consent;
use super::locate::locate;
use super::objects;
use super::plan::{Phase, Plan, Risk, Step};
use super::references::{Retyped, lifted_as};
use super::reseal::Resealed;
use super::table_diff::{Entry, TableDiff};
use crate::db::rename_log::{Past, action};
use crate::db::{Conn, Definition, Names, Table};
use crate::def::{TableDef, TableName};
use crate::dialect::catalog::{CatalogTable, Change, same_col};
use crate::dialect::{Referrer, Sql, Syntax, ddl};
use crate::error::{ErrorKind, Result};
use crate::tables::Schema;
use crate::tables::create::{self, Creation};
use crate::tables::log_writer::{self, Object};

/// A table under the names that it has before the renames, and the fields to go through: see `Reseal`.
pub(super) type Resealing = (Table, Vec<Resealed>);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Sync,
    /// It also looks for values that cannot be read.
    Check,
}

pub(super) fn plan(
    conn: &mut Conn,
    names: &Names,
    schema: &Schema,
    consent: &Consent,
    purpose: Purpose,
) -> Result<(Plan, Vec<Resealing>)> {
    let syntax = conn.syntax;
    let mut plan =
        Plan { frame: syntax.script_frame(names.rules.database.as_deref()), ..Plan::empty(syntax.dialect()) };
    let owners = schema.tables(names)?;
    let readers = schema.second_views(names)?;
    if let Some((source, _)) =
        consent.within.iter().find(|(source, _)| !owners.iter().any(|table| table.source == *source))
    {
        return Err(source.def.error(ErrorKind::Schema, "the consent names it, but the schema does not"));
    }
    let mut tables = Vec::new();
    let mut actuals = Vec::new();
    for table in &owners {
        let (table, actual) =
            locate(conn, names, table, &owners, &mut plan).map_err(|error| error.about(table.def.source, &[]))?;
        tables.push(table);
        actuals.push(actual);
    }
    let present = names.overridden(tables);
    let tables: Vec<&Table> = owners.iter().map(|table| present.resolve(table.source)).collect();
    let collations =
        tables.iter().map(|table| create::collations(conn, &present, table)).collect::<Result<Vec<_>>>()?;
    let definitions: Vec<Definition<'_>> = tables
        .iter()
        .zip(&collations)
        .map(|(table, collations)| create::definition(&present, table, collations))
        .collect();
    let defs: Vec<TableDef<'_>> = definitions.iter().map(Definition::def).collect();
    for (def, actual) in defs.iter().zip(&mut actuals) {
        if let Some(actual) = actual {
            add_lifted(syntax, names.past(def.name), def, actual);
        }
    }

    let existing = tables
        .iter()
        .zip(&defs)
        .zip(&actuals)
        .filter_map(|((table, def), actual)| Some((table, def, actual.as_ref()?)));
    let own_database = syntax.own_database(conn)?;
    let mut diffs: Vec<TableDiff<'_>> = existing
        .map(|(table, def, actual)| TableDiff {
            cipher: table.cipher(),
            own_database: own_database.as_deref(),
            is_thorough: purpose == Purpose::Check,
            ..diff(names, def, actual, consent.of(table.source))
        })
        .collect();
    let missing: Vec<&Table> =
        tables.iter().zip(&actuals).filter(|(_, actual)| actual.is_none()).map(|(table, _)| *table).collect();
    for sql in create::schemas(conn, &missing)? {
        plan.steps.push(Step { sql: vec![sql], ..Step::new(Phase::CreateTypes, "create a schema".to_owned()) });
    }
    let missing: Vec<&Table> = missing.into_iter().filter(|table| table.def.extras.view.is_none()).collect();
    let mut taken = create::taken_names(conn, &tables)?;
    create::check_targets(conn, &present, &tables)?;
    objects::plan_types(conn, &defs, &actuals, &mut plan)?;
    objects::plan_scripts(conn, names, schema, &missing, &mut plan)?;
    for (owner, actual) in owners.iter().zip(&actuals).filter(|(owner, _)| owner.def.extras.view.is_some()) {
        if objects::plan_view(conn, names, owner, actual.as_ref(), &owners, &mut plan) {
            diffs.retain(|diff| diff.def.name != present.resolve(owner.source).name());
        }
    }
    compare(conn, &mut diffs, &mut taken)?;
    super::referred::refuse_what_is_held(conn, &mut diffs, &consent.tables)?;
    if purpose == Purpose::Check {
        for diff in diffs.iter_mut().filter(|diff| !diff.actual.is_view) {
            diff.find_unreadable(conn)?;
        }
    }
    drop_tables(conn, names, consent, &defs, &diffs, &mut plan)?;
    for diff in &diffs {
        let owner = tables.iter().position(|table| table.name() == diff.def.name).map(|at| owners[at]);
        owner.into_iter().try_for_each(|owner| objects::plan_routines(names, owner, diff, &mut plan))?;
    }
    let resealing = |diff: &TableDiff<'_>| {
        let table = tables.iter().find(|table| table.name() == diff.def.name && !diff.reseals.is_empty())?;
        Some((table.sibling(table.name().table), diff.reseals.clone()))
    };
    let reseals = diffs.iter().filter_map(resealing).collect();
    diffs.into_iter().try_for_each(|diff| collect(conn, names, diff, &mut plan))?;
    plan.column_renames.clear();
    for Creation { table, statements, is_reference } in create::creations(conn, &present, &missing, &mut taken)? {
        let (phase, verb) =
            if is_reference { (Phase::References, "add a reference to") } else { (Phase::CreateTables, "create") };
        let step = Step::new(phase, format!("{verb} the table `{}`", table.name().table));
        let refusal = ddl::refusal(syntax.dialect(), table.def).filter(|_| !is_reference).map(str::to_owned);
        plan.steps.push(Step { sql: statements, refusal, ..step });
    }
    plan.closing_records.extend(missing.iter().flat_map(|table| log_writer::holdings_of_new(syntax, names, table)));
    for reader in readers {
        let owner = owners.iter().position(|owner| owner.name().is_same(reader.name()));
        let Some((owner, Some(actual))) = owner.map(|at| (owners[at], &actuals[at])) else { continue };
        let definition = names.definition(reader);
        let def = definition.def();
        let mut diff = diff(names, &def, actual, Vec::new());
        diff.compare_for_reading(conn, &owner.fields().map(|field| field.col).collect::<Vec<_>>());
        collect(conn, names, diff, &mut plan)?;
    }
    plan.steps.sort_by_key(|step| step.phase);
    if !plan.records.is_empty()
        || !plan.closing_records.is_empty()
        || plan.has(Phase::EarlyScripts)
        || !plan.changes_and_renames().1.is_empty()
    {
        plan.records.splice(..0, log_writer::create(syntax, names));
    }
    plan.records.splice(..0, log_writer::settlement(syntax, &names.log, names.rules.database.as_deref()));
    Ok((plan, reseals))
}

fn diff<'a>(
    names: &'a Names,
    def: &'a TableDef<'a>,
    actual: &'a CatalogTable,
    leaves: Vec<super::consent::Leave>,
) -> TableDiff<'a> {
    TableDiff {
        dialect: names.dialect,
        declared: Vec::new(),
        def,
        actual,
        past: names.past(def.name),
        leaves,
        steps: Vec::new(),
        notes: Vec::new(),
        misfits: Vec::new(),
        records: Vec::new(),
        closing_records: Vec::new(),
        hides_rows: false,
        is_thorough: false,
        cipher: None,
        own_database: None,
        reseals: Vec::new(),
    }
}

/// Adds the foreign keys that a sync dropped and was cut off before it put them back.
fn add_lifted(syntax: &dyn Syntax, past: &Past, def: &TableDef<'_>, actual: &mut CatalogTable) {
    for (_, key) in def.all_foreign_keys() {
        let cols = def.cols_of(&key);
        let has_cols =
            |own: &[String]| own.len() == cols.len() && own.iter().zip(&cols).all(|(own, col)| same_col(own, col));
        let is_there = actual.foreign_keys.iter().any(|other| has_cols(&other.columns));
        if let Some(record) = past.former(&lifted_as(&cols), action::LIFTED).last().filter(|_| !is_there) {
            actual.foreign_keys.extend(syntax.lifted_foreign_key(record, def, &key));
        }
    }
}

fn compare(conn: &mut Conn, diffs: &mut [TableDiff<'_>], taken: &mut Vec<String>) -> Result<()> {
    let is_fixed = |diff: &TableDiff<'_>| diff.actual.is_view || diff.def.read_only;
    let mut retyped: Vec<Retyped<'_>> = Vec::new();
    for diff in diffs.iter_mut() {
        if is_fixed(diff) {
            diff.compare_for_reading(conn, &[]);
            continue;
        }
        diff.hides_rows = conn.syntax.hides_rows(conn, diff.def.name)?;
        if let Some(reason) = ddl::refusal(diff.dialect, diff.def) {
            let step =
                Step::new(Phase::Columns, format!("keep `{}` as `{}` says", diff.def.name.table, diff.def.source));
            diff.steps.push((None, step.refused(reason)));
            continue;
        }
        let missing = diff.find_declared(conn);
        diff.compare_columns(conn)?;
        diff.compare_comment(conn);
        diff.compare_forms(conn)?;
        diff.compare_key(conn)?;
        diff.compare_checks(conn, &missing, taken)?;
        diff.compare_indexes(conn, taken)?;
        for position in diff.changes().filter_map(|change| diff.lifts_references(conn, change)) {
            retyped.push((diff.def.name, diff.def.fields[position].col));
        }
    }
    for diff in diffs.iter_mut().filter(|diff| !is_fixed(diff)) {
        diff.compare_references(conn, &retyped)?;
    }
    Ok(())
}

/// Whether a foreign key on this column may be there still, once the sync has dropped those that it drops.
fn is_held_by(diffs: &[TableDiff<'_>], table: TableName<'_>, col: &str) -> bool {
    diffs.iter().find(|diff| diff.def.name.is_same(table)).is_none_or(|diff| {
        let mut keys = diff.actual.foreign_keys.iter().enumerate();
        keys.any(|(at, key)| key.columns.iter().any(|other| same_col(other, col)) && !diff.drops_foreign_key(at))
    })
}

/// Gives a table's steps their SQL, and moves all that was found into the plan.
fn collect(conn: &mut Conn, names: &Names, mut diff: TableDiff<'_>, plan: &mut Plan) -> Result<()> {
    let syntax = conn.syntax;
    diff.steps.sort_by_key(|(_, step)| step.phase);
    diff.refuse_blind_counts();
    for (change, step) in &mut diff.steps {
        if let (Some(change), None) = (change, &step.refusal) {
            step.refusal = syntax.objection(conn, diff.def, diff.actual, change)?;
        }
    }
    let changes: Vec<Change> = diff.changes().cloned().collect();
    if diff.steps.iter().all(|(_, step)| step.refusal.is_none())
        && let Some((at, error)) = syntax.rehearse(conn, diff.def, diff.actual, &changes)?
        && let Some((_, step)) = diff.steps.iter_mut().filter(|(change, _)| change.is_some()).nth(at)
    {
        step.refusal = Some(format!("the server refuses it on an empty copy of the table: {}", error.message()));
    }
    let mut statements = syntax.alter(diff.def, diff.actual, &changes)?.into_iter();
    let table = diff.def.name;
    let mut entries = syntax.entries_with_names(Some(diff.def), diff.actual, &changes);
    for rename in plan.column_renames.iter().filter(|rename| rename.table == table.table) {
        let clauses = syntax.following_rename(&mut entries, &rename.from, &rename.to);
        log_writer::extend_rename(&mut plan.steps[rename.step].sql, &clauses);
    }
    if !changes.is_empty() || diff.steps.iter().any(|(_, step)| !step.sql.is_empty()) {
        plan.altered.push(table.table.to_owned());
    }
    for (change, mut step) in diff.steps {
        if change.is_some() {
            step.sql = statements.next().unwrap_or_default();
        }
        plan.steps.push(step);
    }
    plan.notes.append(&mut diff.notes);
    plan.misfits.append(&mut diff.misfits);
    let statement = |entry: &Entry| {
        log_writer::record(syntax, entry.action, Object::new(names, table, Some(&entry.col)), &entry.detail)
    };
    plan.records.extend(diff.records.iter().map(statement));
    plan.closing_records.extend(diff.closing_records.iter().map(statement));
    Ok(())
}

fn drop_tables(
    conn: &mut Conn,
    names: &Names,
    consent: &Consent,
    kept: &[TableDef<'_>],
    diffs: &[TableDiff<'_>],
    plan: &mut Plan,
) -> Result<()> {
    let syntax = conn.syntax;
    let mut left = Vec::new();
    for table in consent.tables.iter().map(|name| TableName { database: names.rules.database.as_deref(), table: name })
    {
        if let Some(def) = kept.iter().find(|def| def.name.is_same(table)) {
            return Err(def.error(
                ErrorKind::Schema,
                format!("it is stored in `{}`, which therefore cannot be dropped", table.table),
            ));
        }
        if left.iter().all(|(other, _)| *other != table) && syntax.exists(conn, table)? {
            left.push((table, syntax.referrers(conn, table)?));
        }
    }
    let mut gone: Vec<TableName<'_>> = Vec::new();
    while !left.is_empty() {
        let lifted = |table: TableName<'_>, referrer: &Referrer| {
            gone.iter().any(|name| name.is_same(referrer.name(table)))
                || !is_held_by(diffs, referrer.name(table), &referrer.col)
        };
        let holder = |(table, referrers): &(TableName<'_>, Vec<_>)| {
            referrers.iter().find(|referrer| !lifted(*table, referrer)).map(|referrer| referrer.table.clone())
        };
        let at = left.iter().position(|entry| holder(entry).is_none()).unwrap_or(0);
        let refusal = holder(&left[at])
            .map(|holder| format!("the table `{holder}` refers to it; drop that table or that reference too"));
        let (table, _) = left.remove(at);
        let sql = vec![Sql::new(syntax).push("DROP TABLE ").table(table).finish()];
        let step = Step::new(Phase::DropTables, format!("drop the table `{}`", table.table)).optional();
        plan.steps.push(Step { sql, refusal, risk: Risk::DestroysData, ..step });
        gone.push(table);
    }
    Ok(())
}

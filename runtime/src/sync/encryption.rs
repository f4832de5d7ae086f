//! Compares an encrypted field with what its column holds, by the log's record of that and by the rows.

use super::consent::Leave;
use super::plan::{Phase, Step};
use super::reseal::{Contents, Resealed};
use super::rows::Fault;
use super::survey::Survey;
use super::table_diff::{Entry, TableDiff};
use crate::db::Conn;
use crate::db::rename_log::action;
use crate::def::FieldDef;
use crate::def::sealing::{Indexed, Sealing, Stage};
use crate::def::secret::{Cipher, INDEX_SUFFIX, PREFIX_SIZE};
use crate::dialect::catalog::{Aspects, CatalogColumn, Change, SqlType, same_col};
use crate::error::Result;
use crate::value::hex;

const NO_KEYRING: &str = "the `Db` has no keyring; open it with `Db::builder(url).keyring(keys)`";

/// An encrypted field whose column exists.
struct Case<'a> {
    field: &'a FieldDef<'a>,
    recorded: Option<Sealing>,
    /// The record once the sync is done.
    wanted: Sealing,
    /// The keyring is not the recorded one.
    is_stranger: bool,
    survey: Survey,
}

impl<'a> TableDiff<'a> {
    /// Says whether the column is dealt with. If not, it is compared as the bytes that it holds.
    pub fn compare_encryption(
        &mut self,
        conn: &mut Conn,
        field: &'a FieldDef<'a>,
        column: &CatalogColumn,
    ) -> Result<bool> {
        let Some(own) = Sealing::of(field, self.cipher.as_deref()) else { return Ok(false) };
        let holds_bytes = matches!(SqlType::parse(conn.syntax.dialect(), &column.sql_type), SqlType::Bytes(_));
        let recorded = self.past.sealing(field.col).map_err(|error| error.about(field.source, &[field.name]))?;
        // A column of another type is not the one that was recorded, unless its conversion has only begun.
        let recorded = recorded.filter(|recorded| holds_bytes || recorded.stage == Stage::Encrypting);
        let is_stranger = recorded
            .as_ref()
            .is_some_and(|recorded| recorded.has_keys() && own.has_keys() && !recorded.knows_keyring_of(&own));
        let wanted = match &recorded {
            Some(recorded) => own.after(recorded),
            None => own,
        };
        self.keep_uniqueness(field);
        if self.ignores_index(field, recorded.as_ref()) {
            return Ok(false);
        }
        let is_as_recorded =
            recorded.as_ref().is_some_and(|recorded| recorded.stage == Stage::Done && recorded.has_form_of(&wanted));
        // Only decryption shows a blind index that a stale build has left behind.
        let is_thorough = self.is_thorough || self.leaves.contains(&Leave::Encrypt(field.position));
        let may_glance = is_as_recorded && !is_stranger && self.begun_with(field).is_none();
        if may_glance && !(is_thorough && self.cipher.is_some()) && self.looks_whole(conn, field)? {
            self.record_at_end(field, recorded.as_ref(), &wanted);
            return Ok(false);
        }
        let case = Case { field, recorded, wanted, is_stranger, survey: self.survey(conn, field)? };
        if self.holds_plaintext(&case) {
            self.encrypt_in_place(conn, &case, column)?;
            return Ok(true);
        }
        match self.obstacle(&case) {
            Some(reason) => {
                let step = Step::new(Phase::Encrypt, format!("read the values in {}", self.label(field.col)));
                self.steps.push((None, step.refused(reason)));
            }
            None => self.mend(&case),
        }
        Ok(false)
    }

    /// Whether a plain field has a column that holds ciphertexts.
    pub fn is_encrypted(&self, field: &FieldDef<'_>, column: &CatalogColumn) -> bool {
        column.holds_bytes()
            && match self.past.former(field.col, action::HOLDS).last() {
                Some(record) => !record.is_empty(),
                None => self.past.former(field.col, action::ENCRYPTING).next().is_some(),
            }
    }

    /// For a plain field on such a column, which it can take over only while that is empty.
    pub fn give_up_encryption(&mut self, conn: &mut Conn, field: &'a FieldDef<'a>) -> Result<bool> {
        let is_empty = !self.hides_rows && self.count_faulty(conn, field.col, &[Fault::Present])? == 0;
        if is_empty {
            self.closing_records.push(Entry::new(action::HOLDS, field.col, String::new()));
        } else {
            let step = Step::new(Phase::Columns, format!("decrypt the values in {}", self.label(field.col)));
            let cure = "write `encrypted` on the field, or copy them to a new one";
            self.steps.push((None, step.refused(format!("they are encrypted, and no sync decrypts; {cure}"))));
        }
        Ok(is_empty)
    }

    /// For an encrypted field whose column is added. A blind index of an earlier column would find the wrong rows.
    pub fn clear_leftover_index(&mut self, field: &FieldDef<'_>) {
        if field.is_encrypted() && self.stored_index(field).is_some() {
            let mut step = Step::new(Phase::Encrypt, format!("clear the old blind index of {}", self.label(field.col)));
            if self.cipher.is_none() {
                step = step.refused(NO_KEYRING);
            }
            self.steps.push((None, step));
            self.reseals.push(Resealed { position: field.position, contents: Contents::Ciphertexts });
        }
    }

    /// Whether this is the blind index of a column that the sync drops, and tells which of its values were equal.
    pub fn is_index_of_dropped(&self, column: &CatalogColumn) -> bool {
        let indexed = column.name.strip_suffix(INDEX_SUFFIX).and_then(|col| self.actual.column(col));
        let is_of_bytes = indexed.is_some_and(CatalogColumn::holds_bytes) && column.holds_bytes();
        is_of_bytes && indexed.is_some_and(|indexed| self.may_drop(&indexed.name))
    }

    /// The prefix of the key with which an encryption was begun and not finished.
    fn begun_with(&self, field: &FieldDef<'_>) -> Option<&'a str> {
        let past = self.past;
        past.former(field.col, action::ENCRYPTING).nth(past.former(field.col, action::ENCRYPTED).count())
    }

    /// Whether the column was plain until now, or until an encryption that was cut off.
    fn holds_plaintext(&self, case: &Case<'_>) -> bool {
        let Survey { opened, plain, of_other_keys, not_authentic, .. } = case.survey;
        match &case.recorded {
            _ if self.begun_with(case.field).is_some() => true,
            Some(recorded) => recorded.stage == Stage::Encrypting,
            // Of random bytes, one value in 256 has the form of a ciphertext. Where most do, nothing is encrypted twice.
            None => opened + not_authentic == 0 && plain > 0 && plain >= of_other_keys,
        }
    }

    /// The refusal of a step that other builds could not follow, unless the consent names the field.
    fn without_consent(&self, field: &FieldDef<'_>, builds: &str) -> Option<String> {
        let cure = format!("stop those, and allow it with `Consent::encrypt({})`", Self::constant(field));
        (!self.leaves.contains(&Leave::Encrypt(field.position))).then(|| format!("{builds}; {cure}"))
    }

    fn encrypt_in_place(&mut self, conn: &mut Conn, case: &Case<'a>, column: &CatalogColumn) -> Result<()> {
        let field = case.field;
        let label = self.label(field.col);
        let begun_with = self.begun_with(field);
        let mut step = Step::new(Phase::Encrypt, format!("encrypt the values in {label}"));
        step.refusal = match (begun_with, &self.cipher) {
            (None, _) => self.without_consent(field, "builds that have the field in plain could no longer use it"),
            (Some(prefix), Some(cipher)) if case.is_stranger || !has_key(&**cipher, prefix) => {
                Some("it was begun with a key that this keyring does not have".to_owned())
            }
            (Some(_), _) => other_label(case),
        };
        if self.def.key.is_empty() {
            step.refusal.get_or_insert("its rows are found by key, so give the source one first".to_owned());
        }
        if let (None, Some(holder)) = (&step.refusal, conn.syntax.value_holder(conn, self.def.name, field.col)?) {
            step.refusal = Some(format!("{holder} uses them, and would get ciphertexts; drop that first"));
        }
        for name in column.checks.iter().filter(|name| crate::dialect::ddl::constraints::mark_in(name).is_none()) {
            let step = Step::new(
                Phase::DropReferences,
                format!("drop the check `{name}`, which is about the plaintext of {label}"),
            );
            self.propose(Change::DropCheck(name.clone()), step);
        }
        if let (None, Some(cipher)) = (begun_with, &self.cipher) {
            self.records.push(Entry::new(action::ENCRYPTING, field.col, hex(&cipher.prefix())));
        }
        let begun = case.wanted.at(Stage::Encrypting);
        if case.recorded.as_ref() != Some(&begun) {
            self.records.push(Entry::new(action::HOLDS, field.col, begun.to_string()));
        }
        self.closing_records.push(Entry::new(action::ENCRYPTED, field.col, String::new()));
        self.record_at_end(field, None, &case.wanted);
        self.reseal(case, step, Contents::Plaintext);

        let dialect = conn.syntax.dialect();
        let has_room = SqlType::parse(dialect, &column.sql_type)
            == SqlType::parse(dialect, &SqlType::spelled(dialect, self.def, field));
        // An index over ciphertexts finds nothing, and one over the plaintext would keep a copy of it.
        self.drop_what_holds(field.col, Phase::DropReferences);
        if !has_room || column.default.is_some() {
            let aspects = Aspects {
                sql_type: true,
                default: true,
                nullability: field.nullable,
                labels: dialect == crate::Dialect::Sqlite,
                ..Aspects::default()
            };
            let mut step = Step::new(Phase::Columns, format!("make room for ciphertext in {label}"));
            step.refusal = super::columns::obstacle(column, aspects);
            self.propose(Change::AlterColumn(field.position, aspects), step);
            self.records.push(Entry::new(action::RETYPE, field.col, column.sql_type.clone()));
        }
        Ok(())
    }

    /// Adds a step that goes through the rows.
    fn reseal(&mut self, case: &Case<'_>, mut step: Step, contents: Contents) {
        let Case { field, survey, .. } = case;
        if self.cipher.is_none() {
            step.refusal.get_or_insert(NO_KEYRING.to_owned());
        } else if contents != Contents::Plaintext && survey.unopened() > 0 {
            step = step.depending_on(survey.unopened(), UNOPENED);
        }
        if step.refusal.is_none() || survey.unfit > 0 {
            step = step.depending_on(survey.unfit, &unfit(field));
        }
        self.steps.push((None, step));
        self.reseals.push(Resealed { position: field.position, contents });
        // While the blind index has no column, the step for the unique index counts them in the plaintext.
        let index = field.secret.and_then(|secret| secret.index).map(|position| self.def.fields[position].col);
        let is_counted = contents == Contents::Plaintext && index.is_some_and(|col| self.actual.column(col).is_none());
        if survey.duplicates > 0 && !is_counted {
            let step = Step::new(Phase::Encrypt, format!("keep the values in {} unique", self.label(field.col)));
            self.steps.push((None, step.depending_on(survey.duplicates, super::constraints::MAKE_UNIQUE)));
        }
    }

    /// Why this field, with this keyring, cannot have a column of ciphertexts at all.
    fn obstacle(&self, case: &Case<'_>) -> Option<String> {
        let Case { field, survey, .. } = case;
        if survey.is_empty() {
            let is_taken_over = case.is_stranger || other_label(case).is_some();
            let builds = "it has none yet, but builds with another keyring or label may write some";
            return self.without_consent(field, builds).filter(|_| is_taken_over);
        }
        let opens_none = survey.opened == 0 && survey.unopened() > 0;
        let is_own = !case.is_stranger && case.recorded.as_ref().is_some_and(Sealing::has_keys);
        if opens_none && other_label(case).is_some() {
            other_label(case)
        } else if case.is_stranger && survey.unopened() > 0 {
            Some("they are encrypted with another keyring; use that one, or one rotated from it".to_owned())
        } else if self.cipher.is_none() || !opens_none || is_own {
            None
        } else if survey.not_authentic > 0 {
            Some(
                "they are not authentic under this label and keyring; use those that they were written with".to_owned(),
            )
        } else {
            let problem = "they have the form of ciphertexts of another keyring; use that keyring";
            let doubt = ", or if they are plaintext, copy them to a new encrypted field";
            Some(problem.to_owned() + if case.recorded.is_none() { doubt } else { "" })
        }
    }

    /// Plans what a column of ciphertexts needs to be as its field says.
    fn mend(&mut self, case: &Case<'a>) {
        let Case { field, recorded, wanted, survey, .. } = case;
        let label = self.label(field.col);
        let changed = recorded.as_ref().filter(|recorded| !recorded.has_form_of(wanted));
        let is_indexed_otherwise = changed.is_some_and(|recorded| recorded.indexes_otherwise(wanted));
        let is_begun = recorded.as_ref().is_some_and(|recorded| recorded.stage == Stage::Indexing);
        if survey.plain > 0 {
            let mut step =
                Step::new(Phase::Encrypt, format!("encrypt the {} of plaintext in {label}", rows(survey.plain)));
            step.refusal = self
                .without_consent(field, "a build that has the field in plain wrote them, or someone without the keys");
            if self.def.key.is_empty() {
                step.refusal.get_or_insert("its rows are found by key, so give the source one first".to_owned());
            }
            self.reseal(case, step, Contents::Both);
        } else if is_indexed_otherwise || is_begun || survey.index_wrong > 0 {
            let mut step = Step::new(Phase::Encrypt, format!("make the blind index of {label} anew"));
            if is_indexed_otherwise || !is_begun {
                step.refusal =
                    self.without_consent(field, "builds that make it otherwise would miss rows, and hide theirs");
            }
            self.reseal(case, step, Contents::Ciphertexts);
        } else if survey.index_missing > 0 {
            self.reseal(
                case,
                Step::new(Phase::Encrypt, format!("fill the blind index of {label}")),
                Contents::Ciphertexts,
            );
        } else {
            return self.accept(case);
        }
        if is_indexed_otherwise {
            self.records.push(Entry::new(action::HOLDS, field.col, wanted.at(Stage::Indexing).to_string()));
        }
        self.record_at_end(field, recorded.as_ref(), wanted);
    }

    /// For a column in which no row must change.
    fn accept(&mut self, case: &Case<'a>) {
        let Case { field, recorded, wanted, survey, .. } = case;
        let label = self.label(field.col);
        let reading = || Step::new(Phase::Encrypt, format!("read {label}"));
        if survey.unopened() > 0 && self.cipher.is_some() {
            self.misfits.push(reading().depending_on(survey.unopened(), UNOPENED));
        }
        let is_unread = survey.opened == 0 && !survey.is_empty();
        let retyped = recorded.as_ref().filter(|recorded| recorded.holds != wanted.holds);
        let had_this_type = |record: &str| Sealing::parse(record).is_ok_and(|earlier| earlier.has_form_of(wanted));
        let is_older_build = retyped.is_some()
            && self.past.former(field.col, action::HOLDS).any(had_this_type)
            && !self.leaves.contains(&Leave::Narrow(field.position));
        match retyped {
            Some(recorded) if !is_older_build => {
                let description =
                    format!("record that {label} holds {}, and no longer {}", wanted.holds, recorded.holds);
                let mut step = Step::new(Phase::Columns, description).depending_on(survey.unfit, &unfit(field));
                step.needed = step.refusal.is_some();
                if is_unread && self.cipher.is_none() {
                    step = step.refused(NO_KEYRING);
                }
                self.steps.push((None, step));
            }
            // Nothing shows that a newer build wrote them, so the field's type must not be recorded.
            _ if survey.unfit > 0 && recorded.is_none() => {
                self.steps.push((None, reading().depending_on(survey.unfit, &unfit(field))));
            }
            _ if survey.unfit > 0 => self.misfits.push(reading().depending_on(survey.unfit, &unfit(field))),
            _ => {}
        }
        if survey.is_empty() && (case.is_stranger || other_label(case).is_some()) {
            let description = format!("give the empty column {label} to this label and keyring");
            self.steps.push((None, Step::new(Phase::Columns, description)));
        }
        // Only what was seen is recorded.
        if !is_older_build && !is_unread && !self.hides_rows {
            self.record_at_end(field, recorded.as_ref(), wanted);
        }
    }

    fn record_at_end(&mut self, field: &'a FieldDef<'a>, recorded: Option<&Sealing>, wanted: &Sealing) {
        if recorded != Some(wanted) {
            self.closing_records.push(Entry::new(action::HOLDS, field.col, wanted.to_string()));
        }
    }

    /// Refuses a field without the blind index that its column has, unless the sync drops that.
    fn ignores_index(&mut self, field: &FieldDef<'_>, recorded: Option<&Sealing>) -> bool {
        let col = format!("{}{INDEX_SUFFIX}", field.col);
        let is_ignored = field.secret.is_some_and(|secret| secret.index.is_none())
            && recorded.is_none_or(|recorded| recorded.index != Indexed::No)
            && self.actual.column(&col).is_some()
            && self.def.fields.iter().all(|other| !same_col(other.col, &col))
            && !self.may_drop(&col);
        if is_ignored {
            let step = Step::new(Phase::Encrypt, format!("stop keeping the blind index of {}", self.label(field.col)));
            let cure =
                format!("write `blind_index`, or drop it with `Consent::drop_col::<{}>({col:?})`", self.def.source);
            self.steps.push((
                None,
                step.refused(format!("builds that use it would miss the rows that this one changes; {cure}")),
            ));
        }
        is_ignored
    }

    /// Ciphertexts all differ, so a unique index on them holds nothing back. The field must take it over.
    fn keep_uniqueness(&mut self, field: &FieldDef<'_>) {
        let actual = self.actual;
        let value_col = |position: &usize| {
            let indexed = &self.def.fields[*position];
            self.def.fields[indexed.secret.map_or(*position, |secret| secret.value)].col
        };
        let mut refused = Vec::new();
        for index in actual.indexes.iter().filter(|index| index.unique && index.has(field.col)) {
            // One on fewer of the columns is stricter.
            let is_taken_over = self
                .def
                .indexes
                .iter()
                .any(|wanted| wanted.unique && wanted.fields.iter().all(|position| index.has(value_col(position))));
            if !is_taken_over && !self.leaves.contains(&Leave::DropIndex(index.name.clone())) {
                let consent = format!("Consent::drop_index::<{}>({:?})", self.def.source, index.name);
                let reason = format!(
                    "no index can keep ciphertexts unique; declare `unique` with `blind_index`, or allow this with `{consent}`"
                );
                let description = format!("give up the unique index `{}` on {}", index.name, self.label(field.col));
                refused.push((None, Step::new(Phase::DropIndexes, description).refused(reason)));
            }
        }
        self.steps.append(&mut refused);
    }
}

const UNOPENED: &str =
    "they do not open: they need a key that this keyring lacks, or were changed, or are plaintext of the same form";

fn unfit(field: &FieldDef<'_>) -> String {
    format!(
        "`{}` cannot hold their values; change them first, or give it a type or a `size` that holds them",
        field.name
    )
}

fn rows(count: u64) -> String {
    if count == 1 { "row".to_owned() } else { format!("{count} rows") }
}

fn other_label(case: &Case<'_>) -> Option<String> {
    let recorded = case.recorded.as_ref().filter(|recorded| recorded.label != case.wanted.label)?;
    Some(format!("they were encrypted under the label \"{}\"; write that one", recorded.label))
}

fn has_key(cipher: &dyn Cipher, prefix: &str) -> bool {
    u64::from_str_radix(prefix, 16).is_ok_and(|prefix| cipher.recognises(&prefix.to_be_bytes()[8 - PREFIX_SIZE..]))
}

//! `INSERT`, `UPDATE` and `DELETE`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::Ident;

use super::expr::trees;
use super::{Lower, Lowered, Scope, source_alias};
use crate::sql::ast::{Expr, Form, Name, Named, Rows, Statement, Table};
use crate::sql::{Checked, mistake};

/// The target is the first source, and in an `UPDATE` or a `DELETE` the first relation.
const TARGET: usize = 0;
const READS_WHAT_IT_WRITES: &str = "this reads the source while its rows are written, and engines differ on what it sees then; read it in a query of its own";

fn check_distinct<'n>(names: impl Iterator<Item = &'n Name> + Clone) -> Checked<()> {
    match names
        .clone()
        .enumerate()
        .find(|(at, name)| names.clone().take(*at).any(|earlier| earlier.text.eq_ignore_ascii_case(&name.text)))
    {
        Some((_, name)) => mistake(name.at, format!("`{}` is written twice; remove one", name.text)),
        None => Ok(()),
    }
}

impl Lower<'_> {
    pub(super) fn write(&mut self, statement: &Statement) -> Checked<TokenStream> {
        match statement {
            Statement::Insert { target, fields, rows } => self.insert(target, fields, rows),
            Statement::Update { target, assignments, filter } => self.update(target, assignments, filter),
            Statement::Delete { target, filter } => {
                self.target(target, "deletes")?;
                let filter = self.condition(filter, "WHERE")?.tree;
                Ok(quote!(Delete(#filter)))
            }
            Statement::Query(query) => mistake(query.at, "this writes nothing"),
        }
    }

    fn allows(&mut self, writes: &str) {
        let function = Ident::new(writes, self.span);
        let mut source = source_alias(TARGET);
        source.set_span(self.span);
        self.code.push(quote_spanned!(self.span=> __q::#function::<#source>();));
    }

    fn target(&mut self, target: &Table, writes: &str) -> Checked<()> {
        if let Named::Query(query) = &target.what {
            return mistake(query.at, "only a source can be written to");
        }
        self.scopes.push(Scope::default());
        self.table(target, false).map(|_| self.allows(writes))
    }

    /// A parameter that is stored as it is has exactly the field's type, and so can be JSON or be encrypted.
    fn stored(&mut self, field: &Name, value: &Expr) -> Checked<Lowered> {
        let field = self.field(TARGET, field)?;
        if let Form::Param(name) = &value.form {
            let (ty, number) =
                self.parameter(name, |value, span| quote_spanned!(span=> __q::assigned(#field, #value)))?;
            return Ok(Lowered::of(ty, quote!(Param(#number)), []));
        }
        let target = self.check("field", &[&field]);
        let value = self.plain(value, "a value to store")?;
        self.check("store", &[&target, &value.ty]);
        Ok(value)
    }

    fn insert(&mut self, target: &[Name], fields: &[Name], rows: &Rows) -> Checked<TokenStream> {
        self.source(target)?;
        self.allows("inserts");
        check_distinct(fields.iter())?;
        let names = fields.iter().map(|field| &field.text).collect::<Vec<_>>();
        let source = source_alias(TARGET);
        let is_from_query = matches!(rows, Rows::Query(_));
        self.rule(quote!(has_required::<#source>(&[#(#names),*], #is_from_query)));
        let uneven = |at: usize, given: usize| {
            mistake(at, format!("{} fields are listed, and {given} values are given", fields.len()))
        };
        match rows {
            Rows::Values(rows) => {
                let mut lists = Vec::new();
                for row in rows {
                    if row.len() != fields.len() {
                        return uneven(row[0].at, row.len());
                    }
                    lists.push(trees(
                        &fields
                            .iter()
                            .zip(row)
                            .map(|(field, value)| self.stored(field, value))
                            .collect::<Checked<Vec<_>>>()?,
                    ));
                }
                if rows.len() > 1 && self.first_source_reads > 0 {
                    return mistake(rows[1][0].at, READS_WHAT_IT_WRITES);
                }
                Ok(quote!(Insert(&[#(#names),*], &[#(#lists),*])))
            }
            Rows::Query(query) => {
                let (tree, outputs) = self.query(query, false)?;
                if outputs.len() != fields.len() {
                    return uneven(query.at, outputs.len());
                }
                for (field, output) in fields.iter().zip(&outputs) {
                    let field = self.field(TARGET, field)?;
                    let target = self.check("field", &[&field]);
                    self.check("store", &[&target, &output.ty]);
                }
                Ok(quote!(InsertQuery(&[#(#names),*], #tree)))
            }
        }
    }

    fn update(&mut self, target: &Table, assignments: &[(Name, Expr)], filter: &Expr) -> Checked<TokenStream> {
        self.target(target, "updates")?;
        check_distinct(assignments.iter().map(|(field, _)| field))?;
        let mut values = Vec::new();
        for (at, (field, value)) in assignments.iter().enumerate() {
            let reads = self.first_source_reads;
            let value = self.stored(field, value)?;
            if self.first_source_reads > reads && !value.loose.is_empty() {
                return mistake(field.at, READS_WHAT_IT_WRITES);
            }
            let set_earlier = |(relation, read): &&(usize, Name)| {
                *relation == TARGET
                    && assignments[..at].iter().any(|(earlier, _)| earlier.text.eq_ignore_ascii_case(&read.text))
            };
            if let Some((_, read)) = value.loose.iter().find(set_earlier) {
                return mistake(
                    read.at,
                    format!(
                        "`{}` is set earlier in this UPDATE, and engines differ on which value is read then; set it last",
                        read.text
                    ),
                );
            }
            values.push(value);
        }
        let names = assignments.iter().map(|(field, _)| &field.text);
        let values = trees(&values);
        let filter = self.condition(filter, "WHERE")?.tree;
        Ok(quote!(Update(&[#(#names),*], #values, #filter)))
    }
}

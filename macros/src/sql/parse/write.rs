//! `INSERT`, `UPDATE` and `DELETE`, as each engine spells them.

use super::{Parser, unsupported};
use crate::sql::ast::{
    Arbiter, Assignment, Change, Clash, Expr, Form, Insert, Join, Joint, Matching, Name, Named, Query, Rows, Select,
    Table, Upsert, With, Write,
};
use crate::sql::ast::{Combine, Item};
use crate::sql::functions::Function;
use crate::sql::lex::Class;
use crate::sql::{Checked, mistake};

impl Parser {
    pub(super) fn write(&mut self, with: With) -> Checked<Write> {
        let at = self.at();
        let (target, change) = if self.eat("UPDATE") {
            self.update()?
        } else if self.eat("DELETE") {
            self.delete()?
        } else {
            self.insert()?
        };
        let returning = if self.eat("RETURNING") { self.list(",", Self::item)? } else { Vec::new() };
        Ok(Write { at, with, target, change, returning })
    }

    fn insert(&mut self) -> Checked<(Table, Change)> {
        let mut clash = Clash::Fail;
        if self.eat("REPLACE") || self.eat("INSERT OR REPLACE") {
            clash = Clash::Replace;
        } else if self.eat("INSERT IGNORE") || self.eat("INSERT OR IGNORE") {
            clash = Clash::Skip(Arbiter::Any);
        } else if !self.eat("INSERT OR ABORT") {
            self.expect("INSERT")?;
        }
        self.expect("INTO")?;
        let at = self.at();
        let what = Named::Path(self.path()?);
        let alias = if self.sees("AS") { self.alias()? } else { None };
        let (fields, rows) = self.fields_and_rows()?;

        let mut incoming = Name { text: "excluded".to_owned(), at };
        if self.eat("AS") {
            incoming = self.name("a name")?;
        }
        if self.sees("ON") {
            if !matches!(clash, Clash::Fail) {
                return mistake(self.at(), "the start of this statement says what to do at a clash already");
            }
            clash = self.clash(incoming)?;
        }
        Ok((Table { at, what, alias, columns: Vec::new() }, Change::Insert(Insert { fields, rows, clash })))
    }

    fn fields_and_rows(&mut self) -> Checked<(Option<Vec<Name>>, Rows)> {
        if self.eat("DEFAULT VALUES") || self.eat("( ) VALUES ( )") {
            return Ok((Some(Vec::new()), Rows::Values(vec![Vec::new()])));
        } else if self.eat("SET") {
            let (fields, values) = self.assignments()?.into_iter().unzip();
            return Ok((Some(fields), Rows::Values(vec![values])));
        }
        let has_list = self.sees("(") && !self.sees("( SELECT") && !self.sees("( WITH");
        let fields = has_list.then(|| self.names()).transpose()?;
        if !self.eat("VALUES") && !self.eat("VALUE") {
            return Ok((fields, Rows::Query(Box::new(self.query()?))));
        }
        let rows = self.list(",", |parser| parser.enclosed(|parser| parser.list(",", Self::value)))?;
        Ok((fields, Rows::Values(rows)))
    }

    fn value(&mut self) -> Checked<Expr> {
        let at = self.at();
        let is_default = self.sees("DEFAULT ,") || self.sees("DEFAULT )");
        if is_default && self.eat("DEFAULT") { Ok(self.node(at, Form::Default)) } else { self.expr() }
    }

    fn clash(&mut self, incoming: Name) -> Checked<Clash> {
        if self.eat("ON DUPLICATE KEY UPDATE") {
            self.incoming = Some(incoming.clone());
            let assignments = self.assignments()?;
            self.incoming = None;
            return Ok(Clash::Update(Box::new(Upsert { arbiter: Arbiter::Any, incoming, assignments, filter: None })));
        }
        self.expect("ON CONFLICT")?;
        let arbiter = if self.eat("ON CONSTRAINT") {
            Arbiter::Constraint(self.name("a name")?)
        } else if self.sees("(") {
            let fields = self.enclosed(Self::exprs)?.into_iter().map(|field| match field.form {
                Form::Column(None, name) => Ok(name),
                _ => unsupported(
                    field.at,
                    "an expression in ON CONFLICT",
                    "leave the list out, or make the field `nocase`",
                ),
            });
            Arbiter::Fields(fields.collect::<Checked<_>>()?, self.after("WHERE")?)
        } else {
            Arbiter::Any
        };
        if self.eat("DO NOTHING") {
            return Ok(Clash::Skip(arbiter));
        }
        self.expect("DO UPDATE SET")?;
        let assignments = self.assignments()?;
        Ok(Clash::Update(Box::new(Upsert { arbiter, incoming, assignments, filter: self.after("WHERE")? })))
    }

    fn assignments(&mut self) -> Checked<Vec<Assignment>> {
        Ok(self.list(",", Self::assignment)?.into_iter().flatten().collect())
    }

    /// `a = 1`, or `(a, b) = (1, 2)`.
    fn assignment(&mut self) -> Checked<Vec<Assignment>> {
        if !self.sees("(") {
            let field = self.name("a column")?;
            self.expect("=")?;
            return Ok(vec![(field, self.expr()?)]);
        }
        let fields = self.names()?;
        self.expect("=")?;
        let at = self.at();
        match self.expr()?.form {
            Form::Row(values) if values.len() == fields.len() => Ok(fields.into_iter().zip(values).collect()),
            _ => mistake(at, format!("write the {} values in parentheses here, one for each column", fields.len())),
        }
    }

    fn update(&mut self) -> Checked<(Table, Change)> {
        if self.sees("OR") || self.sees("IGNORE") && !self.sees("IGNORE SET") {
            return unsupported(self.at(), "an UPDATE that passes over errors", "leave those rows out with NOT EXISTS");
        }
        let mut from = self.from()?;
        let (target, conditions) = split_target(&mut from)?;
        self.expect("SET")?;
        let assignments = self.list(",", |parser| {
            parser.skip_qualifier(&target)?;
            parser.assignment()
        })?;
        if from.is_empty() && self.eat("FROM") {
            from = self.from()?;
        }
        let matching = self.matching("an UPDATE", from, conditions)?;
        Ok((target, Change::Update(assignments.into_iter().flatten().collect(), matching)))
    }

    /// MySQL writes `SET u.name = ..`.
    fn skip_qualifier(&mut self, target: &Table) -> Checked<()> {
        if !self.sees_at(1, ".") {
            return Ok(());
        }
        let qualifier = self.take();
        check_is_target(&qualifier, target)?;
        self.expect(".")
    }

    fn delete(&mut self) -> Checked<(Table, Change)> {
        let named = if self.sees("FROM") { None } else { Some(self.name("`FROM`")?) };
        self.expect("FROM")?;
        let mut from = self.from()?;
        let (target, conditions) = split_target(&mut from)?;
        if let Some(named) = named {
            check_is_target(&named, &target)?;
        }
        if from.is_empty() && self.eat("USING") {
            from = self.from()?;
        }
        let mut matching = self.matching("a DELETE", from, conditions)?;
        if !matching.from.is_empty() {
            // SQLite has no join here, and a row goes if it has any match.
            let at = matching.filter.at;
            let from = std::mem::take(&mut matching.from);
            let items = vec![Item::All(at, None, None)];
            let select = Select { at, items, from, filter: Some(matching.filter), ..Select::default() };
            matching.filter = self.node(at, Form::Exists(Box::new(Query::of(vec![(Combine::Union, select)]))));
        }
        Ok((target, Change::Delete(matching)))
    }

    fn matching(&mut self, statement: &str, from: Vec<Join>, mut conditions: Vec<Expr>) -> Checked<Matching> {
        let Some(mut filter) = self.after("WHERE")? else {
            let has_ended = [";", ")", "RETURNING", "ORDER", "LIMIT"].iter().any(|next| self.sees(next));
            if has_ended || self.peek(0).class == Class::End {
                return mistake(self.at(), format!("{statement} needs a WHERE; to mean every row, write `WHERE TRUE`"));
            }
            return self.expected("WHERE");
        };
        if !conditions.is_empty() {
            let at = filter.at;
            conditions.push(filter);
            filter = self.apply(at, Function::And, conditions);
        }
        let at = self.at();
        let order = self.order()?;
        let limit = self.after("LIMIT")?;
        if !from.is_empty() && (limit.is_some() || !order.is_empty()) {
            return mistake(
                at,
                format!("{statement} with a join takes no ORDER BY or LIMIT; choose its keys in a subquery"),
            );
        }
        Ok(Matching { from, filter, order, limit })
    }
}

/// Takes the written table from the start of a join as MySQL writes it, and the conditions, which may be about that table.
fn split_target(from: &mut Vec<Join>) -> Checked<(Table, Vec<Expr>)> {
    let target = from.remove(0).table;
    if let Some(join) = from.iter().find(|join| join.joint != Joint::Inner || !join.using.is_empty()) {
        return unsupported(join.table.at, "this join to a written table", "write JOIN .. ON, or [NOT] EXISTS");
    }
    Ok((target, from.iter_mut().filter_map(|join| join.on.take()).collect()))
}

fn check_is_target(name: &Name, target: &Table) -> Checked<()> {
    let own = match &target.what {
        Named::Path(path) => target.alias.as_ref().or(path.last()),
        _ => None,
    };
    if own.is_some_and(|own| own.text.eq_ignore_ascii_case(&name.text)) {
        return Ok(());
    }
    mistake(name.at, format!("only the first table is written to, and that is not `{}`", name.text))
}

//! Tokens to statements. It looks one or two tokens ahead and never goes back, so its time is linear.

mod expr;

use super::ast::{Cte, Expr, Item, Join, Name, Named, Query, Rows, Select, Statement, Table, Term};
use super::lex::{Class, Token};
use super::{Checked, mistake};

/// The deepest nesting of parentheses, subqueries and operators.
pub const DEEPEST: usize = 48;

/// Words that end an expression, and so cannot be an alias without `AS`.
const RESERVED: &str = "ALL AND AS ASC BETWEEN BY CASE CROSS DESC DISTINCT ELSE END EXCEPT FETCH FOR FROM FULL GROUP HAVING ILIKE IN INNER \
                        INTERSECT INTO IS JOIN LEFT LIKE LIMIT NATURAL NOT OFFSET ON OR ORDER OUTER RETURNING RIGHT SELECT SET THEN UNION \
                        USING VALUES WHEN WHERE WINDOW WITH";

struct Parser {
    tokens: Vec<Token>,
    next: usize,
    depth: usize,
}

pub fn statement(tokens: Vec<Token>) -> Checked<Statement> {
    let mut parser = Parser { tokens, next: 0, depth: 0 };
    let statement = parser.statement()?;
    parser.eat(";");
    if parser.peek(0).class == Class::End { Ok(statement) } else { parser.expected("the end of the statement") }
}

impl Parser {
    fn peek(&self, ahead: usize) -> &Token {
        &self.tokens[(self.next + ahead).min(self.tokens.len() - 1)]
    }

    fn at(&self) -> usize {
        self.peek(0).at
    }

    fn take(&mut self) -> Name {
        let Token { text, at, .. } = self.peek(0).clone();
        self.next += 1;
        Name { text, at }
    }

    /// Whether these keywords and symbols, separated by spaces, come next.
    fn sees(&self, words: &str) -> bool {
        words.split(' ').enumerate().all(|(ahead, word)| {
            matches!(self.peek(ahead).class, Class::Word | Class::Symbol)
                && self.peek(ahead).text.eq_ignore_ascii_case(word)
        })
    }

    fn eat(&mut self, words: &str) -> bool {
        let seen = self.sees(words);
        self.next += if seen { words.split(' ').count() } else { 0 };
        seen
    }

    fn expect(&mut self, words: &str) -> Checked<()> {
        if self.eat(words) { Ok(()) } else { self.expected(&format!("`{words}`")) }
    }

    fn expected<T>(&self, what: &str) -> Checked<T> {
        let token = self.peek(0);
        let instead = match token.text.to_ascii_uppercase().as_str() {
            _ if token.class != Class::Word => "",
            "RIGHT" | "FULL" => "write it as a LEFT JOIN",
            "USING" | "NATURAL" => "write the condition after ON",
            "EXCEPT" | "INTERSECT" => "write NOT EXISTS or EXISTS",
            "ILIKE" => "write `lower(a) LIKE lower(b)`",
            "FETCH" => "write LIMIT",
            "RETURNING" => "use `insert` for the key",
            "WINDOW" => "write each window after its OVER",
            _ => "",
        };
        if instead.is_empty() {
            mistake(token.at, format!("expected {what} here"))
        } else {
            mistake(token.at, format!("`sql!` cannot check {}; {instead}", token.text))
        }
    }

    fn is_reserved(&self) -> bool {
        RESERVED.split(' ').any(|word| self.sees(word))
    }

    /// Any word will do where only a name can stand, so that a source can be called `Order`.
    fn name(&mut self, what: &str) -> Checked<Name> {
        if matches!(self.peek(0).class, Class::Word | Class::Quoted) { Ok(self.take()) } else { self.expected(what) }
    }

    fn alias(&mut self) -> Checked<Option<Name>> {
        let bare = matches!(self.peek(0).class, Class::Word | Class::Quoted) && !self.is_reserved();
        (self.eat("AS") || bare).then(|| self.name("a name")).transpose()
    }

    fn list<T>(&mut self, separator: &str, mut item: impl FnMut(&mut Self) -> Checked<T>) -> Checked<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn enclosed<T>(&mut self, inside: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        self.expect("(")?;
        let value = inside(self)?;
        self.expect(")").map(|()| value)
    }

    fn descend(&mut self) -> Checked<()> {
        self.depth += 1;
        if self.depth > DEEPEST {
            mistake(self.at(), format!("the SQL is nested more than {DEEPEST} levels deep; split it up with WITH"))
        } else {
            Ok(())
        }
    }

    fn after(&mut self, keyword: &str) -> Checked<Option<Expr>> {
        self.eat(keyword).then(|| self.expr()).transpose()
    }

    fn statement(&mut self) -> Checked<Statement> {
        if self.eat("INSERT INTO") {
            let target = self.path()?;
            let fields = self.names()?;
            let rows = if self.eat("VALUES") {
                Rows::Values(self.list(",", |parser| parser.enclosed(|parser| parser.list(",", Self::expr)))?)
            } else {
                Rows::Query(Box::new(self.query()?))
            };
            Ok(Statement::Insert { target, fields, rows })
        } else if self.eat("UPDATE") {
            let target = self.table()?;
            self.expect("SET")?;
            let assignments = self
                .list(",", |parser| Ok((parser.name("a field")?, parser.expect("=").and_then(|()| parser.expr())?)))?;
            Ok(Statement::Update { target, assignments, filter: self.required_filter("an UPDATE")? })
        } else if self.eat("DELETE FROM") {
            Ok(Statement::Delete { target: self.table()?, filter: self.required_filter("a DELETE")? })
        } else if self.sees("SELECT") || self.sees("WITH") {
            self.query().map(Statement::Query)
        } else {
            self.expected("SELECT, WITH, INSERT INTO, UPDATE or DELETE FROM")
        }
    }

    fn required_filter(&mut self, statement: &str) -> Checked<Expr> {
        match self.after("WHERE")? {
            Some(filter) => Ok(filter),
            None if self.peek(0).class == Class::End || self.sees(";") => {
                mistake(self.at(), format!("{statement} needs a WHERE; to mean every row, write `WHERE TRUE`"))
            }
            None => self.expected("WHERE"),
        }
    }

    fn names(&mut self) -> Checked<Vec<Name>> {
        self.enclosed(|parser| parser.list(",", |parser| parser.name("a name")))
    }

    fn path(&mut self) -> Checked<Vec<Name>> {
        self.list("::", |parser| parser.name("a source"))
    }

    fn query(&mut self) -> Checked<Query> {
        self.descend()?;
        let at = self.at();
        let mut recursive = false;
        let mut with = Vec::new();
        if self.sees("WITH") && self.depth > 1 {
            return mistake(at, "write WITH at the start of the statement");
        } else if self.eat("WITH") {
            recursive = self.eat("RECURSIVE");
            with = self.list(",", Self::cte)?;
        }
        let mut arms = vec![(false, self.select()?)];
        while self.eat("UNION") {
            arms.push((self.eat("ALL"), self.select()?));
        }
        let order = self.order()?;
        let limit = self.after("LIMIT")?;
        let offset = self.after("OFFSET")?;
        self.depth -= 1;
        Ok(Query { at, with, recursive, arms, order, limit, offset, for_update: self.eat("FOR UPDATE") })
    }

    fn cte(&mut self) -> Checked<Cte> {
        let name = self.name("a name")?;
        let columns = if self.sees("(") { self.names()? } else { Vec::new() };
        self.expect("AS")?;
        Ok(Cte { name, columns, query: self.enclosed(Self::query)? })
    }

    fn order(&mut self) -> Checked<Vec<Term>> {
        let term = |parser: &mut Self| {
            let expr = parser.expr()?;
            let descending = !parser.eat("ASC") && parser.eat("DESC");
            let nulls_first =
                if parser.eat("NULLS FIRST") { Some(true) } else { parser.eat("NULLS LAST").then_some(false) };
            Ok(Term { expr, descending, nulls_first })
        };
        if self.eat("ORDER BY") { self.list(",", term) } else { Ok(Vec::new()) }
    }

    fn select(&mut self) -> Checked<Select> {
        let at = self.at();
        self.expect("SELECT")?;
        let distinct = self.eat("DISTINCT");
        let items = self.list(",", Self::item)?;
        let mut from = Vec::new();
        let mut joint = self.eat("FROM").then_some((false, false));
        while let Some((left, conditional)) = joint {
            let table = self.table()?;
            from.push(Join {
                left,
                table,
                on: conditional.then(|| self.expect("ON").and_then(|()| self.expr())).transpose()?,
            });
            let joints = [
                (",", false, false),
                ("CROSS JOIN", false, false),
                ("JOIN", false, true),
                ("INNER JOIN", false, true),
                ("LEFT JOIN", true, true),
                ("LEFT OUTER JOIN", true, true),
            ];
            joint = joints
                .into_iter()
                .find(|(words, ..)| self.eat(words))
                .map(|(_, left, conditional)| (left, conditional));
        }
        let filter = self.after("WHERE")?;
        let groups = if self.eat("GROUP BY") { self.list(",", Self::expr)? } else { Vec::new() };
        Ok(Select { at, distinct, items, from, filter, groups, having: self.after("HAVING")? })
    }

    fn item(&mut self) -> Checked<Item> {
        let at = self.at();
        if self.eat("*") {
            return Ok(Item::All(at, None, None));
        }
        if [self.peek(1), self.peek(2)].map(|token| (token.class, token.text.as_str()))
            == [(Class::Symbol, "."), (Class::Symbol, "*")]
        {
            let alias = self.name("a name")?;
            self.expect(". *")?;
            let name = if self.sees("AS") { self.result_name()? } else { None };
            return Ok(Item::All(at, Some(alias), name));
        }
        Ok(Item::Expr(self.expr()?, self.result_name()?))
    }

    fn result_name(&mut self) -> Checked<Option<Name>> {
        let Some(mut name) = self.alias()? else { return Ok(None) };
        while self.eat(".") {
            name.text = format!("{}.{}", name.text, self.name("a name")?.text);
        }
        Ok(Some(name))
    }

    fn table(&mut self) -> Checked<Table> {
        if self.sees("(") {
            let query = Box::new(self.enclosed(Self::query)?);
            return self.alias()?.map_or_else(
                || self.expected("a name for the subquery"),
                |alias| Ok(Table { what: Named::Query(query), alias }),
            );
        }
        let path = self.path()?;
        let alias = self.alias()?.unwrap_or_else(|| path[path.len() - 1].clone());
        Ok(Table { what: Named::Path(path), alias })
    }
}

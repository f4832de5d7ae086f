//! Tokens to statements. It looks a few tokens ahead and never goes back, so its time is linear.

mod call;
mod cast;
mod expr;
mod interval;
mod native;
mod operand;
mod query;
mod spellings;
mod write;

use super::ast::{Body, Expr, Form, Name, Statement};
use super::functions::Function;
use super::lex::{Class, Token};
use super::{Checked, mistake};

/// The deepest nesting of parentheses, subqueries and operators.
pub const DEEPEST: usize = 48;

/// Words that end an expression, and so cannot be an alias without `AS`.
const RESERVED: &str = "ALL AND AS ASC BETWEEN BY CASE CROSS DESC DISTINCT ELSE END EXCEPT FETCH FOR FROM FULL GROUP HAVING ILIKE IN INNER \
                        INTERSECT INTO IS JOIN LEFT LIKE LIMIT NATURAL NOT OFFSET ON OR ORDER OUTER RETURNING RIGHT SELECT SET THEN UNION \
                        USING VALUES WHEN WHERE WINDOW WITH";

/// How constructs start that `sql!` does not take, and what to write instead.
const UNSUPPORTED: &[(&str, &str)] = &[
    ("NATURAL", "name the columns with USING"),
    ("WINDOW", "write each window after its OVER"),
    ("COLLATE", "compare `lower(a)` with `lower(b)`, or make the field `nocase`"),
    ("SIMILAR TO", "write LIKE"),
    ("GLOB", "write LIKE"),
    ("WITHIN GROUP", "select the rows in their order, and pick from them in Rust"),
    ("WITH ROLLUP", "join the totals with UNION ALL"),
    ("WITH TIES", "filter by `rank()` in a subquery"),
    ("GROUPING SETS", "join the groupings with UNION ALL"),
    ("RANGE", "write the frame with ROWS"),
    ("GROUPS", "write the frame with ROWS"),
    ("FOR SHARE", "write FOR UPDATE"),
    ("FOR KEY SHARE", "write FOR UPDATE"),
    ("FOR NO KEY UPDATE", "write FOR UPDATE"),
    ("LOCK IN SHARE MODE", "write FOR UPDATE"),
    ("AT TIME ZONE", "times are in UTC, so change the zone in Rust"),
    ("TABLESAMPLE", "filter by `random() < 0.1`"),
    ("INTO", "read the rows in Rust"),
    ("MERGE", "write INSERT .. ON CONFLICT"),
    ("TRUNCATE", "call `db.truncate`, or write DELETE .. WHERE TRUE"),
    ("CREATE", "let `db.sync` make it, or use `db.execute`"),
    ("ALTER", "let `db.sync` change it, or use `db.execute`"),
    ("DROP", "use `db.execute`"),
    ("CALL", "use `db.call`"),
    ("PRAGMA", "use `db.execute` or `db.fetch`"),
    ("^", "write `power(a, b)`, or `(a | b) - (a & b)` for an exclusive or"),
    ("#", "write `(a | b) - (a & b)` for an exclusive or, and `--` before a comment"),
    ("[", "select the whole list, or read it with `unnest`"),
];

struct Parser {
    tokens: Vec<Token>,
    next: usize,
    depth: usize,
    /// The highest number of a parameter so far. A bare `?` takes the next.
    last_position: usize,
    lists: Vec<String>,
    /// What `VALUES(column)` is a column of, within `ON DUPLICATE KEY UPDATE`.
    incoming: Option<Name>,
}

pub fn statement(tokens: Vec<Token>) -> Checked<Statement> {
    let mut parser = Parser { tokens, next: 0, depth: 0, last_position: 0, lists: Vec::new(), incoming: None };
    let body = parser.body()?;
    parser.eat(";");
    if parser.peek(0).class != Class::End {
        return parser.expected("the end of the statement");
    }
    Ok(Statement { body, lists: parser.lists })
}

impl Parser {
    fn body(&mut self) -> Checked<Body> {
        self.descend()?;
        let with = self.with()?;
        let body = if ["INSERT", "REPLACE", "UPDATE", "DELETE"].iter().any(|verb| self.sees(verb)) {
            Body::Write(Box::new(self.write(with)?))
        } else if self.sees("SELECT") || self.sees("VALUES") || self.sees("(") {
            Body::Query(Box::new(self.query_after(with)?))
        } else {
            return self.expected("SELECT, WITH, INSERT, UPDATE or DELETE");
        };
        self.depth -= 1;
        Ok(body)
    }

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

    /// Whether these keywords and symbols, separated by spaces, come so many tokens ahead.
    fn sees_at(&self, start: usize, words: &str) -> bool {
        words.split(' ').zip(start..).all(|(word, ahead)| {
            matches!(self.peek(ahead).class, Class::Word | Class::Symbol)
                && self.peek(ahead).text.eq_ignore_ascii_case(word)
        })
    }

    fn sees(&self, words: &str) -> bool {
        self.sees_at(0, words)
    }

    fn sees_name(&self) -> bool {
        matches!(self.peek(0).class, Class::Word | Class::Quoted)
    }

    fn eat(&mut self, words: &str) -> bool {
        let seen = self.sees(words);
        self.next += if seen { words.split(' ').count() } else { 0 };
        seen
    }

    /// Takes the first of these spellings that comes next, and returns what it stands for.
    fn choose<T: Copy>(&mut self, spellings: &[(&str, T)]) -> Option<T> {
        spellings.iter().find(|(words, _)| self.eat(words)).map(|(_, meaning)| *meaning)
    }

    fn expect(&mut self, words: &str) -> Checked<()> {
        if self.eat(words) { Ok(()) } else { self.expected(&format!("`{words}`")) }
    }

    fn expected<T>(&self, what: &str) -> Checked<T> {
        // Its first word may have been taken for an alias.
        let starts = [Some(self.next), self.next.checked_sub(1)];
        for start in starts.into_iter().flatten() {
            let spells = |construct: &str| {
                let mut words = construct.split(' ').zip(start..);
                words.all(|(word, at)| {
                    self.tokens.get(at).is_some_and(|token| {
                        matches!(token.class, Class::Word | Class::Symbol) && token.text.eq_ignore_ascii_case(word)
                    })
                })
            };
            if let Some((construct, instead)) = UNSUPPORTED.iter().find(|(construct, _)| spells(construct)) {
                return unsupported(self.tokens[start].at, &format!("`{construct}`"), instead);
            }
        }
        mistake(self.at(), format!("expected {what} here"))
    }

    fn is_reserved(&self) -> bool {
        RESERVED.split(' ').any(|word| self.sees(word))
    }

    /// Any word will do where only a name can stand, so that a source can be called `Order`.
    fn name(&mut self, what: &str) -> Checked<Name> {
        if self.sees_name() { Ok(self.take()) } else { self.expected(what) }
    }

    fn names(&mut self) -> Checked<Vec<Name>> {
        self.enclosed(|parser| parser.list(",", |parser| parser.name("a name")))
    }

    fn alias(&mut self) -> Checked<Option<Name>> {
        if self.eat("AS") {
            return if self.peek(0).class == Class::Text {
                Ok(Some(self.take()))
            } else {
                self.name("a name").map(Some)
            };
        }
        Ok((self.sees_name() && !self.is_reserved()).then(|| self.take()))
    }

    fn whole_number(&mut self) -> Checked<u32> {
        let Some(number) = self.peek(0).text.parse().ok().filter(|_| self.peek(0).class == Class::Number) else {
            return self.expected("a whole number");
        };
        self.take();
        Ok(number)
    }

    fn list<T>(&mut self, separator: &str, mut item: impl FnMut(&mut Self) -> Checked<T>) -> Checked<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn exprs(&mut self) -> Checked<Vec<Expr>> {
        self.list(",", Self::expr)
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

    /// An expression from `at` to the last token that was taken.
    fn node(&self, at: usize, form: Form) -> Expr {
        let last = &self.tokens[self.next.clamp(1, self.tokens.len()) - 1];
        Expr { at, end: last.end.max(at), form, label: None }
    }

    fn apply(&self, at: usize, function: Function, args: impl IntoIterator<Item = Expr>) -> Expr {
        self.node(at, Form::Call(function, args.into_iter().collect()))
    }

    fn number(&self, at: usize, digits: impl ToString) -> Expr {
        self.node(at, Form::Number(digits.to_string()))
    }

    fn negated_if(&self, is_negated: bool, condition: Expr) -> Expr {
        if is_negated { self.apply(condition.at, Function::Not, [condition]) } else { condition }
    }
}

fn unsupported<T>(at: usize, construct: &str, instead: &str) -> Checked<T> {
    mistake(at, format!("`sql!` does not take {construct}; {instead}"))
}

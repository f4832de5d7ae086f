//! What operators stand between: literals, parameters, columns, and the forms that have words of their own.

use super::{Parser, RESERVED, unsupported};
use crate::sql::ast::{Expr, Form, Name};
use crate::sql::functions::{Function, Leaf};
use crate::sql::lex::Class;
use crate::sql::{Checked, mistake};

impl Parser {
    /// Whether what comes so many tokens ahead can only follow an operand.
    pub(super) fn sees_end_of_operand_at(&self, ahead: usize) -> bool {
        match self.peek(ahead).class {
            Class::End => true,
            Class::Symbol => !["(", "-", "?"].iter().any(|start| self.sees_at(ahead, start)),
            _ => RESERVED.split(' ').any(|word| word != "CASE" && self.sees_at(ahead, word)),
        }
    }

    pub(super) fn parameter(&mut self) -> Checked<Option<Name>> {
        if self.peek(0).class != Class::Param && !self.sees("?") {
            return Ok(None);
        }
        let mut name = self.take();
        if name.text == "?" {
            name.text = (self.last_position + 1).to_string();
        }
        if name.text.starts_with(|first: char| first.is_ascii_digit()) {
            let Ok(position @ 1..) = name.text.parse::<u16>() else {
                return mistake(name.at, "a parameter has a name, or a number from 1 on");
            };
            name.text = position.to_string();
            self.last_position = self.last_position.max(position.into());
        }
        Ok(Some(name))
    }

    /// A parameter in this place is a whole list.
    pub(super) fn as_list(&mut self, value: Expr) -> Expr {
        let Some(name) = value.parameter().cloned() else { return value };
        self.lists.push(name.text.clone());
        Expr { form: Form::ListParam(name), ..value }
    }

    pub(super) fn operand(&mut self) -> Checked<Expr> {
        let at = self.at();
        if let Some(name) = self.parameter()? {
            return Ok(self.node(at, Form::Param(name)));
        }
        let form = match self.peek(0).class {
            Class::Number => Form::Number(self.take().text),
            Class::Text => Form::Text(self.take().text),
            _ if self.sees("(") => return self.parenthesised(),
            Class::Symbol | Class::End | Class::Param => return self.expected("an expression"),
            Class::Quoted => return self.column(),
            Class::Word if self.sees_at(1, ".") => return self.column(),
            Class::Word => {
                let label = self.peek(0).text.to_lowercase();
                let Some(expr) = self.after_word()? else { return self.column() };
                let has_label = !expr.is_literal() && !matches!(expr.form, Form::Null(_));
                return Ok(Expr { at, label: expr.label.clone().or(has_label.then_some(label)), ..expr });
            }
        };
        Ok(self.node(at, form))
    }

    fn parenthesised(&mut self) -> Checked<Expr> {
        let at = self.at();
        if self.sees_query_at(1) {
            let query = self.enclosed(Self::query)?;
            return Ok(self.node(at, Form::Scalar(Box::new(query))));
        }
        let mut values = self.enclosed(Self::exprs)?;
        if values.len() > 1 {
            return Ok(self.node(at, Form::Row(values)));
        }
        let Expr { form, label, .. } = values.remove(0);
        Ok(Expr { label, ..self.node(at, form) })
    }

    fn column(&mut self) -> Checked<Expr> {
        let at = self.at();
        let mut names = self.list(".", |parser| parser.name("a column"))?;
        let name = names.remove(names.len() - 1);
        // A table's schema adds nothing, since each table in a statement has a name of its own.
        Ok(Expr { label: Some(name.text.clone()), ..self.node(at, Form::Column(names.pop(), name)) })
    }

    /// What starts with a word, unless that is the name of a column.
    fn after_word(&mut self) -> Checked<Option<Expr>> {
        let at = self.at();
        let clocks = [("CURRENT_TIMESTAMP", false), ("LOCALTIMESTAMP", false), ("CURRENT_DATE", true)];
        let form = if self.eat("NULL") {
            Form::Null(Leaf::Null)
        } else if let Some(value) = self.choose(&[("TRUE", true), ("FALSE", false)]) {
            Form::Bool(value)
        } else if self.eat("CASE") {
            self.case()?
        } else if self.sees("EXISTS (") && self.eat("EXISTS") {
            Form::Exists(Box::new(self.enclosed(Self::query)?))
        } else if self.sees("ROW (") && self.eat("ROW") {
            Form::Row(self.enclosed(Self::exprs)?)
        } else if self.eat("ARRAY [") {
            self.array()?
        } else if self.sees("ARRAY (") {
            return unsupported(at, "ARRAY with a subquery", "write `(SELECT array_agg(..) FROM ..)`");
        } else if let Some(incoming) = self.incoming.clone().filter(|_| self.sees("VALUES (") || self.sees("VALUE (")) {
            self.take();
            Form::Column(Some(incoming), self.enclosed(|parser| parser.name("a column"))?)
        } else if self.sees_literal_interval() {
            return self.interval().map(Some);
        } else if self.is_reserved() && !self.sees("LEFT (") && !self.sees("RIGHT (") {
            return self.expected("an expression");
        } else if self.sees_at(1, "(") {
            return self.call().map(Some);
        } else if let Some(is_date) = self.choose(&clocks) {
            let now = self.apply(at, Function::Now, []);
            return Ok(Some(if is_date { self.apply(at, Function::Date, [now]) } else { now }));
        } else {
            return self.typed_literal();
        };
        Ok(Some(self.node(at, form)))
    }

    fn case(&mut self) -> Checked<Form> {
        let value = (!self.sees("WHEN")).then(|| self.expr()).transpose()?;
        self.expect("WHEN")?;
        let arms = self.list("WHEN", |parser| {
            let test = parser.expr()?;
            parser.expect("THEN")?;
            Ok((test, parser.expr()?))
        })?;
        let otherwise = self.after("ELSE")?;
        self.expect("END")?;
        Ok(Form::Case(value.map(Box::new), arms, otherwise.map(Box::new)))
    }

    fn array(&mut self) -> Checked<Form> {
        // An empty one has no type but that of its place, as a literal has.
        if self.eat("]") {
            return Ok(Form::Text("{}".to_owned()));
        }
        let values = self.exprs()?;
        self.expect("]")?;
        Ok(Form::Call(Function::List, values))
    }
}

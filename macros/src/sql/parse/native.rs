//! Functions and operators that only some engines have.

use super::Parser;
use crate::sql::Checked;
use crate::sql::ast::{Call, Expr, Form, Native};
use crate::sql::engines::Engines;
use crate::sql::functions::{Gives, Leaf};

const CONDITION: Gives = Gives::MaybeNull(Leaf::Bool);

/// Each with its engines, and whether a parameter beside it is a list or JSON.
const OPERATORS: &[(&str, Engines, bool)] = &[
    ("@>", Engines::POSTGRES, true),
    ("<@", Engines::POSTGRES, true),
    ("&&", Engines::POSTGRES, true),
    ("? |", Engines::POSTGRES, true),
    ("? &", Engines::POSTGRES, true),
    ("?", Engines::POSTGRES, false),
    ("@@", Engines::POSTGRES, false),
    ("~", Engines::POSTGRES, false),
    ("~*", Engines::POSTGRES, false),
    ("!~", Engines::POSTGRES, false),
    ("!~*", Engines::POSTGRES, false),
    ("REGEXP", Engines::MYSQL, false),
    ("RLIKE", Engines::MYSQL, false),
    ("MATCH", Engines::SQLITE, false),
];

/// Each with its engines, its result, and how many of its first arguments are lists.
const FUNCTIONS: &[(&str, Engines, Gives, usize)] = &[
    (
        "to_tsvector to_tsquery plainto_tsquery phraseto_tsquery websearch_to_tsquery setweight ts_headline to_char split_part",
        Engines::POSTGRES,
        Gives::Strict(Leaf::Text),
        0,
    ),
    ("ts_rank ts_rank_cd similarity word_similarity", Engines::POSTGRES, Gives::Strict(Leaf::Float), 0),
    ("gen_random_uuid", Engines::POSTGRES, Gives::NeverNull(Leaf::Uuid), 0),
    ("jsonb_set jsonb_strip_nulls", Engines::POSTGRES, Gives::Strict(Leaf::Json), 0),
    ("jsonb_array_length", Engines::POSTGRES, Gives::Strict(Leaf::Integer), 0),
    ("jsonb_typeof", Engines::POSTGRES, Gives::Strict(Leaf::Text), 0),
    ("cardinality", Engines::POSTGRES, Gives::Strict(Leaf::Integer), 1),
    ("array_length array_position", Engines::POSTGRES, Gives::MaybeNull(Leaf::Integer), 1),
    ("array_to_string", Engines::POSTGRES, Gives::Strict(Leaf::Text), 1),
    ("array_append array_remove", Engines::POSTGRES, Gives::First, 1),
    ("array_cat", Engines::POSTGRES, Gives::First, 2),
    ("unnest", Engines::POSTGRES, Gives::Made("element"), 1),
    ("date_format", Engines::MYSQL, Gives::MaybeNull(Leaf::Text), 0),
    ("strftime", Engines::SQLITE, Gives::MaybeNull(Leaf::Text), 0),
    ("julianday", Engines::SQLITE, Gives::MaybeNull(Leaf::Float), 0),
];

pub(super) type Operator = &'static (&'static str, Engines, bool);

impl Parser {
    pub(super) fn native_operator(&mut self) -> Option<Operator> {
        // A word with nothing after it is an alias.
        let is_alias = self.sees_name() && self.sees_end_of_operand_at(1);
        OPERATORS.iter().find(|(spelling, ..)| !is_alias && self.eat(spelling))
    }

    pub(super) fn native_condition(
        &mut self,
        &(spelling, engines, takes_lists): Operator,
        left: Expr,
        right: Expr,
    ) -> Expr {
        let at = left.at;
        let spelling = spelling.replace(' ', "");
        let args = [left, right].map(|side| if takes_lists { self.as_list(side) } else { side }).into();
        let template = format!("({{0}} {spelling} {{1}})");
        self.node(at, Form::Native(Native { name: format!("`{spelling}`"), engines, template, gives: CONDITION, args }))
    }

    /// A comparison with any or all elements of an array.
    pub(super) fn native_quantifier(&self, operator: &str, is_all: bool, value: Expr, list: Expr) -> Expr {
        let at = value.at;
        let quantifier = if is_all { "ALL" } else { "ANY" };
        let operator = if operator == "==" { "=" } else { operator };
        let native = Native {
            name: format!("`{operator} {quantifier}` over this array"),
            engines: Engines::POSTGRES,
            template: format!("({{0}} {operator} {quantifier} ({{1}}))"),
            gives: CONDITION,
            args: vec![value, list],
        };
        self.node(at, Form::Native(native))
    }

    /// Gives the call back if it is not one of these.
    pub(super) fn native_call(&mut self, name: &str, call: Call) -> Result<Expr, Box<Call>> {
        let found = FUNCTIONS.iter().find(|(names, ..)| names.split(' ').any(|known| known == name));
        let Some(&(_, engines, gives, lists)) = found.filter(|_| call.is_plain()) else { return Err(Box::new(call)) };
        let args = call.args.into_iter().enumerate();
        let args = args.map(|(place, arg)| if place < lists { self.as_list(arg) } else { arg }).collect();
        let template = match gives {
            // PostgreSQL's ranks are of single precision.
            Gives::Strict(Leaf::Float) => format!("CAST({name}({{*}}) AS DOUBLE PRECISION)"),
            _ => format!("{name}({{*}})"),
        };
        let native = Native { name: format!("`{name}`"), engines, template, gives, args };
        Ok(self.node(call.name.at, Form::Native(native)))
    }

    /// `MATCH (a, b) AGAINST (:words IN BOOLEAN MODE)`, after its first word.
    pub(super) fn match_against(&mut self, at: usize) -> Checked<Expr> {
        let mut args = self.enclosed(Self::exprs)?;
        let columns: Vec<String> = (0..args.len()).map(|place| format!("{{{place}}}")).collect();
        self.expect("AGAINST (")?;
        args.push(self.bits()?);
        let modes = ["IN BOOLEAN MODE", "IN NATURAL LANGUAGE MODE", "WITH QUERY EXPANSION"];
        let modes: Vec<&str> = modes.into_iter().filter(|mode| self.eat(mode)).collect();
        self.expect(")")?;
        let native = Native {
            name: "`MATCH .. AGAINST`".to_owned(),
            engines: Engines::MYSQL,
            template: format!("(MATCH ({}) AGAINST ({{{}}} {}))", columns.join(", "), columns.len(), modes.join(" ")),
            gives: Gives::NeverNull(Leaf::Relevance),
            args,
        };
        Ok(self.node(at, Form::Native(native)))
    }
}

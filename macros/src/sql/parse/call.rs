//! Calls of functions, by their names.

use std::ops::RangeInclusive;

use super::{Parser, unsupported};
use crate::mistakes::nearest;
use crate::sql::ast::{Call, Expr, Form, Window};
use crate::sql::functions::{Aggregate, Function};
use crate::sql::lex::Class;
use crate::sql::{Checked, mistake};

const MANY: usize = usize::MAX;

/// The names of a function, and how many arguments it takes. `spellings` has those that are made of others.
const SCALARS: &[(&str, Function, RangeInclusive<usize>)] = &[
    ("coalesce", Function::Coalesce, 2..=MANY),
    ("ifnull", Function::Coalesce, 2..=2),
    ("nullif", Function::NullIf, 2..=2),
    ("greatest", Function::Greatest, 2..=MANY),
    ("least", Function::Least, 2..=MANY),
    ("isnull", Function::IsNull, 1..=1),
    ("abs", Function::Abs, 1..=1),
    ("sign", Function::Sign, 1..=1),
    ("round", Function::Round, 1..=2),
    ("trunc truncate", Function::Truncate, 1..=2),
    ("floor", Function::Floor, 1..=1),
    ("ceil ceiling", Function::Ceil, 1..=1),
    ("mod", Function::Remainder, 2..=2),
    ("power pow", Function::Power, 2..=2),
    ("sqrt", Function::Sqrt, 1..=1),
    ("exp", Function::Exp, 1..=1),
    ("ln", Function::Ln, 1..=1),
    ("log10", Function::Log10, 1..=1),
    ("random rand", Function::Random, 0..=0),
    ("concat", Function::Concat, 2..=MANY),
    ("lower lcase", Function::Lower, 1..=1),
    ("upper ucase", Function::Upper, 1..=1),
    ("trim btrim", Function::Trim, 1..=1),
    ("ltrim", Function::TrimStart, 1..=1),
    ("rtrim", Function::TrimEnd, 1..=1),
    ("length char_length character_length", Function::Length, 1..=1),
    ("instr strpos", Function::Position, 2..=2),
    ("substr substring", Function::Substring, 2..=3),
    ("replace", Function::Replace, 3..=3),
    ("year", Function::Year, 1..=1),
    ("quarter", Function::Quarter, 1..=1),
    ("month", Function::Month, 1..=1),
    ("day dayofmonth", Function::Day, 1..=1),
    ("hour", Function::Hour, 1..=1),
    ("minute", Function::Minute, 1..=1),
    ("second", Function::Second, 1..=1),
    ("datediff", Function::DaysBetween, 2..=2),
    ("json", Function::ToJson, 1..=1),
    ("json_unquote", Function::JsonText, 1..=1),
    ("to_json to_jsonb", Function::JsonOf, 1..=1),
    ("json_object json_build_object jsonb_build_object", Function::JsonObject, 0..=MANY),
    ("json_array json_build_array jsonb_build_array", Function::JsonArray, 0..=MANY),
];

const AGGREGATES: &[(&str, Aggregate, RangeInclusive<usize>)] = &[
    ("count", Aggregate::Count, 0..=1),
    ("sum", Aggregate::Sum, 1..=1),
    ("avg", Aggregate::Average, 1..=1),
    ("min", Aggregate::Min, 1..=1),
    ("max", Aggregate::Max, 1..=1),
    ("bool_and every", Aggregate::Every, 1..=1),
    ("bool_or", Aggregate::Any, 1..=1),
    ("string_agg group_concat", Aggregate::Join, 2..=2),
    ("array_agg", Aggregate::List, 1..=1),
    ("json_agg jsonb_agg json_arrayagg json_group_array", Aggregate::JsonArray, 1..=1),
    ("json_object_agg jsonb_object_agg json_objectagg json_group_object", Aggregate::JsonObject, 2..=2),
    ("row_number", Aggregate::RowNumber, 0..=0),
    ("rank", Aggregate::Rank, 0..=0),
    ("dense_rank", Aggregate::DenseRank, 0..=0),
    ("ntile", Aggregate::Tile, 1..=1),
    ("lag", Aggregate::Lag, 1..=2),
    ("lead", Aggregate::Lead, 1..=2),
    ("first_value", Aggregate::FirstValue, 1..=1),
    ("last_value", Aggregate::LastValue, 1..=1),
];

/// The function with this name, if it takes the call's number of arguments.
fn find<F: Copy>(all: &[(&str, F, RangeInclusive<usize>)], name: &str, call: &Call) -> Checked<Option<F>> {
    let Some((_, function, arity)) = all.iter().find(|(names, ..)| names.split(' ').any(|known| known == name)) else {
        return Ok(None);
    };
    let wanted = match (*arity.start(), *arity.end()) {
        _ if arity.contains(&call.args.len()) => return Ok(Some(*function)),
        (least, MANY) => format!("at least {least}"),
        (least, most) if least == most => least.to_string(),
        (least, most) => format!("{least} or {most}"),
    };
    mistake(call.name.at, format!("`{}` takes {wanted} arguments", call.name.text))
}

impl Parser {
    pub(super) fn call(&mut self) -> Checked<Expr> {
        let name = self.take();
        let at = name.at;
        let known_as = name.text.to_lowercase();
        if let Some(expr) = self.call_with_words(at, &known_as)? {
            return Ok(expr);
        }
        let mut call = Call { name, distinct: false, args: Vec::new(), order: Vec::new(), filter: None, over: None };
        self.enclosed(|parser| parser.arguments(&known_as, &mut call))?;
        if self.eat("FILTER ( WHERE") {
            call.filter = Some(self.expr()?);
            self.expect(")")?;
        }
        if self.sees("OVER") && !self.sees_end_of_operand_at(1) {
            self.take();
            if !self.sees("(") {
                return unsupported(self.at(), "a window with a name", "write each window after its OVER");
            }
            call.over = Some(self.enclosed(Self::window)?);
        }
        if self.sees("::") && self.sees_rust_type_at(1) && !self.sees_at(2, "[") {
            self.take();
            let ty = self.rust_type()?;
            return Ok(self.node(at, Form::Foreign(ty, Box::new(call))));
        }
        self.known_call(&known_as, call)
    }

    fn arguments(&mut self, name: &str, call: &mut Call) -> Checked<()> {
        let at = self.at();
        call.distinct = self.eat("DISTINCT");
        if self.sees(")") || name == "count" && !call.distinct && self.eat("*") {
            return Ok(());
        }
        if name == "position" || name == "substring" {
            call.args = vec![self.bits()?];
            if name == "position" && self.eat("IN") || self.eat("FROM") {
                call.args.push(self.expr()?);
            } else if self.sees("FOR") {
                call.args.push(self.number(at, 1));
            }
            while self.eat("FOR") || self.eat(",") {
                call.args.push(self.expr()?);
            }
            return Ok(());
        }
        call.args = self.exprs()?;
        call.order = self.order()?;
        if name == "group_concat" && self.eat("SEPARATOR") {
            call.args.push(self.operand()?);
        } else if name == "group_concat" && call.args.len() == 2 && !matches!(call.args[1].form, Form::Text(_)) {
            return mistake(call.args[1].at, "engines differ on a second value here; join the two with `||`");
        }
        Ok(())
    }

    fn known_call(&mut self, name: &str, mut call: Call) -> Checked<Expr> {
        let at = call.name.at;
        if call.is_plain()
            && let Some(expr) = self.respelled(at, name, &mut call.args)?
        {
            return Ok(expr);
        }
        if let Some(function) = find(SCALARS, name, &call)? {
            if !call.is_plain() {
                return mistake(at, format!("`{}` takes no DISTINCT, ORDER BY, FILTER or OVER", call.name.text));
            }
            return Ok(self.apply(at, function, call.args));
        }
        if name == "group_concat" && call.args.len() == 1 {
            call.args.push(self.node(at, Form::Text(",".to_owned())));
        }
        if let Some(aggregate) = find(AGGREGATES, name, &call)? {
            check_aggregate(aggregate, &call)?;
            let whole = self.node(at, Form::Aggregate(aggregate, Box::new(call)));
            // SQLite's give an empty one for no rows.
            let empty = match name {
                "json_group_array" => Function::JsonArray,
                "json_group_object" => Function::JsonObject,
                _ => return Ok(whole),
            };
            return Ok(self.apply(at, Function::Coalesce, [whole, self.apply(at, empty, [])]));
        }
        self.native_call(name, call).or_else(|call| self.unknown_call(call))
    }

    /// A cast tells its type too.
    fn unknown_call(&mut self, call: Box<Call>) -> Checked<Expr> {
        let at = call.name.at;
        if self.eat("::") {
            let ty = self.sql_type()?;
            if let Some(in_rust) = ty.in_rust() {
                let foreign = self.node(at, Form::Foreign(format!("Option<{in_rust}>"), call));
                return self.cast(foreign, ty);
            }
        }
        let name = &call.name.text;
        if name.eq_ignore_ascii_case("log") {
            return mistake(at, "engines differ on the base of `log`; write `ln` or `log10`");
        }
        let known = SCALARS.iter().map(|(names, ..)| names).chain(AGGREGATES.iter().map(|(names, ..)| names));
        let near = nearest(name, known.flat_map(|names| names.split(' ')));
        let near = near.map_or(String::new(), |near| format!("did you mean `{near}`? If not, "));
        mistake(
            at,
            format!(
                "`sql!` does not know `{name}` in this form; {near}state its Rust type, as in `{name}(..)::Option<String>`"
            ),
        )
    }

    fn window(&mut self) -> Checked<Window> {
        let partition = if self.eat("PARTITION BY") { self.exprs()? } else { Vec::new() };
        let order = self.order()?;
        let at = self.at();
        let mut frame = String::new();
        if self.eat("ROWS") {
            let is_range = self.eat("BETWEEN");
            let (first, from) = self.bound()?;
            let (last, to) =
                if is_range { self.expect("AND").and_then(|()| self.bound())? } else { (0, "CURRENT ROW".to_owned()) };
            if first > last || first == i64::MAX || last == i64::MIN {
                return mistake(at, "this frame ends before it starts");
            }
            frame = format!(" ROWS BETWEEN {from} AND {to}");
        }
        Ok(Window { partition, order, frame })
    }

    /// How far it is from the current row, and its text.
    fn bound(&mut self) -> Checked<(i64, String)> {
        let fixed = [("UNBOUNDED PRECEDING", i64::MIN), ("CURRENT ROW", 0), ("UNBOUNDED FOLLOWING", i64::MAX)];
        if let Some((words, distance)) = fixed.into_iter().find(|(words, _)| self.eat(words)) {
            return Ok((distance, words.to_owned()));
        }
        match (i64::from(self.whole_number()?), self.eat("PRECEDING")) {
            (0, before) if before || self.eat("FOLLOWING") => Ok((0, "CURRENT ROW".to_owned())),
            (rows, true) => Ok((-rows, format!("{rows} PRECEDING"))),
            (rows, false) => self.expect("FOLLOWING").map(|()| (rows, format!("{rows} FOLLOWING"))),
        }
    }

    /// Whether a Rust type follows the parentheses that come next.
    pub(super) fn sees_foreign_call(&self) -> bool {
        let mut open = 0;
        for ahead in 0.. {
            open += i32::from(self.sees_at(ahead, "(")) - i32::from(self.sees_at(ahead, ")"));
            if open == 0 || self.peek(ahead).class == Class::End {
                return self.sees_at(ahead + 1, "::") && self.sees_rust_type_at(ahead + 2);
            }
        }
        false
    }
}

fn check_aggregate(aggregate: Aggregate, call: &Call) -> Checked<()> {
    let is_of_json = matches!(aggregate, Aggregate::JsonArray | Aggregate::JsonObject);
    let written_out = |place: usize| call.args.get(place).map(Expr::whole_number);
    let problem = match aggregate {
        _ if aggregate.needs_window() && call.over.is_none() => "needs OVER (..)",
        _ if aggregate.needs_window() && call.filter.is_some() => "takes no FILTER",
        _ if aggregate.gathers() && call.over.is_some() => "takes no OVER on every engine; use a subquery",
        _ if !aggregate.gathers() && !call.order.is_empty() => "takes no ORDER BY among its arguments",
        _ if call.distinct && (call.over.is_some() || is_of_json || call.args.is_empty()) => {
            "cannot take DISTINCT here on every engine; use a subquery"
        }
        Aggregate::Join if !matches!(call.args[1].form, Form::Text(_)) => "takes its separator as a literal",
        Aggregate::Tile if written_out(0) < Some(Some(1)) => "takes its number written out, and at least 1",
        Aggregate::Lag | Aggregate::Lead if written_out(1).is_some_and(|rows| rows < Some(0)) => {
            "takes its number written out, and at least 0"
        }
        _ => return Ok(()),
    };
    mistake(call.name.at, format!("`{}` {problem}", call.name.text))
}

//! `CALL` with `OUT` parameters on MySQL.
//!
//! When a placeholder takes an `OUT` value, MySQL sends one packet more than it announces, unless the client speaks a
//! newer protocol than the driver does. So such an argument becomes a variable, which is selected afterwards.

use crate::dialect::Dialect;
use crate::dialect::catalog::definition::{entries, unquote};
use crate::dialect::lex::{Class, tokens};

use super::tables::start;

/// Takes a procedure's database and name, and gives the place and the name of each parameter that it sets.
pub(crate) const OUT_PARAMETERS: &str = "SELECT ORDINAL_POSITION - 1, PARAMETER_NAME FROM information_schema.PARAMETERS \
    WHERE SPECIFIC_SCHEMA = COALESCE(?, DATABASE()) AND SPECIFIC_NAME = ? AND ROUTINE_TYPE = 'PROCEDURE' \
    AND PARAMETER_MODE <> 'IN' ORDER BY 1";

pub(crate) struct Call<'s> {
    pub database: Option<String>,
    pub name: String,
    /// Up to the parenthesis.
    head: &'s str,
    arguments: Vec<&'s str>,
}

/// The statements that stand for a call.
pub(crate) struct ThroughVariables {
    /// The places of the values that `set` takes. `call` takes the others.
    pub moved: Vec<usize>,
    pub set: String,
    pub call: String,
    pub select: String,
}

fn significant(sql: &str) -> impl Iterator<Item = &str> {
    tokens(Dialect::MySql, sql).filter(|(class, _)| *class != Class::Blank).map(|(_, token)| token)
}

impl<'s> Call<'s> {
    pub fn parse(sql: &'s str) -> Option<Self> {
        let head_length =
            tokens(Dialect::MySql, sql).take_while(|(_, token)| *token != "(").map(|(_, token)| token.len());
        let head = &sql[..head_length.sum()];
        let (database, name) = match significant(head).collect::<Vec<_>>().as_slice() {
            [_call, name] => (None, unquote(name)),
            [_call, database, ".", name] => (Some(unquote(database)), unquote(name)),
            _ => return None,
        };
        let (arguments, rest) = entries(Dialect::MySql, sql)?;
        significant(rest).all(|token| token == ";").then_some(Self { database, name, head, arguments })
    }

    /// `None` if no placeholder takes one of these parameters.
    pub fn through_variables(&self, outs: &[(usize, String)]) -> Option<ThroughVariables> {
        let mut moved = Vec::new();
        let mut variables = Vec::new();
        let mut arguments = Vec::new();
        let mut placeholders = 0;
        for (at, argument) in self.arguments.iter().enumerate() {
            match outs.iter().find(|(place, _)| *place == at).filter(|_| significant(argument).eq(["?"])) {
                Some((_, name)) => {
                    moved.push(placeholders);
                    variables.push((format!("@rowsmith_{at}"), name));
                    arguments.push(format!("@rowsmith_{at}"));
                }
                None => arguments.push((*argument).to_owned()),
            }
            placeholders += significant(argument).filter(|token| *token == "?").count();
        }
        (!moved.is_empty()).then(|| ThroughVariables {
            moved,
            set: start("SET ").list(&variables, ", ", |sql, (variable, _)| sql.push(variable).push(" = ?")).finish(),
            call: format!("{}({})", self.head, arguments.join(",")),
            select: start("SELECT ")
                .list(&variables, ", ", |sql, (variable, name)| sql.push(variable).push(" AS ").name(name))
                .finish(),
        })
    }
}

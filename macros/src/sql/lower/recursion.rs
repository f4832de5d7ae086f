//! The recursions that every engine runs, and runs alike.

use crate::sql::ast::{Body, Combine, Cte, Join, Joint, Named, Query, Select};
use crate::sql::{Checked, mistake};

fn names(cte: &Cte, join: &Join, ignores_case: bool) -> bool {
    let Named::Path(path) = &join.table.what else { return false };
    let name = &cte.name.text;
    matches!(path.as_slice(), [only] if only.text == *name || ignores_case && only.text.eq_ignore_ascii_case(name))
}

pub(super) fn recurses(cte: &Cte, query: &Query, ignores_case: bool) -> bool {
    query.arms[1..].iter().any(|(_, select)| select.from.iter().any(|join| names(cte, join, ignores_case)))
}

pub(super) fn check_shape(cte: &Cte, query: &Query) -> Checked<()> {
    let first = query.arms[1].0;
    let problem = if !query.order.is_empty() || query.limit.is_some() || query.offset.is_some() {
        "a recursive query takes no ORDER BY or LIMIT of its own; end it with a condition"
    } else if !matches!(first, Combine::Union | Combine::UnionAll)
        || query.arms[1..].iter().any(|(other, _)| *other != first)
    {
        "a recursive query joins its SELECTs with UNION throughout, or with UNION ALL throughout"
    } else {
        return Ok(());
    };
    mistake(cte.name.at, problem)
}

/// `reads` is how often this `SELECT` names the recursion, in its subqueries too.
pub(super) fn check_arm(
    cte: &Cte,
    select: &Select,
    reads: usize,
    is_row_by_row: bool,
    ignores_case: bool,
) -> Checked<()> {
    let name = &cte.name.text;
    let is_last =
        matches!(&cte.body, Body::Query(query) if query.arms.last().is_some_and(|(_, last)| last.at == select.at));
    let keeps_right = select.from.iter().any(|join| matches!(join.joint, Joint::Right | Joint::Full));
    let problem = match select.from.iter().find(|join| names(cte, join, ignores_case)) {
        _ if reads == 0 => return Ok(()),
        _ if !is_last => format!("only the last SELECT of `{name}` can read `{name}`; join its steps with OR or CASE"),
        Some(join) if reads == 1 && (join.joint == Joint::Left || keeps_right) => {
            format!("`{name}` cannot be on the outer side of a join in its own step")
        }
        Some(_) if reads == 1 && is_row_by_row => return Ok(()),
        Some(_) if reads == 1 => {
            "the step of a recursion takes no DISTINCT, GROUP BY, aggregate or window; UNION without ALL drops the rows \
             that were found before"
                .to_owned()
        }
        _ => format!("the step of a recursion can read `{name}` only once, and not in a subquery"),
    };
    mistake(select.at, problem)
}

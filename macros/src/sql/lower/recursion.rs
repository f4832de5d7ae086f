//! The recursions that every engine runs, and runs alike.

use crate::sql::ast::{Cte, Join, Named, Select};
use crate::sql::{Checked, mistake};

fn names(cte: &Cte, join: &Join) -> bool {
    matches!(&join.table.what, Named::Path(path) if matches!(path.as_slice(), [only] if only.text == cte.name.text))
}

pub(super) fn recurses(cte: &Cte) -> bool {
    cte.query.arms[1..].iter().any(|(_, select)| select.from.iter().any(|join| names(cte, join)))
}

pub(super) fn check_shape(cte: &Cte) -> Checked<()> {
    let query = &cte.query;
    let problem = if !query.order.is_empty() || query.limit.is_some() || query.offset.is_some() {
        "a recursive query takes no ORDER BY or LIMIT of its own; end it with a condition"
    } else if query.arms[1..].iter().any(|(all, _)| *all != query.arms[1].0) {
        "a recursive query cannot mix UNION and UNION ALL; use one of them throughout"
    } else {
        return Ok(());
    };
    mistake(cte.name.at, problem)
}

/// `reads` is how often this `SELECT` names the recursion, in its subqueries too.
pub(super) fn check_arm(cte: &Cte, select: &Select, reads: usize, is_row_by_row: bool) -> Checked<()> {
    let name = &cte.name.text;
    let is_last = cte.query.arms.last().is_some_and(|(_, last)| last.at == select.at);
    let problem = match select.from.iter().find(|join| names(cte, join)) {
        _ if reads == 0 => return Ok(()),
        _ if !is_last => format!("only the last SELECT of `{name}` can read `{name}`; join its steps with OR or CASE"),
        Some(join) if reads == 1 && join.left => format!("`{name}` cannot be on the outer side of a join in its own step"),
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

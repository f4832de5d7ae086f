//! Filters that apply only if a parameter is given. An engine cannot plan `:id IS NULL OR id = :id` well, so the statement has
//! a text for each choice of such parameters, which says only what is left.

use super::{Part, Renderer};
use crate::checked::tree::{Expr, Function};
use crate::error::Result;

impl Renderer<'_> {
    /// A condition about single rows. Elsewhere, leaving out a part could take a query's only aggregate with it.
    pub(super) fn filter(&mut self, condition: &Expr) -> Result<Part> {
        let around = std::mem::replace(&mut self.simplifies, true);
        let part = self.expr(condition);
        self.simplifies = around;
        part
    }

    /// What a condition is in every row, if the parameters that are absent decide that.
    pub(super) fn verdict(&self, condition: &Expr) -> Option<bool> {
        match condition {
            Expr::Call(Function::IsNull, [Expr::Param(number)]) => self.shapes[*number].is_absent,
            Expr::Call(Function::Not, [inner]) => self.verdict(inner).map(|verdict| !verdict),
            Expr::Call(function @ (Function::And | Function::Or), all) if self.simplifies => {
                let deciding = *function == Function::Or;
                let verdicts: Vec<Option<bool>> = all.iter().map(|one| self.verdict(one)).collect();
                if verdicts.contains(&Some(deciding)) {
                    Some(deciding)
                } else {
                    (!verdicts.contains(&None)).then_some(!deciding)
                }
            }
            _ => None,
        }
    }

    /// The links of an `AND` or an `OR` that has no verdict.
    pub(super) fn links(&mut self, all: &[Expr]) -> Result<Vec<Part>> {
        let open: Vec<&Expr> = all.iter().filter(|link| !self.simplifies || self.verdict(link).is_none()).collect();
        open.into_iter().map(|link| self.expr(link)).collect()
    }

    /// What a column is compared with in `a = coalesce(:a, a)`.
    pub(super) fn chosen<'e>(&self, left: &Expr, other: &'e Expr) -> &'e Expr {
        match (left, other) {
            (
                Expr::Column(own),
                Expr::Call(Function::Coalesce, [given @ Expr::Param(number), kept @ Expr::Column(column)]),
            ) if own == column => {
                self.shapes[*number].is_absent.map_or(other, |is_absent| if is_absent { kept } else { given })
            }
            _ => other,
        }
    }
}
